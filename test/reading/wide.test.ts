// The memory limit is a quarter of the default, so that a quarter of the columns show the same.
import { definitions, Sandbox } from '../support/sandbox';

test.each([
  ['boolean', 120, 'yes', true],
  ['string', 250, 'text', 'text'],
])('a source with many %s columns loads within the memory limit', async (type, count, written, value) => {
  const names = Array.from({ length: count }, (_, n) => `v${n}`);
  const columns = { ...definitions().sources.tx.columns, ...Object.fromEntries(names.map((name) => [name, type])) };
  const line = (n) => `e${n},c,2025-10-01,1,${names.map(() => written)}\n`;
  const csv = `${Object.keys(columns)}\n${[1, 2, 3].map(line).join('')}`;
  const sandbox = new Sandbox(definitions({ source: { columns } }), { 'a.csv': csv }, { memoryLimit: '300MB' });
  await sandbox.backfill('10-01', '10-01', { skipGold: true });
  expect(await sandbox.values(`SELECT ${names.at(-1)}, count(*) FROM silver.tx GROUP BY 1`)).toEqual([[value, 3]]);
});
