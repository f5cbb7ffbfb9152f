// "Did the card buy again within ten days?", as SQL and by brute force.
import { definitions, event } from '../support/sandbox';

const DAY = 86_400_000;

/** Card n buys every 3n days, so the answer is yes up to card 3. */
export const PURCHASES = [1, 2, 3, 4, 5].flatMap((card) =>
  Array.from({ length: Math.ceil(16 / card) }, (_, nth) =>
    event(`e${card}-${nth}`, new Date(Date.UTC(2025, 9, 1 + 3 * card * nth, card)).toISOString(), { card: `c${card}` }),
  ),
);

export function withForwardLabels(lookahead) {
  const config = definitions();
  config.sources.labels = {
    sql: `SELECT a.id, a.card, a.ts, count(b.id) > 0 AS again FROM tx a
      LEFT JOIN tx b ON a.card = b.card AND b.ts > a.ts AND b.ts <= a.ts + INTERVAL 10 DAYS
      GROUP BY a.id, a.card, a.ts`,
    lookback: '0s',
    lookahead,
    columns: { id: 'string', card: 'string', ts: 'timestamp', again: 'boolean' },
    time: 'ts',
    id: 'id',
  };
  return { ...config, trainingSets: { t: { source: 'labels', buckets: 2 } } };
}

export function boughtAgain(events, before) {
  const follows = (a, b) => a.card === b.card && b.ts > a.ts && Date.parse(b.ts) <= Date.parse(a.ts) + 10 * DAY;
  return events
    .filter(({ ts }) => ts < before)
    .map((a) => ({ id: a.id, again: events.some((b) => follows(a, b)) }))
    .sort((a, b) => (a.id < b.id ? -1 : 1));
}
