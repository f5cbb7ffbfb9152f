// The definitions' meaning by brute force: every row looks at every event. It imports nothing from lib/.
const UNITS = { s: 1e3, m: 6e4, h: 36e5, d: 864e5 };
export const toMs = (text = '0s') => Number.parseInt(text, 10) * UNITS[text.at(-1)];
export const iso = (ms) => new Date(ms).toISOString();

// Sums are exact: each value becomes a whole number of 2^-200ths.
const SCALE = 200n;
const exact = (value) => (typeof value === 'bigint' ? value << SCALE : BigInt(value * 2 ** Number(SCALE)));
const total = (values) => values.reduce((sum, value) => sum + value, 0n);
const ratio = (top, bottom) => Number(top) / Number(bottom);

/** An int as Hindcast gives it: a number wherever that is exact. */
export const int = (value) => (Number.isSafeInteger(Number(value)) ? Number(value) : BigInt(value));

function variance(values) {
  const xs = values.map(exact);
  const n = BigInt(values.length);
  if (n < 2n) return null;
  return ratio(n * total(xs.map((x) => x * x)) - total(xs) ** 2n, (n * (n - 1n)) << (2n * SCALE));
}

const compare = (a, b) => Number(a > b) - Number(a < b);

/** As NumPy's default: between the two nearest values, each of them a double. */
function percentile(values, p) {
  const sorted = values.map(Number).sort(compare);
  const place = (sorted.length - 1) * p;
  const lower = sorted[Math.floor(place)];
  const upper = sorted[Math.ceil(place)];
  const share = exact(place % 1);
  return lower === upper ? lower : ratio(exact(lower) * (exact(1) - share) + exact(upper) * share, 1n << (2n * SCALE));
}

const timesIn = (values, value) => values.filter((other) => other === value).length;
const byFrequency = (values) =>
  [...new Set(values)].sort((a, b) => timesIn(values, b) - timesIn(values, a) || compare(a, b));

/** Python's spelling of a double, less the ".0" of a whole one. */
function asText(value, isDouble) {
  const isPlain = !isDouble || value === 0 || (Math.abs(value) >= 1e-4 && Math.abs(value) < 1e16);
  return isPlain ? String(value) : value.toExponential().replace(/e-(\d)$/, 'e-0$1');
}

/** The values of `of` that generated definitions use, with their meaning. */
export const VALUES = {
  'x * 2 - i': (e) => (e.x === null || e.i === null ? null : e.x * 2 - e.i + 0),
  'coalesce(i, 7) % 3': (e) => ((e.i ?? 7) % 3) + 0,
};

const isOfDoubles = ({ column, of }) => column === 'x' || of === 'x * 2 - i';

/** Each takes the window's values, oldest first, of which there is at least one, the feature, and their ages in ms. */
export const AGGREGATES = {
  count: (values) => values.length,
  sum: (values, { column }) =>
    column === 'big' ? int(total(values.map(BigInt))) : ratio(total(values.map(exact)), 1n << SCALE),
  avg: (values) => ratio(total(values.map(exact)), BigInt(values.length) << SCALE),
  min: (values) => values.toSorted(compare)[0],
  max: (values) => values.toSorted(compare).at(-1),
  count_distinct: (values) => new Set(values).size,
  variance,
  stddev: (values) => (values.length < 2 ? null : Math.sqrt(variance(values))),
  first: (values) => values[0],
  last: (values) => values.at(-1),
  last_k: (values, { k }) => values.toReversed().slice(0, k),
  first_k: (values, { k }) => values.slice(0, k),
  median: (values) => percentile(values, 0.5),
  percentile: (values, { p }) => percentile(values, p),
  mode: (values) => byFrequency(values)[0],
  top_k: (values, { k }) => byFrequency(values).slice(0, k),
  histogram: (values, feature) =>
    Object.fromEntries(values.map((value) => [asText(value, isOfDoubles(feature)), timesIn(values, value)])),
  seconds_since_first: (_values, _feature, ages) => ages[0] / 1000,
  seconds_since_last: (_values, _feature, ages) => ages.at(-1) / 1000,
};
const EMPTY = { count: 0, count_distinct: 0, sum: 0, last_k: [], first_k: [], top_k: [], histogram: {} };

/** The conditions that generated definitions use, with their meaning. */
export const CONDITIONS = {
  'x > 0': (e) => e.x !== null && e.x > 0,
  "s in ('a', 'b')": (e) => e.s === 'a' || e.s === 'b',
  'not flag': (e) => e.flag === false,
  'i is null or i % 2 = 0': (e) => e.i === null || e.i % 2 === 0,
  'big > 9007199254740992.0': (e) => e.big !== null && e.big > 2n ** 53n,
  'big + big - big >= 0': (e) => e.big !== null && e.big >= 0,
};

function inWindow(feature, at, time) {
  const end = at - toMs(feature.delay);
  const start = feature.window === 'all' ? -Infinity : end - toMs(feature.window);
  const closed = feature.closed ?? 'right';
  const afterStart = closed === 'both' || closed === 'left' ? time >= start : time > start;
  const beforeEnd = closed === 'both' || closed === 'right' ? time <= end : time < end;
  return afterStart && beforeEnd;
}

export function featureValue(feature, held, at) {
  const pick = VALUES[feature.of] ?? ((e) => (feature.column === undefined ? 1 : e[feature.column]));
  const counted = held
    .filter((e) => (feature.where === undefined || CONDITIONS[feature.where](e)) && pick(e) !== null)
    .sort((a, b) => compare(a.ms, b.ms) || compare(a.id ?? '', b.id ?? '') || compare(pick(a), pick(b)));
  const ages = counted.map((e) => at - e.ms);
  const value = counted.length > 0 ? AGGREGATES[feature.agg](counted.map(pick), feature, ages) : null;
  if (value !== null) return value;
  return 'default' in feature ? feature.default : (EMPTY[feature.agg] ?? null);
}

/** The `deleted` that generated definitions use. */
export const DELETION = "op = 'D'";

/**
 * A source's events, from the rows that are known at a time. Of rows with one id the greatest `seq` wins where the
 * source has an order, and else the latest. Cases give such rows different ones, or the same content.
 */
function eventsOf(source, rows, at = Infinity) {
  // Files hold the column `big` as text, since JavaScript would round it as a number.
  const timed = rows
    .filter((row) => !source.knownAt || Date.parse(row[source.knownAt] ?? row.ts) <= at)
    .map((row) => ({ ...row, ...(row.big && { big: int(row.big) }), ms: Date.parse(row.ts) }));
  const idOf = (e) => (source.key ? JSON.stringify([...source.key.map((key) => e[key]), e.ms]) : e.id);
  const lead = (a, b) => (source.order ? (a.seq ?? -Infinity) - (b.seq ?? -Infinity) || 0 : 0) || a.ms - b.ms;
  const isBeaten = (e, index) =>
    timed.some((other, at) => idOf(other) === idOf(e) && (lead(other, e) || index - at) > 0);
  return timed
    .filter((e, index) => !(source.id ?? source.key) || !isBeaten(e, index))
    .filter((e) => !(source.deleted && e.op === 'D') && (source.where === undefined || CONDITIONS[source.where](e)));
}

/** Gives a source's events as they are known at a time; by default, at last. */
export function eventsByEntity(config, group, rowsBySource) {
  const found = new Map();
  const eventsAt = (name, at) => {
    const source = config.sources[name];
    const key = `${name} ${source.knownAt && at}`;
    if (!found.has(key)) {
      const events = eventsOf(source, rowsBySource[name], at);
      found.set(key, source.key ? events : events.filter((e) => group.entity.every((key) => e[key] !== null)));
    }
    return found.get(key);
  };
  return Object.assign(eventsAt, { sources: config.sources });
}

const heldBy = (group, events, feature, entity, at) =>
  events(feature.source ?? group.source, at).filter(
    (e) => group.entity.every((key) => e[key] === entity[key]) && inWindow(feature, at, e.ms),
  );

function lookedUp(events, { lookup, column, keys = {}, maxAge, default: fallback = null }, row, at) {
  const { key, snapshots } = events.sources[lookup];
  const past = events(lookup, at).filter((e) => e.ms <= at);
  const newestCopy = Math.max(...past.map((e) => e.ms));
  const [state] = past
    .filter((e) => key.every((name) => e[name] === row[keys[name] ?? name]) && (!snapshots || e.ms === newestCopy))
    .sort((a, b) => b.ms - a.ms);
  return state && (maxAge === undefined || at - state.ms <= toMs(maxAge)) ? state[column] : fallback;
}

/** `row` has the entity, and the columns that lookups use. */
export const featuresAt = (group, events, row, at) =>
  Object.fromEntries(
    Object.entries(group.versions.v1.features).map(([name, feature]) => [
      name,
      feature.lookup
        ? lookedUp(events, feature, row, at)
        : featureValue(feature, heldBy(group, events, feature, row, at), at),
    ]),
  );

/** The gold rows of a group's version v1 between two days, from the rows of each source. */
export function goldRows(config, groupName, rowsBySource, startDate, endDate) {
  const group = config.featureGroups[groupName];
  const sliding = Object.values(group.versions.v1.features).filter(({ window }) => window && window !== 'all');
  const events = eventsByEntity(config, group, rowsBySource);
  const held = (feature, entity, at) => heldBy(group, events, feature, entity, at);
  const row = (columns, at) => ({
    ...columns,
    event_time: iso(at),
    ...featuresAt(group, events, columns, at),
    feature_version: 'v1',
    dt: iso(at).slice(0, 10),
  });
  const from = Date.parse(`${startDate}T00:00Z`);
  const to = Date.parse(`${endDate}T00:00Z`) + UNITS.d;

  if (!group.emit?.every) {
    return events(group.source)
      .filter((e) => e.ms >= from && e.ms < to)
      .map(({ ts, ms, ...columns }) => row(columns, ms));
  }
  const every = toMs(group.emit.every);
  const keyOf = (e) => JSON.stringify(Object.fromEntries(group.entity.map((key) => [key, e[key]])));
  const rows = [];
  const all = Object.values(rowsBySource)
    .flat()
    .filter((e) => group.entity.every((key) => (e[key] ?? null) !== null));
  for (const entity of [...new Set(all.map(keyOf))].map((key) => JSON.parse(key))) {
    const holds = (tick) => sliding.some((feature) => held(feature, entity, tick - 1).length > 0);
    for (let tick = Math.floor(from / every) * every; tick <= to; tick += every) {
      if (tick > from && (holds(tick) || holds(tick - every))) rows.push(row(entity, tick - 1));
    }
  }
  return rows;
}
