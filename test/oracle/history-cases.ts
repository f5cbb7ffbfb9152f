// Adds history to the oracle's cases: dimensions that change, and rows that become known late, are corrected or
// deleted.
import fc from 'fast-check';
import { DELETION, iso } from './oracle';

const HOUR = 3_600_000;
const pick = fc.constantFrom;
const groupOf = ({ config }) => Object.entries(config.featureGroups)[0];

/** Mostly on the events' grid of three hours, so that many rows are asked for at the very time when they change. */
const delay = pick(null, null, 0, 1, -3 * HOUR, 3 * HOUR, 6 * HOUR - 1, 27 * HOUR, 60 * HOUR, 900 * HOUR);
const knownAfter = (ts, delayMs) => (delayMs === null ? null : iso(Date.parse(ts) + delayMs));

const FEED = { columns: { known: 'timestamp', seq: 'int', op: 'string' }, order: ['seq'], deleted: DELETION };

/** The source, whose rows have `known`, `seq` and `op`, as one that goes by them. */
function asKnown(source) {
  const { columns, ...rules } = FEED;
  return {
    ...source,
    columns: { ...source.columns, ...columns },
    knownAt: 'known',
    ...((source.id ?? source.key) && rules),
  };
}

/** What follows a row: nothing, or rows with its id that may move it in time, change it, or delete it. */
const sequel = fc.record({
  first: delay,
  changes: fc.array(
    fc.record({
      delayMs: delay,
      op: pick('U', 'U', 'D'),
      moveMs: pick(0, 0, 3 * HOUR, -27 * HOUR),
      isOlder: pick(false, false, true),
    }),
    { maxLength: 2 },
  ),
});

/** `changed` gives what else a correction changes. Without it, the rows have no id. */
function withSequels(rows, sequels, changed) {
  return rows.flatMap((row, index) => {
    const { first, changes } = sequels[index % sequels.length];
    const own = { ...row, known: knownAfter(row.ts, first), seq: 10 * index + 5, op: 'I' };
    const later = (changed ? changes : []).map(({ delayMs, op, moveMs, isOlder }, nth) => ({
      ...own,
      ...changed(row, rows[(index + nth + 1) % rows.length], moveMs),
      known: knownAfter(row.ts, delayMs),
      seq: own.seq + (isOlder ? -1 : 1) * (nth + 1),
      op,
    }));
    return [own, ...later];
  });
}

const correctedEvent = ({ ts }, { k, x, s }, moveMs) => ({ k, x, s, ts: iso(Date.parse(ts) + moveMs) });
const correctedState = (_, { tier, score }) => ({ tier, score });
const sequels = fc.array(sequel, { minLength: 7, maxLength: 13 });

/** The case with `knownAt` on each of its sources. */
export const withKnownAt = (cases) =>
  fc.tuple(cases, sequels).map(([drawn, some]) => {
    const sources = { ...drawn.config.sources };
    const rows = { ...drawn.rows };
    for (const [name, source] of Object.entries(sources)) {
      sources[name] = asKnown(source);
      rows[name] = withSequels(rows[name], some, (source.id && correctedEvent) ?? (source.key && correctedState));
    }
    return { ...drawn, config: { ...drawn.config, sources }, rows };
  });

const state = fc.record({
  code: pick('a', 'a', 'b', 'B', "o'k"),
  step: pick(-400, -9, 0, 3, 4, 8, 9, 16, 23, 24, 31, 70),
  tier: pick('gold', 'silver', 'tin', null),
  score: pick(0.5, -2, 1e15, null),
});

/** The case with lookups in `<name>_changes`, which has a row for each change, and in the snapshots `<name>_copies`. */
export const withDimensions = (cases) =>
  fc
    .tuple(cases, fc.array(state, { minLength: 12, maxLength: 30 }), pick(undefined, '3h', '27h'))
    .map(([drawn, states, maxAge]) => {
      const [name, group] = groupOf(drawn);
      const firstMs = Date.parse(drawn.startDate);
      const distinct = [...new Map(states.map((each) => [`${each.code} ${each.step}`, each])).values()];
      const rows = distinct.map(({ step, ...rest }) => ({ ...rest, ts: iso(firstMs + step * 3 * HOUR) }));
      const columns = { code: 'string', ts: 'timestamp', tier: 'string', score: 'double' };
      const dimension = (suffix) => ({ path: `bronze/${name}_${suffix}`, columns, time: 'ts', key: ['code'] });
      const other = group.emit ? 'k' : 's';
      const lookups = {
        own_tier: { lookup: `${name}_changes`, column: 'tier', keys: { code: 'k' }, default: 'none' },
        own_since: { lookup: `${name}_changes`, column: 'ts', keys: { code: 'k' }, ...(maxAge && { maxAge }) },
        copied_score: { lookup: `${name}_copies`, column: 'score', keys: { code: other }, default: -1 },
        copied_tier: { lookup: `${name}_copies`, column: 'tier', keys: { code: 'k' }, maxAge: '24h' },
      };
      const versions = { v1: { features: { ...group.versions.v1.features, ...lookups } } };
      const sources = {
        [`${name}_changes`]: dimension('changes'),
        [`${name}_copies`]: { ...dimension('copies'), snapshots: true },
      };
      return {
        ...drawn,
        config: {
          ...drawn.config,
          sources: { ...drawn.config.sources, ...sources },
          featureGroups: { [name]: { ...group, versions } },
        },
        rows: { ...drawn.rows, [`${name}_changes`]: rows, [`${name}_copies`]: rows },
      };
    });

export const withHistory = (cases) => withKnownAt(withDimensions(cases));

const CARRIED = [
  'count',
  'sum',
  'avg',
  'min',
  'max',
  'first',
  'last',
  'first_k',
  'last_k',
  'seconds_since_first',
  'seconds_since_last',
];

/** The case with one window that ends, and with a lifetime window for each aggregation whose totals can be carried. */
export const carriedOnly = (cases) =>
  cases.map((drawn) => {
    const [name, group] = groupOf(drawn);
    const lifetimes = CARRIED.map((agg) => [`f_${agg}`, { ...group.versions.v1.features[`f_${agg}`], window: 'all' }]);
    const features = { recent: { agg: 'count', window: '6h' }, ...Object.fromEntries(lifetimes) };
    return {
      ...drawn,
      config: { ...drawn.config, featureGroups: { [name]: { ...group, versions: { v1: { features } } } } },
    };
  });
