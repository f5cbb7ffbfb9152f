// When each row of a dimension is the state of its key.
import type { Source } from '../definitions/model';
import { addDays, type Day } from '../planning/days';
import type { Dialect, Sql } from '../types/dialect';
import { KNOWN_UNTIL, knownMs } from './as-known';
import { type Branch, dayOf, type Selection, Steps, select, unchanged, unionByName } from './query';
import { contentOf } from './silver';
import type { Measure } from './windows/measure';
import { overSpans } from './windows/span-tree';

/** The name under which a query finds a dimension's rows among its relations. */
export const dimensionKey = (source: string): string => `_dimension_${source}`;

/** Later than any time, and small enough to add to. */
const FOR_GOOD = 10 ** 15;

interface StateScope {
  dialect: Dialect;
  steps: Steps;
}

/** As `newestSpans`, where a row counts only from its `_from` to its `_to`, so that an older one can hold again. */
function newestAsKnown({ dialect, steps }: StateScope, spans: Sql, keys: Sql[], carried: Sql[]): Sql {
  const byKey = keys.join(', ');
  const edges = steps.shared(
    'edges',
    `SELECT ${byKey}, _from AS _t FROM ${spans} UNION SELECT ${byKey}, _to + 1 FROM ${spans} WHERE _to < ${FOR_GOOD}`,
  );
  // Of a key's rows with one time, only one counts at any moment, so the time alone decides which struct is greatest.
  const row = dialect.struct(Object.fromEntries(['_at', ...carried].map((column, index) => [`k${index}`, column])));
  const newest: Pick<Measure, 'kind' | 'inputColumn' | 'column'> = {
    kind: 'max',
    inputColumn: '_row',
    column: '_newest',
  };
  const rows = steps.add('states', select({ ...unchanged([...keys, '_from', '_to']), _row: row }, spans));
  const found = overSpans({ dialect, steps, entity: keys }, edges, rows, [newest]);
  const selection = {
    ...unchanged(keys),
    ...Object.fromEntries(['_at', ...carried].map((column, index) => [column, `_newest.k${index}`])),
    _from: '_t',
    _to: `coalesce(lead(_t) OVER (PARTITION BY ${byKey} ORDER BY _t) - 1, ${FOR_GOOD})`,
  };
  const followed = select(selection, `${edges} LEFT JOIN ${found} USING (${byKey}, _t)`);
  return steps.add('states', `SELECT * FROM (${followed}) _followed WHERE _at IS NOT NULL`);
}

/** A step that says from when to when each row is the newest of those with its `keys`. */
function newestSpans(scope: StateScope, source: Source, spans: Sql, keys: Sql[], carried: Sql[]): Sql {
  if (source.knownAt) return newestAsKnown(scope, spans, keys, carried);
  const _to = `coalesce(lead(_at) OVER (PARTITION BY ${keys.join(', ')} ORDER BY _at) - 1, ${FOR_GOOD})`;
  return scope.steps.add('states', select({ ...unchanged([...keys, '_at', ...carried, '_from']), _to }, spans));
}

/**
 * A step with the key, some other `columns`, the row's time in `_at`, and in `_from` and `_to` the first and the last
 * time at which it is its key's state. Under `knownAt` a row may have several such stretches.
 */
export function stateSpans(scope: StateScope, source: Source, rows: Sql, columns: readonly string[]): Sql {
  const { dialect, steps } = scope;
  const keys = (source.key ?? []).map(dialect.name);
  const carried = [...new Set(columns.map(dialect.name))].filter((column) => !keys.includes(column));
  const at = dialect.epochMillis(dialect.name(source.time));
  const counting = source.knownAt
    ? {
        _from: `greatest(${at}, ${knownMs(dialect, source)})`,
        _to: `coalesce(${dialect.name(KNOWN_UNTIL.name)} - 1, ${FOR_GOOD})`,
      }
    : { _from: at, _to: `${FOR_GOOD}` };
  const timed = select({ ...unchanged([...keys, ...carried]), _at: at, ...counting }, `${rows} _dimension`);
  const spans = steps.shared('counting', `SELECT * FROM (${timed}) _timed WHERE _from <= _to`);
  const ofKeys = newestSpans(scope, source, spans, keys, carried);
  if (!source.snapshots) return ofKeys;

  const times = steps.add('copies', `SELECT DISTINCT 0 AS _whole, _at, _from, _to FROM ${spans}`);
  const ofCopies = newestSpans(scope, source, times, ['_whole'], []);
  const shared = {
    ...unchanged([...keys, ...carried, '_at']),
    _from: 'greatest(_key._from, _copy._from)',
    _to: 'least(_key._to, _copy._to)',
  };
  const overlap = '_key._from <= _copy._to AND _copy._from <= _key._to';
  return steps.add('states', select(shared, `${ofKeys} _key JOIN ${ofCopies} _copy USING (_at)`, overlap));
}

/**
 * A digest of the states that begin on a day, or of those that end on it. `yields` is one of the keys whose states give
 * way on that day, and of when they do: a deletion can move that time without being a state itself.
 */
export interface StateChange {
  day: Day;
  kind: 'begins' | 'ends' | 'yields';
  digest: string;
}

/** The query that gives a dimension's `StateChange`s. `rows` are all that count at some time. */
export function compileStateChanges(dialect: Dialect, source: Source, rows: Sql): Sql {
  const steps = new Steps();
  const names = source.columns.map(({ name }) => name);
  const states = stateSpans({ dialect, steps }, source, rows, names);
  const content = contentOf(dialect, source);
  const branch = (kind: StateChange['kind'], timeMs: Sql, hashed: Selection, where?: Sql): Branch => ({
    selection: { ...hashed, _kind: dialect.text(kind), _day: dayOf(dialect, timeMs) },
    from: states,
    where,
  });
  const changes = unionByName([
    branch('begins', '_from', unchanged(content)),
    branch('ends', '_to', unchanged(content), `_to < ${FOR_GOOD}`),
    branch('yields', '(_to + 1)', unchanged([...(source.key ?? []).map(dialect.name), '_to']), `_to < ${FOR_GOOD}`),
  ]);
  const report = {
    [dialect.name('day')]: `CAST(_day AS ${dialect.type('string')})`,
    kind: '_kind',
    digest: dialect.digest([...content, '_to'], 'TRUE'),
  };
  return steps.finish(`${select(report, `(${changes}) _changes`)} GROUP BY _day, _kind`);
}

/** As the ledger keeps them. Digests are sums of the rows' hashes, so that a state's end takes back its beginning. */
export function netChanges(changes: readonly StateChange[]): Record<Day, string> {
  const byDay = new Map<Day, bigint>();
  const add = (day: Day, amount: bigint): void => void byDay.set(day, (byDay.get(day) ?? 0n) + amount);
  for (const { day, kind, digest } of changes) {
    if (kind !== 'ends') add(day, BigInt(digest));
    if (kind !== 'begins') add(addDays(day, 1), -BigInt(digest));
  }
  return Object.fromEntries([...byDay].map(([day, amount]) => [day, BigInt.asUintN(64, amount).toString(16)]));
}
