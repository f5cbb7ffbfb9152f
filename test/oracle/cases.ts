// Random definitions and events, dense in the awkward parts: ties, nulls, bounds, 1970, huge values beside tiny ones,
// and ints that no double holds.
import fc from 'fast-check';
import { CONDITIONS, iso, VALUES } from './oracle';

const HOUR = 3_600_000;
const DAYS = 5;
const pick = fc.constantFrom;
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const orNull = (arbitrary) => fc.option(arbitrary, { freq: 6 });
const defined = (object) => Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined));

const COLUMNS = {
  k: 'string',
  k2: 'int',
  ts: 'timestamp',
  x: 'double',
  i: 'int',
  big: 'int',
  s: 'string',
  flag: 'boolean',
  seen: 'timestamp',
};
const DEFAULTS = { x: -1.5, i: -1, big: -1, s: "it's \\ none", flag: true, seen: '2000-01-01T00:00:00.000Z' };
const NUMERIC = ['sum', 'avg', 'stddev', 'variance', 'median', 'percentile'];
const NEED_NO_COLUMN = ['count', 'seconds_since_last', 'seconds_since_first'];
const LISTS = ['last_k', 'first_k', 'top_k'];
const OTHERS = ['min', 'max', 'count_distinct', 'first', 'last', 'mode', 'histogram'];
const AGGS = [...NEED_NO_COLUMN, ...OTHERS, ...LISTS, ...NUMERIC];

const around = (...centres) => centres.flatMap((centre) => [-1n, 0n, 1n, 2n].map((step) => String(centre + step)));

/** What a case's column `big` is drawn from. `canSum` says that no window's total outgrows 64 bits. */
const CANCELLING = { values: around(2n ** 53n, -(2n ** 53n)), canSum: true };
const CLOSE = { values: around(2n ** 63n - 3n), canSum: false };
const EXTREME = { values: around(2n ** 63n - 3n, 1n - 2n ** 63n, 0n), canSum: false };
export const WIDE_INTS = pick(CANCELLING, CANCELLING, CLOSE, EXTREME);
/** Doubles hold these and their sums, so the pass takes them. */
export const NARROW_INTS = pick({ values: around(2n ** 45n, -(2n ** 45n)), canSum: true });

// Windows are whole hours and most times are too, so many events sit on a bound, or one millisecond off it.
const row = (firstMs, ints) =>
  fc.record({
    k: fc.option(pick('a', 'a', 'a', 'b'), { freq: 12 }),
    k2: fc.option(pick(1, 1, 1, 2), { freq: 12 }),
    ts: fc
      .tuple(fc.nat(DAYS * 8), pick(0, 0, 0, 0, -1, 1, HOUR, 1_234_567))
      .map(([step, off]) => iso(firstMs + step * 3 * HOUR + off)),
    x: orNull(
      fc.oneof(
        pick(1e15, -1e15, 1e15 + 1, 0.01, 0.1, 0.2, -0.3, 0, 1e-12),
        fc.integer({ min: -1e6, max: 1e6 }).map((n) => n / 100),
      ),
    ),
    i: orNull(fc.oneof(fc.integer({ min: -3, max: 3 }), pick(1e13, 1e13 + 1))),
    big: orNull(pick(...ints.values)),
    s: orNull(pick('a', 'b', 'B', '007', 'é', "o'k")),
    flag: orNull(fc.boolean()),
    seen: orNull(pick('1969-12-31T23:59:59.999Z', '2020-02-29T12:00:00.000Z')),
  });

const rows = (firstMs, hasId, ints) =>
  fc.array(fc.tuple(row(firstMs, ints), fc.nat(9)), { minLength: 15, maxLength: 60, size: 'max' }).map((drawn) =>
    drawn.flatMap(([each, luck], index) => {
      const own = hasId ? { id: `e${(index * 37) % 101}`, ...each } : each;
      const earlier = { ...own, ts: iso(Date.parse(own.ts) - 30 * HOUR), x: 999 };
      return [own, ...(luck === 0 ? [own] : []), ...(luck === 1 ? [earlier] : [])];
    }),
  );

const LENGTHS = ['1s', '3h', '6h', '24h', '1d', '51h', '7d'];

const windows = (lengths) =>
  fc.record({
    window: pick(...lengths),
    delay: maybe(pick('0s', '3h', '1d', '54h')),
    closed: maybe(pick('right', 'both', 'left', 'neither')),
  });

function columnFor(agg, { canSum }) {
  if (agg === 'sum' && !canSum) return pick('x', 'x', 'i');
  if (NUMERIC.includes(agg)) return pick('x', 'x', 'i', 'big', 'big');
  return pick('x', 'i', 'big', 'big', 's', 'flag', 'seen', NEED_NO_COLUMN.includes(agg) ? undefined : 's');
}

function defaultFor(agg, column) {
  if (agg === 'count_distinct' || NEED_NO_COLUMN.includes(agg)) return -1;
  if (agg === 'histogram') return { none: 1, "it's": -2 };
  return LISTS.includes(agg) ? [DEFAULTS[column]] : DEFAULTS[column];
}

const feature = (agg, window, other, ints) =>
  fc
    .record({
      column: columnFor(agg, ints),
      where: maybe(pick(...Object.keys(CONDITIONS))),
      source: pick(undefined, undefined, other),
      k: LISTS.includes(agg) ? pick(1, 2, 5) : fc.constant(undefined),
      p: agg === 'percentile' ? pick(0, 0.1, 0.25, 0.9, 0.99, 1) : fc.constant(undefined),
      of: fc.option(pick(...Object.keys(VALUES)), { nil: undefined, freq: 2 }).chain((of) => pick(of, undefined)),
      hasDefault: pick(false, false, true),
    })
    .map(({ hasDefault, ...drawn }) => {
      const fallback = hasDefault ? defaultFor(agg, drawn.of ? 'i' : drawn.column) : undefined;
      return defined({ agg, ...window, ...drawn, ...(drawn.of && { column: undefined }), default: fallback });
    });

/** A project with one group, `<name>`, over the sources `<name>_a` and `<name>_b`, that uses every aggregation. */
export const oracleCase = (name, every, bigInts = WIDE_INTS) =>
  fc
    .record({
      firstMs: pick(Date.parse('2025-10-29T00:00Z'), Date.parse('1969-12-29T00:00Z'), Date.parse('1903-03-01T00:00Z')),
      hasId: fc.boolean(),
      shared: fc.tuple(windows(LENGTHS), windows(LENGTHS), windows(['all', 'all', '6h', '51h'])),
      firstWindow: fc.nat(2),
      ints: bigInts,
    })
    .chain(({ firstMs, hasId, shared, firstWindow, ints }) =>
      fc
        .record({
          features: fc.tuple(
            ...AGGS.map((agg, index) => feature(agg, shared[(index + firstWindow) % 3], `${name}_b`, ints)),
          ),
          entity: pick(['k'], ['k'], ['k2', 'k']),
          every: every ?? fc.constant(undefined),
          where: pick(undefined, undefined, undefined, 'i is null or i % 2 = 0'),
          a: rows(firstMs, hasId, ints),
          b: rows(firstMs, !hasId, ints),
          chunking: pick(
            {},
            { chunkSizeDays: 1 },
            { chunkSizeDays: 2, concurrency: 2 },
            { chunkSizeDays: 3 },
            { chunkMode: 'weekly' },
            { chunkMode: 'monthly' },
          ),
          skipDays: fc.nat(2),
        })
        .map(({ features, entity, every, where, a, b, chunking, skipDays }) => {
          const source = (suffix, withId) => ({
            path: `bronze/${name}_${suffix}`,
            columns: { ...(withId && { id: 'string' }), ...COLUMNS },
            time: 'ts',
            ...(withId && { id: ['id'] }),
          });
          const versions = { v1: { features: Object.fromEntries(features.map((each) => [`f_${each.agg}`, each])) } };
          return {
            config: {
              name: 'oracle',
              sources: { [`${name}_a`]: defined({ ...source('a', hasId), where }), [`${name}_b`]: source('b', !hasId) },
              featureGroups: { [name]: defined({ source: `${name}_a`, entity, emit: every && { every }, versions }) },
            },
            rows: { [`${name}_a`]: a, [`${name}_b`]: b },
            startDate: iso(firstMs + skipDays * 24 * HOUR).slice(0, 10),
            endDate: iso(firstMs + (DAYS + 1) * 24 * HOUR).slice(0, 10),
            chunking,
          };
        }),
    );

export const TICKS = pick('1h', '3h', '7h', '1d', '2d');

/** A case's rows, dealt into two files for each source. */
export const filesOf = ({ rows }) =>
  Object.fromEntries(
    Object.entries(rows).flatMap(([source, all]) =>
      [0, 1].map((half) => [`${source}/${half}.jsonl`, all.filter((_, index) => index % 2 === half)]),
    ),
  );
