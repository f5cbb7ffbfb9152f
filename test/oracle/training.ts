// Random labels for the oracle's cases, and their features by brute force. It imports nothing from lib/.
import fc from 'fast-check';
import { oracleCase } from './cases';
import { eventsByEntity, featuresAt, goldRows, iso, toMs } from './oracle';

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
