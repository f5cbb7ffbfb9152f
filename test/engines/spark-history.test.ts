import { readdirSync, rmSync } from 'node:fs';
import fc from 'fast-check';
import { query, rollback, tag, vacuum } from '../../lib';
import { histories, play } from '../oracle/model';
import { expectDiff, expectStats, expectVerified, QUALITY_CONFIG, QUALITY_FILES } from '../oracle/quality';
import { expectCorrectionsSeen } from '../support/corrections';
import { longTest } from '../support/long';
import { describeWithSpark } from '../support/needs';
import { dates, definitions, event } from '../support/sandbox';
import { QUICK, SPARK_TIMEOUT_MS, SparkSandbox } from '../support/spark';
import { useWarmSpark } from '../support/warm-spark';

jest.setTimeout(SPARK_TIMEOUT_MS);

const table = 'gold.g_v1';
const OFFLINE = { skipOnline: true };

describeWithSpark('on Iceberg', () => {
  useWarmSpark(QUICK);

  test('rollback across types moves no data; vacuum spares tags; a failed check commits nothing', async () => {
    const defined = (n, checks) =>
      definitions({ versions: { v1: { features: { n: { window: '2d', ...n } }, checks } } });
    const sandbox = new SparkSandbox(defined({ agg: 'count' }), {
      'a.jsonl': [event('a', '10-01T10:00'), event('b', '10-02T10:00', { amount: 2 })],
    });
    const { options } = sandbox;
    const files = () =>
      readdirSync(`${sandbox.lake}/spark/warehouse/gold/g_v1/data`, { recursive: true })
        .filter((name) => name.endsWith('.parquet'))
        .sort();
    const values = async (asOf) =>
      (await query(`SELECT n FROM ${table} ORDER BY id`, { ...options, asOf })).map(({ n }) => n);
    await sandbox.backfill('10-01', '10-02', OFFLINE);
    await tag({ ...options, table, name: 'counts' });
    sandbox.define(defined({ agg: 'avg', column: 'amount' }));
    await sandbox.backfill('10-01', '10-02', { ...OFFLINE, overwrite: true });

    const written = files();
    await rollback({ ...options, table, ...dates('10-02'), ...OFFLINE });
    expect([await values(), files()]).toEqual([[1, 2], written]);
    const [{ rows }] = await sandbox.iceberg(table);
    expect(rows.map(({ id, n, _was_double_n }) => [id, n, _was_double_n]).sort()).toEqual([
      ['a', null, 1],
      ['b', 2, null],
    ]);

    await rollback({ ...options, table, ...dates('10-01'), to: 'counts', ...OFFLINE });
    sandbox.define(defined({ agg: 'sum', column: 'amount' }, { range: { n: { max: 2 } }, rowCountChange: 0 }));
    await expect(sandbox.backfill('10-01', '10-02', { ...OFFLINE, overwrite: true })).rejects.toThrow(
      'A check failed on 2025-10-02: n is 3.0, above 2.',
    );
    await vacuum({ ...options, keepDays: 0, dryRun: true });
    expect(files()).toEqual(written);
    await vacuum({ ...options, keepDays: 0 });
    expect([await values(), await values('counts'), files().length < written.length]).toEqual([[1, 2], [1, 2], true]);
  });

  test('a version does without the files that another has lost, and a backfill repairs that one', async () => {
    const versions = {
      v1: { features: { n: { agg: 'count', window: '2d' } } },
      v2: { extends: 'v1', features: { top: { agg: 'max', column: 'amount', window: '1h' } } },
    };
    const sandbox = new SparkSandbox(definitions({ versions }), {
      'a.jsonl': [event('a', '10-01T10:00'), event('b', '10-02T10:00')],
    });
    const run = (featureVersion, more) => sandbox.backfill('10-01', '10-02', { featureVersion, ...OFFLINE, ...more });
    const data = `${sandbox.lake}/spark/warehouse/gold/g_v1/data`;
    const filesOf = (day) => readdirSync(data, { recursive: true }).filter((path) => path.includes(`2025-${day}`));
    await run('v1');
    // A file of an earlier snapshot is left beside the lost one, so only a job can tell.
    const earlier = filesOf('10-02');
    await run('v1', { overwrite: true });
    const lost = [...filesOf('10-01'), ...filesOf('10-02').filter((path) => !earlier.includes(path))];
    for (const path of lost) rmSync(`${data}/${path}`);
    expect(await sandbox.states()).toEqual(['damaged 10-01..10-01', 'done 10-02..10-02']);

    await run('v2', { chunkSizeDays: 1 });
    expect(await sandbox.states()).toEqual(['damaged 10-01..10-02']);
    await run('v1');
    expect([await sandbox.states(), await sandbox.values('SELECT n FROM gold.g ORDER BY feature_version, id')]).toEqual(
      [['done 10-01..10-02'], [[1], [2], [1], [2]]],
    );
  });

  test('no correction of a value goes unseen', () => expectCorrectionsSeen(SparkSandbox));

  longTest('stats, diff and verify give what they give on DuckDB', async () => {
    const sandbox = new SparkSandbox(QUALITY_CONFIG, QUALITY_FILES);
    for (const featureVersion of ['v1', 'v2']) await sandbox.backfill('10-01', '10-02', { featureVersion, ...OFFLINE });
    for (const check of [expectStats, expectDiff, expectVerified]) await check(sandbox.options);
  });

  longTest(
    'through a short history of every kind of step, done days equal the oracle and tags read as they did',
    async () => {
      const isVaried = (steps) =>
        new Set(steps.slice(1).map(({ op }) => op)).size >= 6 &&
        steps[0].op === 'backfill' &&
        steps[0].crashAfter === undefined &&
        steps.some(({ op, crashAfter }) => op === 'backfill' && crashAfter > 0);
      const drawn = fc.sample(histories(9).filter(isVaried), {
        seed: Number(process.env.HINDCAST_SEED ?? 1),
        numRuns: Number(process.env.HINDCAST_SPARK_CASES ?? 1),
      });
      for (const steps of drawn) expect(await play(SparkSandbox, steps, OFFLINE)).toBeGreaterThan(0);
    },
  );
});
