import { dateFlags, definitions, plainDuckDb, Sandbox } from '../support/sandbox';

test('5M events of 1,000 entities backfill with 512 MB of heap, to 1,000 online records', async () => {
  const sandbox = new Sandbox(
    definitions({ source: { id: undefined, columns: { card: 'string', ts: 'timestamp' } } }),
    { _keep: '' },
  );
  await plainDuckDb(`COPY (SELECT 'c' || i % 1000 AS card, TIMESTAMP '2025-10-01' + to_milliseconds(i * 100) AS ts
    FROM range(5000000) r(i))
    TO '${sandbox.path('bronze/a.parquet')}'`);
  const run = await sandbox.cli(['backfill', ...dateFlags('10-01', '10-06'), '--memory-limit', '512MB', '--json'], {
    node: ['--max-old-space-size=512'],
  });
  expect(run).toMatchObject({ code: 0 });
  expect(JSON.parse(run.stdout).online.ingested).toBe(1000);
  // A card has an event every 100 s, so 36 in an hour.
  expect(await sandbox.values('SELECT count(*), count(DISTINCT card), max(n) FROM gold.g_v1')).toEqual([
    [5_000_000, 1000, 36],
  ]);
});
