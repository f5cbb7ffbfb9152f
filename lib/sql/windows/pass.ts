// Measures that an engine computes outside SQL, in one pass over numbers that SQL has sorted.
import { groupBy } from '../../collections';
import type { Window } from '../../definitions/model';
import type { Sql } from '../dialect';
import { type Branch, bigint, double, type Selection, select, unchanged, unionByName, when } from '../query';
import { EVERY_EVENT, eventBranch, type Measure, type Probes, type WindowContext, withMeasures } from './measure';

export interface PassMeasure {
  kind: 'count' | 'distinct' | 'sum' | 'min' | 'max';
  window: Window;
  /** Which of the sorted inputs; −1 to count the rows themselves. */
  input: number;
  /** Beyond this, an entity's values, or for a sum their total, are not safe in a double. */
  largest: number;
}

export interface PassPlan {
  /** To be stored under the runner's name. A row's `rowid` is the place of its results. */
  probes: Sql;
  /** By name, to be stored next: they give each entity, and each value to be counted once, a number. */
  dictionaries: Record<string, Sql>;
  /** The entity's number, the place or −1, the time and the inputs, with NaN for null, in order of entity and time. */
  sorted: Sql;
  measures: PassMeasure[];
}

export interface PassRunner {
  /** Of the stored probes, and of the function that gives a place's results as `m0`, `m1` and so on. */
  readonly name: string;
  take(plan: PassPlan): void;
}

export const suitsPass = ({ kind, numbers }: Measure): boolean =>
  kind === 'count' || kind === 'distinct' || (kind !== 'variance' && numbers !== undefined);

const NAN = double(Number.NaN);

export function passStage(context: WindowContext, probes: Probes, all: Measure[], runner: PassRunner): Probes {
  const { dialect, steps, entity, firstMs } = context;
  const { name } = runner;
  const measures = groupBy(all, ({ window }) => `${window.farMs}/${window.nearMs}`).flat();
  const bySource = groupBy(measures, ({ source }) => source);
  // Where the probes are events too, one row serves as both.
  const own = bySource.find(([{ source }]) => source === probes.eventsOf);
  const inputs = Object.fromEntries((own ?? []).map(({ inputColumn, input }) => [inputColumn, input]));
  const stored =
    own && probes.time ? `(SELECT rowid, *, ${dialect.fromMillis('_t')} AS ${probes.time} FROM ${name})` : name;
  const branches: Branch[] = [
    { selection: { ...unchanged([...entity, '_t']), ...inputs, _place: 'rowid' }, from: stored },
    ...bySource.map((group) => {
      const branch = eventBranch(context, group, { _place: '-1' });
      return group === own ? { ...branch, where: `${branch.where} AND _t < ${firstMs}` } : branch;
    }),
  ];
  const rows = `(${unionByName(branches)}) _rows`;

  const numbered = (columns: readonly Sql[], from: Sql): Sql =>
    `SELECT *, CAST(row_number() OVER () AS INT) AS _code FROM (SELECT DISTINCT ${columns.join(', ')} FROM ${from})`;
  const dictionaries: Selection = { [`${name}_entities`]: numbered(entity, name) };
  const joins = [`JOIN ${name}_entities _entities USING (${entity.join(', ')})`];
  const values: Sql[] = [];
  const inputOf = ({ kind, input, inputColumn }: Measure): number => {
    if (kind === 'count' && input === EVERY_EVENT && own && bySource.length === 1) return -1;
    const table = `${name}${inputColumn}`;
    if (kind === 'distinct' && !dictionaries[table]) {
      dictionaries[table] = steps.finish(numbered([inputColumn], rows));
      joins.push(`LEFT JOIN ${table} USING (${inputColumn})`);
    }
    const number =
      { count: when(`${inputColumn} IS NOT NULL`, '1'), distinct: `${table}._code` }[kind as string] ?? inputColumn;
    const value = `coalesce(CAST(${number} AS DOUBLE), ${NAN})`;
    return values.includes(value) ? values.indexOf(value) : values.push(value) - 1;
  };
  const planned = measures.map(
    (measure): PassMeasure => ({
      kind: measure.kind as PassMeasure['kind'],
      window: measure.window,
      input: inputOf(measure),
      largest: measure.numbers === 'int' ? Number.MAX_SAFE_INTEGER : 1e300,
    }),
  );
  runner.take({
    probes: steps.finish(select(unchanged(probes.columns), probes.relation)),
    dictionaries,
    sorted: steps.finish(
      `SELECT ${['_entities._code', 'CAST(_place AS INT)', 'CAST(_t AS DOUBLE) AS _time', ...values]} FROM ${rows} ${joins.join(' ')} ORDER BY 1, 3`,
    ),
    measures: planned,
  });

  const results = measures.map(({ column, kind, numbers }, index) => {
    const value = `nullif(_results.m${index}, ${NAN})`;
    return [column, numbers === 'double' && kind !== 'count' && kind !== 'distinct' ? value : bigint(value)];
  });
  const looked = `(SELECT *, ${name}(CAST(rowid AS INT)) AS _results FROM ${name})`;
  return withMeasures(
    probes,
    steps.add('answered', select({ ...unchanged(probes.columns), ...Object.fromEntries(results) }, looked)),
    measures,
  );
}
