// A small project with a dimension, whose right answers can be worked out by hand.
import { definitions, event } from './sandbox';

export const shop = (name, time, kind, more = {}) => ({ name, since: event('', time).ts, kind, ...more });

export const KIND = { lookup: 'shops', column: 'kind', keys: { name: 'shop' } };

/** Payments in `bronze/tx`, and the dimension `shops` in `bronze/shops`. */
export function withShops({ shops, source, features = { kind: KIND }, ...rest } = {}) {
  const columns = { ...definitions().sources.tx.columns, shop: 'string', ...source?.columns };
  const config = definitions({ features, source: { path: 'bronze/tx', ...source, columns }, ...rest });
  config.sources.shops = {
    path: 'bronze/shops',
    time: 'since',
    key: 'name',
    ...shops,
    columns: { name: 'string', since: 'timestamp', kind: 'string', ...shops?.columns },
  };
  return config;
}

/** One at noon of each of the first days of October, at the shop `a`. */
export const dailyPayments = (days) =>
  Array.from({ length: days }, (_, index) => {
    const day = String(index + 1).padStart(2, '0');
    return event(`e${day}`, `10-${day}T12:00`, { shop: 'a' });
  });

/** Changes one row of a dimension, and adds one. `sandbox` has the project of `withShops()`. */
export async function expectSmallRestatements(sandbox, options = {}) {
  const history = (second) => [
    shop('a', '2019-05-01', 'bar'),
    shop('a', '10-03T06:00', second),
    shop('a', '10-06T00:00', 'inn'),
  ];
  const backfill = (more) => sandbox.backfill('10-01', '10-09', { skipOnline: true, ...options, ...more });
  sandbox.put('tx/0.jsonl', dailyPayments(9));
  sandbox.put('shops/a.jsonl', history('cafe'));
  await backfill();

  sandbox.put('shops/a.jsonl', history('diner'));
  sandbox.put('shops/b.jsonl', [shop('a', '10-09T13:00', null)]);
  await backfill({ skipGold: true });
  expect(await sandbox.states()).toEqual([
    'done 10-01..10-02',
    'stale 10-03..10-05',
    'done 10-06..10-08',
    'stale 10-09..10-09',
  ]);
  await backfill({ skipSilver: true });
  const kinds = await sandbox.values('SELECT kind FROM gold.g_v1 ORDER BY id');
  expect(kinds.join(' ')).toBe('bar bar diner diner diner inn inn inn inn');
}
