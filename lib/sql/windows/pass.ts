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
  measures: PassMeasure[];
}

export interface PassPlan {
  /** To be stored under the runner's name. A row's `rowid` is its place. */
  probes: Sql;
  /** By name, to be stored next. The first numbers the entities, and the others the values to be counted once. */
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

export const resultBytes = (measures: readonly Pick<Measure, 'kind'>[]): number =>
  sumOf(measures, (measure) => (isCount(measure) ? 4 : 8));

export const suitsPass = (measure: Measure): boolean => isCount(measure) || measure.numbers !== undefined;

/** About what a pass holds: each probe's frame, rank and results, and each event's keys, inputs and sorting space. */
export function passBytes(all: readonly Measure[], probes: number, events: number): number {
  const measures = all.filter(suitsPass);
  const inputs = new Set(measures.flatMap(({ input, inputColumn }) => (input === EVERY_EVENT ? [] : inputColumn)));
  return probes * (12 + resultBytes(measures)) + events * (28 + 8 * inputs.size);
}

const NAN = double(Number.NaN);

const numbered = (columns: readonly Sql[], from: Sql): Sql =>
  `SELECT *, CAST(row_number() OVER () AS INT) AS _code FROM (SELECT DISTINCT ${columns.join(', ')} FROM ${from})`;

/** Adds the dictionaries that the list needs. */
function listOf(
  { steps, entity }: WindowContext,
  name: string,
  dictionaries: Selection,
  branches: Branch[],
  measures: readonly Measure[],
): PassList {
  const rows = `(${unionByName(branches)}) _rows`;
  const joins = [`JOIN ${name}_entities _entities USING (${entity.join(', ')})`];
  const values: Sql[] = [];
  /** A value's number in its dictionary. */
  const codeOf = (inputColumn: Sql): Sql => {
    const table = `${name}${inputColumn}`;
    if (!dictionaries[table]) {
      dictionaries[table] = steps.finish(numbered([inputColumn], rows));
      joins.push(`LEFT JOIN ${table} USING (${inputColumn})`);
    }
    return `${table}._code`;
  };
  const numberOf = ({ kind, inputColumn }: Measure): Sql => {
    if (kind === 'count') return when(`${inputColumn} IS NOT NULL`, '1');
    return kind === 'distinct' ? codeOf(inputColumn) : inputColumn;
  };
  const inputOf = (measure: Measure): number => {
    if (measure.kind === 'count' && measure.input === EVERY_EVENT) return -1;
    const value = `coalesce(CAST(${numberOf(measure)} AS DOUBLE), ${NAN})`;
    if (!values.includes(value)) values.push(value);
    return values.indexOf(value);
  };
  const planned = measures.map(
    (measure): PassMeasure => ({
      kind: measure.kind,
      window: measure.window,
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
    measures: planned,
  };
}

export function passStage(context: WindowContext, probes: Probes, all: Measure[], runner: PassRunner): Probes {
  const { dialect, steps, entity, firstMs } = context;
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
  const eventsOf = (group: [Measure, ...Measure[]]): Branch => eventBranch(context, group, { _place: '-1' });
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
  const results = measures.map((measure, index) => {
    const value = isCount(measure) ? `_results.m${index}` : `nullif(_results.m${index}, ${NAN})`;
    const isDouble = measure.numbers === 'double' || measure.kind === 'variance';
    return [measure.column, isDouble ? value : bigint(value)];
  });
  const looked = `(SELECT *, ${name}(CAST(rowid AS INT)) AS _results FROM ${name})`;
  return withMeasures(
    probes,
    steps.add('answered', select({ ...unchanged(probes.columns), ...Object.fromEntries(results) }, looked)),
    measures,
  );
}
