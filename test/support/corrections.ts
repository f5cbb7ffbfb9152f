import { definitions } from './sandbox';

/** Each is one event before and after a correction that a careless digest overlooks. */
const CORRECTIONS = [
  [{ k: 'cust0003-shop000' }, { k: 'cust0008-shop005' }],
  [{ x: '0.1' }, { x: '0.10000000000000002' }],
  [{ n: '9007199254740992' }, { n: '9007199254740993' }],
  [{ a: 'p' }, { b: 'p' }],
  [
    { a: 'p', b: 'q' },
    { a: 'q', b: 'p' },
  ],
  [
    { a: 'pq', b: 'r' },
    { a: 'p', b: 'qr' },
  ],
  [
    { a: 'p', b: 'p' },
    { a: 'q', b: 'q' },
  ],
  [{ n: '0' }, {}],
  [{ a: 'p' }, { a: 'P' }],
];

const COLUMNS = { id: 'string', k: 'string', ts: 'timestamp', x: 'double', n: 'int', a: 'string', b: 'string' };

/** Two days apart, so that no window reaches another event's day. */
const dayOf = (index) => `2025-10-${String(2 * index + 1).padStart(2, '0')}`;

function csv(side) {
  const rows = CORRECTIONS.map((pair, index) => ({
    id: `e${index}`,
    k: 'k',
    ts: `${dayOf(index)}T10:00:00Z`,
    ...pair[side],
  }));
  const names = Object.keys(COLUMNS);
  return [names, ...rows.map((row) => names.map((name) => row[name] ?? ''))].map((line) => `${line}\n`).join('');
}

/** Corrects one event on each day, and expects gold to have every new value. */
export async function expectCorrectionsSeen(SandboxOfEngine) {
  const features = { seen: { agg: 'count', window: '1m' } };
  const config = definitions({ features, source: { columns: COLUMNS }, group: { entity: ['k'] } });
  const sandbox = new SandboxOfEngine(config, { 'a.csv': csv(0) });
  const backfill = () => sandbox.backfill(dayOf(0), dayOf(CORRECTIONS.length - 1), { skipOnline: true });
  await backfill();
  sandbox.put('a.csv', csv(1));
  await backfill();
  const columns = ['k', 'x', 'n', 'a', 'b'];
  const texts = columns.map((name) => `CAST(${name} AS VARCHAR)`);
  expect(await sandbox.values(`SELECT ${texts} FROM gold.g_v1 ORDER BY dt`)).toEqual(
    CORRECTIONS.map(([, after]) => columns.map((name) => ({ k: 'k', ...after })[name] ?? null)),
  );
}
