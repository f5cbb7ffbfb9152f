// Random labels for the oracle's cases, and their features by brute force. It imports nothing from lib/.
import fc from 'fast-check';
import { oracleCase } from './cases';
import { eventsByEntity, featuresAt, featureValue, goldRows, iso, toMs } from './oracle';

const HOUR = 3_600_000;
const pick = fc.constantFrom;

/** Entities and times repeat, sit on events' own times or a millisecond off, and may be null or unknown. */
const label = fc.record({
  who: pick('a', 'a', 'a', 'b', 'nobody', null),
  who2: pick(1, 1, 1, 2, null),
  offsetMs: fc
    .tuple(fc.nat(23), pick(0, 0, 0, -1, 1, 1_234_567))
    .map(([step, off]) => Math.max(0, step * 3 * HOUR + off)),
  y: fc.boolean(),
  s: pick('a', 'b', 'B', 'nothing', null),
});

/** An oracle's case with the training set `<name>`, whose labels call the entity `who` and `who2`. */
export const labelledCase = (name, every, bigInts, extend = (cases) => cases) =>
  fc
    .tuple(
      extend(oracleCase(name, every, bigInts)),
      fc.array(label, { minLength: 25, maxLength: 40 }),
      pick(undefined, '3h', '30h'),
    )
    .map(([drawn, some, maxAge]) => {
      const source = `${name}_labels`;
      const firstMs = Date.parse(drawn.startDate);
      const labels = [...some, some[0]].map(({ offsetMs, ...rest }, index) => ({
        id: `l${index}`,
        at: iso(firstMs + offsetMs),
        ...rest,
      }));
      const columns = { id: 'string', who: 'string', who2: 'int', at: 'timestamp', y: 'boolean', s: 'string' };
      const config = {
        ...drawn.config,
        sources: { ...drawn.config.sources, [source]: { path: `bronze/${source}`, columns, time: 'at', id: ['id'] } },
        trainingSets: { [name]: { source, buckets: 2, keys: { k: 'who', k2: 'who2' }, checks: { matchRate: 0 } } },
      };
      return { ...drawn, name, config, labels, maxAge, events: drawn.rows, rows: { ...drawn.rows, [source]: labels } };
    });

/** Each label's `id` and features. Gold is what a backfill of the case's range gives. */
export function stagedRows({ name, config, events, labels, startDate, endDate, maxAge }, align) {
  const group = config.featureGroups[name];
  const features = Object.keys(group.versions.v1.features);
  const gold = align === 'exact' ? [] : goldRows(config, name, events, startDate, endDate);
  const all = eventsByEntity(config, group, events);
  return labels.map(({ id, who, who2, s, at }) => {
    const entity = { k: who, k2: who2, s };
    const ms = Date.parse(at);
    if (align === 'exact') return { id, ...featuresAt(group, all, entity, ms) };
    const [newest] = gold
      .filter((row) => group.entity.every((key) => row[key] === entity[key]))
      .filter((row) => (align === 'latest' ? row.event_time <= at : row.dt < at.slice(0, 10)))
      .filter((row) => maxAge === undefined || ms - Date.parse(row.event_time) <= toMs(maxAge))
      .sort((a, b) => b.event_time.localeCompare(a.event_time));
    return { id, ...Object.fromEntries(features.map((feature) => [feature, newest ? newest[feature] : null])) };
  });
}

const isOutcome = ({ agg, window }) => window !== undefined && !agg.startsWith('seconds_since');

/**
 * A labelled case whose set also has the group under the alias `other`, keyed by the labels' `s`; a derived column over
 * both; and an outcome for each aggregate of the group.
 */
export const withOutcomes = (cases) =>
  fc.tuple(cases, fc.tuple(pick('1s', '3h', '6h'), pick('24h', '51h'))).map(([drawn, windows]) => {
    const { name, config } = drawn;
    const group = config.featureGroups[name];
    const outcomes = Object.values(group.versions.v1.features)
      .filter(isOutcome)
      .map(({ delay, closed, ...feature }, index) => [
        `o_${feature.agg}`,
        {
          ...feature,
          source: feature.source ?? group.source,
          entity: group.entity,
          ...(feature.source && { keys: { k: 's' } }),
          window: windows[Number(Boolean(feature.source)) ^ (index % 5 === 0)],
        },
      ]);
    const set = {
      ...config.trainingSets[name],
      groups: { other: { group: name, keys: { k: 's' } } },
      derived: { twice: 'lead * 2', lead: `${name}_v1__f_count - other_v1__f_count + who2` },
      outcomes: Object.fromEntries(outcomes),
    };
    return { ...drawn, config: { ...config, trainingSets: { [name]: set } } };
  });

/** A label's outcomes: what lies in (t, t + window], or null until the source has an event at or after that. */
function outcomesOf({ name, config, events }, label) {
  const ms = Date.parse(label.at);
  const values = Object.entries(config.trainingSets[name].outcomes).map(([column, outcome]) => {
    const all = eventsByEntity(config, { entity: [] }, events)(outcome.source);
    const endMs = ms + toMs(outcome.window);
    const entity = { k: label[outcome.keys?.k ?? 'who'], k2: label.who2 };
    const isOwn = (e) => outcome.entity.every((key) => e[key] !== null && e[key] === entity[key]);
    const held = all.filter((e) => isOwn(e) && e.ms > ms && e.ms <= endMs);
    return [column, all.some((e) => e.ms >= endMs) ? featureValue(outcome, held, endMs) : null];
  });
  return Object.fromEntries(values);
}

export const prefixed = (prefix, values) =>
  Object.fromEntries(
    Object.entries(values).map(([name, value]) => [name === 'id' ? name : `${prefix}__${name}`, value]),
  );

/** The training table of a case `withOutcomes`, once both roles are promoted. */
export function promotedRows(drawn) {
  const own = stagedRows(drawn, 'exact');
  const other = stagedRows({ ...drawn, labels: drawn.labels.map((each) => ({ ...each, who: each.s })) }, 'exact');
  return drawn.labels.map((label, index) => {
    const lead = label.who2 === null ? null : own[index].f_count - other[index].f_count + label.who2;
    return {
      ...label,
      ...prefixed(`${drawn.name}_v1`, own[index]),
      ...prefixed('other_v1', other[index]),
      twice: lead === null ? null : lead * 2,
      lead,
      ...outcomesOf(drawn, label),
      dt: label.at.slice(0, 10),
    };
  });
}

/** By column of that table, its definition. */
export function promotedColumns({ name, config }) {
  const { features } = config.featureGroups[name].versions.v1;
  return {
    ...prefixed(`${name}_v1`, features),
    ...prefixed('other_v1', features),
    ...config.trainingSets[name].outcomes,
  };
}

/** What a join gives a case's labels: as a staging would, but nulls for a row without a time or a key. */
export function joinedRows(drawn) {
  const { entity } = drawn.config.featureGroups[drawn.name];
  const staged = stagedRows(drawn, 'exact');
  return drawn.labels.map((label, index) => {
    const isAsked = label.at !== null && label.who !== null && (!entity.includes('k2') || label.who2 !== null);
    const { id, ...features } = staged[index];
    const values = Object.entries(features).map(([name, value]) => [name, isAsked ? value : null]);
    return { ...label, ...prefixed(`${drawn.name}_v1`, Object.fromEntries(values)) };
  });
}
