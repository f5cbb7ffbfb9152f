import { existsSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { promote, rollback, stage, tag, vacuum } from '../../lib';
import { filesOf, TICKS } from '../oracle/cases';
import { expectSameRows } from '../oracle/compare';
import { boughtAgain, PURCHASES, withForwardLabels } from '../oracle/forward-labels';
import { withHistory } from '../oracle/history-cases';
import { labelledCase, promotedColumns, promotedRows, stagedRows, withOutcomes } from '../oracle/training';
import { expectChained, expectTransformed, TRANSFORM_FILES, withChain, withTransform } from '../oracle/transforms';
import { expectOracleJoin } from '../support/join';
import { byId, loadTraining } from '../support/loader';
import { ifLong, longTest } from '../support/long';
import { describeWithSpark } from '../support/needs';
import { dates, event, plainDuckDb, tempFolder } from '../support/sandbox';
import { QUICK, SPARK_TIMEOUT_MS, SparkSandbox } from '../support/spark';
import { FILES, PROMOTED, withLabels } from '../support/training';
import { useWarmSpark } from '../support/warm-spark';

jest.setTimeout(SPARK_TIMEOUT_MS);

const SEED = Number(process.env.HINDCAST_SEED ?? 20_251_001);
const COUNT = Number(process.env.HINDCAST_SPARK_CASES ?? 1);
const withoutBucket = (rows) => byId(rows).map(({ _bucket, ...row }) => row);

/** Each aggregation has its own tests on Spark, and the long run has them all here too. */
const KEPT = ifLong('outcomes of every aggregation on Spark', /./, /^f_(count|sum|last|median|top_k)$/);
const fewFeatures = (cases) =>
  cases.map((drawn) => {
    const { features } = drawn.config.featureGroups.g.versions.v1;
    const versions = {
      v1: { features: Object.fromEntries(Object.entries(features).filter(([name]) => KEPT.test(name))) },
    };
    return {
      ...drawn,
      config: { ...drawn.config, featureGroups: { g: { ...drawn.config.featureGroups.g, versions } } },
    };
  });

describeWithSpark('training tables on Iceberg', () => {
  const log = tempFolder();
  useWarmSpark([
    ...QUICK,
    ...Object.entries({ enabled: true, dir: log, compress: false, 'rolling.enabled': false }).map(
      ([key, value]) => `spark.eventLog.${key}=${value}`,
    ),
  ]);

  /** The operators of each write to a table, from Spark's own log of what it ran. */
  function plansOfWritesTo(table) {
    const names = ({ nodeName, children }) => [nodeName, ...children.flatMap(names)];
    return readFileSync(
      join(
        log,
        readdirSync(log).find((name) => !name.startsWith('.')),
      ),
      'utf8',
    )
      .split('\n')
      .filter((line) => line.includes('SparkListenerSQLExecutionStart'))
      .map((line) => JSON.parse(line).sparkPlanInfo)
      .filter(({ simpleString }) => simpleString.includes(`IcebergWrite(table=hindcast.${table},`))
      .map((plan) => names(plan).join(' '));
  }

  test('promotion joins bucket by bucket with no shuffle, keeps earlier columns, and equals the loader', async () => {
    const sandbox = new SparkSandbox(withLabels(), FILES);
    const { options, lake } = sandbox;
    await stage({ ...options, ...dates('10-01', '10-02'), featureVersion: 'v1' });
    await promote(options);
    await stage({ ...options, ...dates('10-01', '10-02'), featureVersion: 'v2', checkpoint: true });
    const loading = { training_set: 't', lake, engine: 'spark' };
    const loaded = await loadTraining([
      { ...loading, stagings: ['g_v2'] },
      { ...loading, stagings: ['g_v1', 'g_v2'], promoted: false },
    ]);
    await promote(options);
    const [{ rows, snapshots }] = await sandbox.iceberg('training.t');
    expect([withoutBucket(rows), snapshots]).toEqual([PROMOTED, 2]);
    expect(loaded.map((each) => byId(each.rows))).toEqual([PROMOTED, PROMOTED]);

    const [promotions, [computed], [checkpointed]] = ['training.t', 'staging.t__g_v1', 'staging.t__g_v2'].map(
      plansOfWritesTo,
    );
    expect(promotions.map((plan) => [/SortMergeJoin/.test(plan), /Exchange/.test(plan)])).toEqual([
      [true, false],
      [true, false],
    ]);
    // The first has DuckDB's files, and the second has Spark's own checkpoints.
    expect([computed, checkpointed]).toEqual([
      expect.stringMatching(/^(?!.*Join).*Exchange Scan parquet/),
      expect.stringMatching(/^(?!.*Window).*Scan parquet/),
    ]);
    const files =
      await plainDuckDb(`SELECT list((who, "at")) = list((who, "at") ORDER BY who NULLS FIRST, "at") AS sorted,
        count(DISTINCT _bucket)::INT AS n
      FROM read_parquet('${lake}/spark/warehouse/training/t/data/*/*/*.parquet',
        filename = true, hive_partitioning = false) GROUP BY filename`);
    expect(new Set(files.map(({ sorted, n }) => `${sorted} ${n}`))).toEqual(new Set(['true 1']));

    await rollback({ ...options, table: 'training.t' });
    expect(byId((await loadTraining([loading]))[0].rows)).toEqual(
      PROMOTED.map(({ g_v2__recent, g_v2__top, ...row }) => row),
    );
  });

  const cases = Array.from(
    { length: COUNT },
    (_, index) => fc.sample(labelledCase('g', index % 2 ? TICKS : undefined), { seed: SEED + index, numRuns: 1 })[0],
  );
  const alignments = ifLong(
    'latest and previous-day equal the oracle too',
    ['exact', 'latest', 'previous-day'],
    ['exact'],
  );
  test.each(cases)('the alignments equal the oracle, case %#', async (drawn) => {
    const { config, startDate, endDate, maxAge } = drawn;
    const { features } = config.featureGroups.g.versions.v1;
    const sandbox = new SparkSandbox(config, filesOf(drawn));
    for (const align of alignments) {
      if (align === 'latest') await sandbox.backfill(startDate, endDate, { skipOnline: true });
      await stage({ ...sandbox.options, startDate, endDate, align, maxAge: align === 'exact' ? undefined : maxAge });
      const [{ rows }] = await sandbox.iceberg('staging.g__g_v1');
      const own = rows.map((row) =>
        Object.fromEntries(['id', ...Object.keys(features)].map((name) => [name, row[name]])),
      );
      expectSameRows(own, stagedRows(drawn, align), features);
    }
  });

  test('aliases, derived columns, outcomes and a join equal the oracle', async () => {
    const [drawn] = fc.sample(
      withOutcomes(labelledCase('g', undefined, undefined, (some) => withHistory(fewFeatures(some)))),
      { seed: SEED, numRuns: 1 },
    );
    const { config, startDate, endDate } = drawn;
    const sandbox = new SparkSandbox(config, filesOf(drawn));
    for (const featureGroup of ['g', 'other']) await stage({ ...sandbox.options, startDate, endDate, featureGroup });
    await promote(sandbox.options);
    const [{ rows }] = await sandbox.iceberg('training.g');
    expectSameRows(withoutBucket(rows), promotedRows(drawn), promotedColumns(drawn));
    await expectOracleJoin(sandbox, drawn);
  });

  test("labels look ahead, late events renew outcomes, tags are Iceberg's, and vacuum takes orphans", async () => {
    const config = withForwardLabels();
    config.trainingSets.t.outcomes = { next: { agg: 'count', source: 'tx', window: '10d' } };
    const sandbox = new SparkSandbox(config, { 'a.jsonl': PURCHASES });
    const { options, lake } = sandbox;
    const promotion = { ...options, ...dates('10-23', '10-25') };
    await expect(promote(promotion)).rejects.toThrow('say how far in sources.labels.lookahead');
    config.sources.labels.lookahead = '10d';
    sandbox.define(config);
    const expectRows = async (events) => {
      const [{ rows, tags }] = await sandbox.iceberg('training.t');
      const wanted = boughtAgain(
        events.filter(({ ts }) => ts >= '2025-10-23'),
        '2025-10-26',
      );
      expect(byId(rows).map(({ id, again, next }) => [id, again, next > 0])).toEqual(
        wanted.map(({ id, again }) => [id, again, again]),
      );
      return tags;
    };
    await promote(promotion);
    await tag({ ...options, table: 'training.t', name: 'model-1' });
    expect(await expectRows(PURCHASES)).toEqual({ 'model-1': 3 });

    const late = [event('late', '10-25T23:00', { card: 'c4' })];
    sandbox.put('b.jsonl', late);
    await promote(promotion);
    const orphans = ['old', 'new'].map((name) => join(lake, `spark/warehouse/training/t/data/${name}.parquet`));
    for (const path of orphans) writeFileSync(path, 'left by a job that died');
    utimesSync(orphans[0], new Date(0), new Date(0));
    const vacuumed = async (more) => (await vacuum({ ...options, table: 'training.t', ...more })).tables[0].orphans;
    expect([await vacuumed({ dryRun: true }), orphans.map(existsSync)]).toEqual([1, [true, true]]);
    expect([await vacuumed(), orphans.map(existsSync)]).toEqual([1, [false, true]]);
    expect([await vacuumed({ keepDays: 0 }), orphans.map(existsSync)]).toEqual([1, [false, false]]);
    expect(await expectRows([...PURCHASES, ...late])).toEqual({ 'model-1': 3 });
    await tag({ ...options, table: 'training.t', name: 'model-1', delete: true });
    expect((await sandbox.iceberg('training.t'))[0].tags).toEqual({});
  });

  longTest("a source that is SQL runs Spark's own text", async () => {
    const sandbox = new SparkSandbox(withTransform(), TRANSFORM_FILES);
    await sandbox.backfill('10-02', '10-04', { skipOnline: true });
    expectTransformed((await sandbox.iceberg('gold.g_v1'))[0].rows);
  });

  longTest('twenty SQL sources that each read the two before are computed', async () => {
    const sandbox = new SparkSandbox(withChain(20), TRANSFORM_FILES);
    await sandbox.backfill('10-02', '10-04', { skipOnline: true });
    expectChained((await sandbox.iceberg('gold.g_v1'))[0].rows, 20);
  });
});
