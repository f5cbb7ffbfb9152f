import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { importFiles } from '../../lib';
import { jobTypeOf } from '../../lib/api/job-types';
import { openWorkspace } from '../../lib/api/open-workspace';
import { chunkResult, chunkSteps } from '../../lib/engines/spark/chunk-steps';
import { loadResults, loadSteps } from '../../lib/engines/spark/load/load-steps';
import { unitResult } from '../../lib/engines/spark/plan';
import { emptySource } from '../../lib/planning/table-state';
import { planLoads, recordLoads } from '../../lib/run/load-step';
import { prepareJob } from '../../lib/run/prepare';
import { planLoad } from '../../lib/sources/files/plan-load';
import { compileGold } from '../../lib/sql/gold';
import { spark } from '../../lib/sql/spark-dialect';
import { DOCUMENTS, expectReports, REPORTS } from '../oracle/firestore';
import { longTest } from '../support/long';
import { describeWithSpark, describeWithStatements, STATEMENTS } from '../support/needs';
import { PUBLISHED_SUMS, purchaseCards, SUMS_QUERY, WHOLE_RANGE } from '../support/purchase-cards';
import { dateFlags, dates, definitions, event, jsonLines, plainDuckDb, Sandbox, tempFolder } from '../support/sandbox';
import { QUICK, SPARK_TIMEOUT_MS, SparkSandbox } from '../support/spark';
import { useWarmSpark } from '../support/warm-spark';

jest.setTimeout(SPARK_TIMEOUT_MS);

async function stepsOf(sandbox, request = dates('10-01')) {
  const workspace = await openWorkspace(sandbox.options, 'write');
  const job = await prepareJob(workspace, jobTypeOf, request, String);
  return { workspace, job, loads: await planLoads(workspace, job) };
}

const sorted = (rows) => rows.map((row) => JSON.stringify(Object.entries(row).sort())).sort();
const CSV = 'id,card,ts,amount\na,c1,2025-10-01,1\n';

describeWithSpark('the Spark engine', () => {
  // But for the command line's own job on a cluster.
  useWarmSpark(QUICK.slice(0, 2));

  describeWithStatements('on the purchase-card statements', () => {
    // Writing 1,547 daily partitions twice takes minutes, so the rows stay in Spark.
    // `npm run bench -- sparkCards` writes them.
    longTest('gives the five published sums', async () => {
      const sandbox = new SparkSandbox(purchaseCards(STATEMENTS));
      const { workspace, loads } = await stepsOf(sandbox);
      const reading = loadSteps(sandbox.catalog, loads).filter(({ op }) => op === 'files' || op === 'view');
      const [start, end] = WHOLE_RANGE;
      const gold = compileGold(spark, workspace.project.versions[0], { start, end }, { tx: reading.at(-1).name });
      const outcome = await sandbox.runUnits([
        [...reading, { op: 'report', name: 'sums', sql: SUMS_QUERY.replace('gold.g_v1', () => `(${gold})`) }],
      ]);
      expect(unitResult(outcome, 0).reports.sums.map(Object.values)).toEqual(PUBLISHED_SUMS);
    });
  });

  longTest("reads every format into DuckDB's rows, on a cluster with an executor of its own", async () => {
    const parquet = `${tempFolder()}/p.parquet`;
    await plainDuckDb(
      `COPY (SELECT 'p' id, 'c1' card, TIMESTAMPTZ '2025-10-01 06:00:00+02' ts, {sum: 1e7::DOUBLE} pay)
        TO '${parquet}'`,
    );
    const columns = { id: 'string', card: 'string', ts: 'timestamp', amount: { type: 'double', from: 'pay.sum' } };
    const config = definitions({ source: { columns, maxRejected: 1 } });
    const paid = (id, more) => ({ id, card: 'é', ts: '2025-10-01T01:00:00Z', pay: { sum: 1.5 }, ...more });
    const files = {
      "it's [1]*/a b%20+.csv": Buffer.concat([
        Buffer.from(
          '\ufeff ID ;Card;ts;pay.sum\r\n007;"a; ""b""\nc";2025-10-01;1\r\n;;;\r\n' +
            'short;c1\r\né;12" p;2025-10-01;\r\nx;c1;never;1\r\n',
        ),
      ]),
      'b.jsonl.gz': gzipSync(
        `${jsonLines([paid('j'), paid('k', { pay: null })])}\n{"id": "cut\n{"id":"x"}{"id":"y"}\n[1]\n`,
      ),
      'c.json': JSON.stringify([paid('j'), paid(7), 5], null, 2),
      'd.parquet': readFileSync(parquet),
      'empty.csv': '',
    };
    const sandbox = new SparkSandbox(config, files);
    const reference = new Sandbox(config, files);
    const settings = [...QUICK, 'spark.ui.enabled=false'].flatMap((setting) => ['--spark-conf', setting]);
    const flags = ['--engine', 'spark', '--master', 'local-cluster[1,1,1024]', '--skip-gold', '--json', ...settings];
    const env = {
      SPARK_LOCAL_IP: '127.0.0.1',
      SPARK_SCALA_VERSION: '2.13',
      SPARK_WORKER_DIR: tempFolder(),
      SPARK_HOME: undefined,
    };
    const { stdout } = await sandbox.cli(['backfill', ...dateFlags('10-01'), ...flags], { env });
    const { rowsIn, duplicates, rejects } = await reference.backfill('10-01');
    expect([rowsIn, duplicates, rejects]).toEqual([13, 1, 6]);
    expect(JSON.parse(stdout)).toMatchObject({ rowsIn, duplicates, rejects });
    const [silver, rejected] = await sandbox.iceberg('silver.tx', 'rejects.tx');
    expect(
      sorted(silver.rows.map(({ _bronze_file, _loaded_at, ...row }) => ({ ...row, _file: _bronze_file }))),
    ).toEqual(sorted(await reference.query('SELECT * EXCLUDE (_loaded_at) FROM silver.tx')));
    expect(sorted(rejected.rows.map(({ reason, ...place }) => place))).toEqual(
      sorted(await reference.query('SELECT file, position FROM rejects.tx')),
    );
  });

  const manyRows = Array.from({ length: 9000 }, (_, i) => `${i * 7919},c,2025-10-01,1\n`).join('');

  test.each([
    ['z.csv.gz', /z\.csv\.gz is a cut-off or damaged gzip/, gzipSync(CSV + manyRows).subarray(0, 9000)],
    ['z.csv', /z\.csv has a quote in record 2 that never closes/, `${CSV}x,"open,2025-10-01,1\ny,c,2025-10-01,1\n`],
    ['z.csv', /z\.csv has a quote in record 2 that never closes/, `${CSV}x,c,2025-10-01,"1\ny,c,2025-10-01,1\n`],
    ['z.json', /z\.json cannot be read: it ends inside a JSON array/, '[{"id": 1}'],
    ['z.parquet', /z\.parquet is cut off/, 'PAR1 and no more of it'],
    ['z.csv', /z\.csv has no column "amount"\. Did you mean "amout"\?/, 'id,card,ts,amout\na,c1,2025-10-01,1\n'],
  ])('refuses %s with %s, and loads nothing', async (name, message, content) => {
    const sandbox = new SparkSandbox(definitions(), { [name]: content });
    await expect(sandbox.backfill('10-01', '10-01', { skipGold: true })).rejects.toThrow(message);
    const workspace = await openWorkspace(sandbox.options, 'read');
    expect(await workspace.ledger.history('silver.tx')).toEqual([]);
    await workspace.close();
  });

  test("gives DuckDB's rows for imported files, and reads Firestore's documents", async () => {
    const config = {
      ...REPORTS,
      sources: {
        ...REPORTS.sources,
        tx: { ...REPORTS.sources.tx, path: 'bronze/reports' },
        plain: { ...definitions().sources.tx, path: 'bronze/plain', maxRejected: 0.5 },
      },
    };
    const sandbox = new SparkSandbox(config, {
      'reports/a.json': JSON.stringify({ documents: DOCUMENTS }, null, 2).replace('__BIG__', '-9223372036854775807'),
    });
    sandbox.write(
      'a.csv',
      Buffer.from(
        '\ufeffTitle\r\nID;Card;ts;amount\r\né;c1;13.10.2025 2:30 PM;1.234,5 €\r\nshort\r\nb;c1;14.10.2025;#N/A\r\n',
        'utf16le',
      ),
    );
    await importFiles({ ...sandbox.options, source: 'plain', files: [sandbox.path('a.csv')] });
    const workspace = await openWorkspace(sandbox.options, 'write');
    const loads = await Promise.all(
      workspace.project.sources.map((source) => planLoad(workspace, source, emptySource())),
    );
    await recordLoads(workspace, 'test', loads, await (await workspace.engine()).load(loads, 'test'));
    await workspace.close();
    expectReports(await sandbox.query('SELECT * REPLACE (big::VARCHAR AS big) FROM silver.tx ORDER BY stamp'));
    const [{ rows }, rejects] = await sandbox.iceberg('silver.plain', 'rejects.plain');
    expect([
      rows.map(({ id, ts, amount, _origin, _loaded_at }) => [id, ts, amount, _origin, typeof _loaded_at]).sort(),
      rejects.rows,
    ]).toMatchObject([
      [
        ['b', '2025-10-14T00:00:00.000Z', null, 'backfill', 'string'],
        ['é', '2025-10-13T14:30:00.000Z', 1234.5, 'backfill', 'string'],
      ],
      [{ position: 2, reason: "the line does not have the header's 4 fields: short" }],
    ]);
  });

  describe('after a load', () => {
    const counting = (feature) => definitions({ features: { n: { agg: 'count', window: '1h', ...feature } } });
    let sandbox: SparkSandbox;

    async function chunkOf(start, end, config) {
      sandbox.define(config);
      const { job } = await stepsOf(sandbox, dates(start, end));
      const { reader: version, silver, chunks } = await job.plan();
      return chunkSteps(sandbox.catalog, { version, silver, chunk: chunks[0] });
    }

    beforeAll(async () => {
      const rows = [event('a', '10-01T23:59:59.999'), event('b', '10-02T00:00'), event('c', '10-03T10:00')];
      sandbox = new SparkSandbox(counting(), { 'a.jsonl': rows });
      await sandbox.backfill('10-01', '10-03', { skipGold: true });
    });

    test('a commit replaces its own days only, survives a change of type, and yields to a later plan', async () => {
      const all = await chunkOf('10-01', '10-03', counting());
      const second = await chunkOf('10-02', '10-02', counting({ agg: 'avg', column: 'amount' }));
      const outlived = await chunkOf('10-03', '10-03', counting({ where: 'amount > 5' }));
      expect(chunkResult(unitResult(await sandbox.runUnits([all]), 0)).rows).toEqual({
        '2025-10-01': 1,
        '2025-10-02': 1,
        '2025-10-03': 1,
      });
      // The last unit was planned before the one ahead of it committed the same day.
      const outcome = await sandbox.runUnits([second, await chunkOf('10-03', '10-03', counting()), outlived]);
      expect(() => unitResult(outcome, 2)).toThrow('Found conflicting');
      const [{ rows }] = await sandbox.iceberg('gold.g_v1');
      expect(rows.map(({ id, dt, n, _was_double_n }) => [id, dt, n, _was_double_n]).sort()).toEqual([
        ['a', '2025-10-01', 1, null],
        ['b', '2025-10-02', null, 1],
        ['c', '2025-10-03', 1, null],
      ]);
    });

    test('a load that was never recorded is undone by the next', async () => {
      sandbox.put('lost.jsonl', [event('lost', '10-05T10:00')]);
      await sandbox.runUnits([loadSteps(sandbox.catalog, (await stepsOf(sandbox)).loads)]);
      sandbox.remove('lost.jsonl');
      sandbox.put('moved.jsonl', [event('a', '10-04T10:00')]);
      const { workspace, job, loads } = await stepsOf(sandbox);
      const results = loadResults(unitResult(await sandbox.runUnits([loadSteps(sandbox.catalog, loads)]), 0));
      expect(await recordLoads(workspace, job.run.id, loads, results)).toMatchObject({ rowsIn: 1, duplicates: 1 });
      expect((await sandbox.iceberg('silver.tx'))[0].rows.map(({ id, dt }) => `${id} ${dt}`).sort()).toEqual([
        'a 2025-10-04',
        'b 2025-10-02',
        'c 2025-10-03',
      ]);
    });
  });
});
