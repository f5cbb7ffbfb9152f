import { existsSync } from 'node:fs';
import { promote, stage, verify } from '../../lib';
import { resolveProject } from '../../lib/project/resolve';
import {
  expectChained,
  expectTransformed,
  GAPS,
  TRANSFORM_FILES,
  withChain,
  withTransform,
} from '../oracle/transforms';
import { dates, event, Sandbox } from '../support/sandbox';

test('SQL over sources reads its look-back in any chunks, stores nothing, and goes stale with its inputs', async () => {
  const sandbox = new Sandbox(withTransform(), TRANSFORM_FILES);
  for (const chunkSizeDays of [1, 3]) {
    await sandbox.backfill('10-02', '10-04', { chunkSizeDays, overwrite: true });
    expectTransformed(await sandbox.query('FROM gold.g_v1'));
  }
  expect([existsSync(`${sandbox.lake}/silver/gaps`), (await verify(sandbox.options)).ok]).toEqual([false, true]);
  sandbox.put('tx/late.jsonl', [event('late', '09-30T23:00')]);
  expect(await sandbox.states(dates('10-02', '10-04'))).toEqual(['stale 10-02..10-02', 'done 10-03..10-04']);
});

test('forty SQL sources that each read the two before are computed, verified and staged', async () => {
  const config = withChain(40);
  config.trainingSets = { t: { source: 's40' } };
  const sandbox = new Sandbox(config, TRANSFORM_FILES);
  await sandbox.backfill('10-02', '10-05');
  expectChained(await sandbox.query('FROM gold.g_v1'), 40);
  expect((await verify(sandbox.options)).ok).toBe(true);
  await stage({ ...sandbox.options, ...dates('10-02', '10-05') });
  expectChained(await sandbox.query('FROM staging.t__g_v1'), 40);
});

test('a mistake low in a chain of SQL sources is blamed on its own source', async () => {
  const config = withChain(6);
  config.sources.s3.sql = config.sources.s3.sql.replace('amount + 1', 'amout + 1');
  await expect(new Sandbox(config, TRANSFORM_FILES).backfill('10-02')).rejects.toThrow(/sources\.s3\.sql: .*"amout"/);
});

test('labels can be SQL too, and are refused where it repeats an id', async () => {
  const config = withTransform();
  const labelled = (sql) => ({
    ...config,
    sources: { ...config.sources, labels: { ...config.sources.labels, path: undefined, sql, lookback: '0s' } },
  });
  const sql = 'SELECT id, card AS who, ts AS "at", amount > 1 AS y FROM tx';
  const sandbox = new Sandbox(labelled(`${sql} UNION ALL ${sql}`), TRANSFORM_FILES);
  const request = { ...sandbox.options, ...dates('10-02', '10-04') };
  await expect(stage(request)).rejects.toThrow('the SQL of labels gives several rows with one id');
  sandbox.define(labelled(sql));
  await stage(request);
  await promote(sandbox.options);
  expect(await sandbox.values('SELECT id, g_v1__longest FROM training.t ORDER BY id')).toEqual([
    ['b', 120],
    ['c', 1380],
    ['d', null],
  ]);
});

test('its text and its look-back are in the fingerprint, and its layout is not', () => {
  const fingerprintOf = (gaps) => resolveProject(withTransform(gaps), '/').versions[0].fingerprint;
  const relaid = { ...GAPS.sql, duckdb: `-- why\n${GAPS.sql.duckdb.replaceAll(' FROM', '\n\tFROM')} ;\n` };
  const others = [
    { sql: relaid },
    { lookback: '2d' },
    { sql: { ...GAPS.sql, spark: `${GAPS.sql.spark} WHERE amount > 0` } },
  ];
  expect(others.map((each) => fingerprintOf(each) === fingerprintOf())).toEqual([true, false, false]);
});

test.each([
  [{ lookback: undefined }, 'sources.gaps.lookback: is required with sql'],
  [{ path: 'x' }, 'sources.gaps.path: is about files'],
  [{ sql: 'SELECT 1; DROP TABLE tx' }, 'sources.gaps.sql: must be one SELECT'],
  [{ sql: 'SELECT * FROM txs' }, 'names no other source. Choose from: tx, labels'],
  [{ sql: 'SELECT id, card, ts, amout AS minutes FROM tx' }, /sources\.gaps\.sql: .*"amout" not found/],
])('%j is refused', (gaps, message) =>
  expect(new Sandbox(withTransform(gaps), TRANSFORM_FILES).backfill('10-02')).rejects.toThrow(message),
);

test('sources that read each other are refused', () => {
  const config = withTransform({ sql: 'FROM other' });
  config.sources.other = { ...config.sources.gaps, sql: 'FROM gaps' };
  expect(() => resolveProject(config, '/')).toThrow('reads itself: gaps -> other -> gaps');
});
