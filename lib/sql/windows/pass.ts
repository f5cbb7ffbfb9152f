// Measures that an engine computes outside SQL, in a pass over numbers that SQL has given it.
import { EVERY_EVENT } from '../../aggregations/aggregation';
import { groupBy, sumOf } from '../../collections';
import type { Window } from '../../definitions/model';
import type { MeasureKind, Sql } from '../../types/dialect';
import { bigint, double, when } from '../../types/sql';
import { type Branch, type Selection, select, unchanged, unionByName } from '../query';
import { eventBranch, inputsOf, type Measure, type Probes, type WindowContext, withMeasures } from './measure';

export interface PassMeasure {
  kind: MeasureKind;
  window: Window;
  parameter?: number;
  /** Which of its list's inputs; −1 to count the rows themselves. */
  input: number;
  /** Beyond this, an entity's values, or for a sum their total, are not safe in a double. */
  largest: number;
}

export interface PassList {
  /** Its rows, and some of entities that no probe has. */
  rows: Sql;
  /** The query that calls a function with each row's entity number, place or −1, time and inputs, NaN for null. */
  handedTo(taker: string): Sql;
  inputs: number;
  /** Under `knownAt`, the inputs that say when an event became known and when it was replaced. */
  knowledge?: { known: number; until: number };
  measures: PassMeasure[];
}

export interface PassPlan {
  /** To be stored under the runner's name. A row's `rowid` is its place. */
  probes: Sql;
  /** By name, to be stored next. The first numbers the entities, and the others the values that are told apart. */
  dictionaries: Record<string, Sql>;
  /** One for each source. The first holds the probes, and may hold nothing else. */
  lists: PassList[];
}

export interface PassRunner {
  /** Of the stored probes, and of the function that gives a place's results as `m0`, `m1` and so on. */
  readonly name: string;
  take(plan: PassPlan): void;
}

export const isCount = ({ kind }: Pick<Measure, 'kind'>): boolean => kind === 'count' || kind === 'distinct';

type ResultShape = Pick<Measure, 'kind' | 'parameter'>;

/** Counts and the numbers of values in a dictionary are ints, and all else is doubles. */
export const givesInts = (measure: ResultShape): boolean => isCount(measure) || measure.kind === 'frequent';

/** A list has a result for each of its places. */
export const resultCount = ({ kind, parameter = 1 }: ResultShape): number => (kind === 'frequent' ? parameter : 1);

export const resultBytes = (measures: readonly ResultShape[]): number =>
  sumOf(measures, (measure) => resultCount(measure) * (givesInts(measure) ? 4 : 8));

/** Each place of a list costs a join. */
const MOST_PLACES = 16;

export const suitsPass = (measure: Measure): boolean =>
  givesInts(measure) ? resultCount(measure) <= MOST_PLACES : measure.numbers !== undefined;

/** About what a pass holds: each probe's frame, rank and results, and each event's keys, inputs and sorting space. */
export function passBytes(all: readonly Measure[], probes: number, events: number): number {
  const measures = all.filter(suitsPass);
  const inputs = new Set(measures.flatMap(({ input, inputColumn }) => (input === EVERY_EVENT ? [] : inputColumn)));
  return probes * (12 + resultBytes(measures)) + events * (28 + 8 * inputs.size);
}

const NAN = double(Number.NaN);

const numbered = (columns: readonly Sql[], from: Sql, order: Sql = ''): Sql =>
  `SELECT *, CAST(row_number() OVER (${order}) AS INT) AS _code
    FROM (SELECT DISTINCT ${columns.join(', ')} FROM ${from})`;

/** The most frequent values are told apart by their order too, and the sort would be wasted on a count. */
const dictionaryOf = (name: string, { kind, inputColumn }: Measure): Sql =>
  `${name}${inputColumn}${kind === 'frequent' ? '_sorted' : ''}`;

/** Adds the dictionaries that the list needs. */
function listOf(
  { steps, entity, asKnown }: WindowContext,
  name: string,
  dictionaries: Selection,
  branches: Branch[],
  measures: readonly Measure[],
): PassList {
  const rows = `(${unionByName(branches)}) _rows`;
  const joins = [`JOIN ${name}_entities _entities USING (${entity.join(', ')})`];
  const values: Sql[] = [];
  /** A value's number in its dictionary. */
  const codeOf = (measure: Measure): Sql => {
    const { kind, inputColumn } = measure;
    const table = dictionaryOf(name, measure);
    if (!dictionaries[table]) {
      const order = kind === 'frequent' ? `ORDER BY ${inputColumn}` : '';
      dictionaries[table] = steps.finish(numbered([inputColumn], rows, order));
      joins.push(`LEFT JOIN ${table} USING (${inputColumn})`);
    }
    return `${table}._code`;
  };
  const numberOf = (measure: Measure): Sql => {
    if (measure.kind === 'count') return when(`${measure.inputColumn} IS NOT NULL`, '1');
    return givesInts(measure) ? codeOf(measure) : measure.inputColumn;
  };
  const placeOf = (number: Sql): number => {
    const value = `coalesce(CAST(${number} AS DOUBLE), ${NAN})`;
    if (!values.includes(value)) values.push(value);
    return values.indexOf(value);
  };
  const inputOf = (measure: Measure): number =>
    measure.kind === 'count' && measure.input === EVERY_EVENT ? -1 : placeOf(numberOf(measure));
  const isAsKnown = measures.some(({ source }) => asKnown.includes(source));
  const knowledge = isAsKnown ? { known: placeOf('_known'), until: placeOf('_until') } : undefined;
  const planned = measures.map(
    (measure): PassMeasure => ({
      kind: measure.kind,
      window: measure.window,
      parameter: measure.parameter,
      input: inputOf(measure),
      largest: measure.numbers === 'int' ? Number.MAX_SAFE_INTEGER : 1e300,
    }),
  );
  const columns = ['_entities._code', 'CAST(_place AS INT)', 'CAST(_t AS DOUBLE)', ...values];
  const numbers = steps.finish(`SELECT ${columns.join(', ')} FROM ${rows} ${joins.join(' ')}`);
  return {
    rows: steps.finish(`FROM ${rows}`),
    handedTo: (taker) => `SELECT count(${taker}(*COLUMNS(*))) FROM (${numbers})`,
    inputs: values.length,
    knowledge,
    measures: planned,
  };
}

/** The query that gives the stored probes with what the pass found for them. */
function withResults(name: string, probes: Probes, measures: readonly Measure[]): Sql {
  const from = [`(SELECT *, ${name}(CAST(rowid AS INT)) AS _results FROM ${name})`];
  let taken = 0;
  const nextResult = (): Sql => `_results.m${taken++}`;
  const nextValue = (measure: Measure): Sql => {
    const alias = `_place${taken}`;
    const values = `(SELECT _code, ${measure.inputColumn} AS _value FROM ${dictionaryOf(name, measure)})`;
    from.push(`LEFT JOIN ${values} ${alias} ON ${alias}._code = ${nextResult()}`);
    return `${alias}._value`;
  };
  const resultOf = (measure: Measure): Sql => {
    if (measure.kind === 'frequent') {
      const items = Array.from({ length: resultCount(measure) }, () => nextValue(measure));
      const length = items.map((item) => `CAST(${item} IS NOT NULL AS INT)`).join(' + ');
      return when(`${items[0]} IS NOT NULL`, `list_slice([${items.join(', ')}], 1, ${length})`);
    }
    const value = isCount(measure) ? nextResult() : `nullif(${nextResult()}, ${NAN})`;
    return measure.numbers === 'double' || measure.kind === 'variance' ? value : bigint(value);
  };
  const results = Object.fromEntries(measures.map((measure) => [measure.column, resultOf(measure)]));
  return select({ ...unchanged(probes.columns), ...results }, from.join(' '));
}

export function passStage(context: WindowContext, probes: Probes, all: Measure[], runner: PassRunner): Probes {
  const { dialect, steps, entity, asKnown, firstMs } = context;
  const { name } = runner;
  const byWindow = groupBy(all, ({ window }) => `${window.farMs}/${window.nearMs}`).flat();
  const bySource = groupBy(byWindow, ({ source }) => source);
  // Where the probes are events too, one row serves as both.
  const own = bySource.find(([{ source }]) => source === probes.holds?.source);
  const others = bySource.filter((group) => group !== own);
  const inputs = inputsOf(own ?? []);
  const stored: Branch = {
    selection: { ...unchanged([...entity, '_t']), ...inputs, _place: 'rowid' },
    from:
      own && probes.holds
        ? `(SELECT rowid, *, ${dialect.fromMillis('_t')} AS ${probes.holds.time} FROM ${name})`
        : name,
  };
  const eventsOf = (group: [Measure, ...Measure[]]): Branch =>
    eventBranch(context, group, {
      _place: '-1',
      ...unchanged(asKnown.includes(group[0].source) ? ['_known', '_until'] : []),
    });
  const lookBack = own ? [{ ...eventsOf(own), where: `${eventsOf(own).where} AND _t < ${firstMs}` }] : [];

  const dictionaries: Selection = { [`${name}_entities`]: numbered(entity, name) };
  runner.take({
    probes: steps.finish(select(unchanged(probes.columns), probes.relation)),
    dictionaries,
    lists: [
      listOf(context, name, dictionaries, [...lookBack, stored], own ?? []),
      ...others.map((group) => listOf(context, name, dictionaries, [eventsOf(group)], group)),
    ],
  });

  const measures = [...(own ?? []), ...others.flat()];
  return withMeasures(probes, steps.add('answered', withResults(name, probes, measures)), measures);
}
