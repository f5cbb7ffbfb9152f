// The tables of bronze and of exports, and what keeping them costs.
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { CreateTableCommand, DeleteTableCommand, GlueClient } from '@aws-sdk/client-glue';
import { Cloud } from '../support/aws/cloud';
import { checkCrawler } from '../support/aws/crawler';
import { bronzeRows, bronzeTables } from '../support/aws/hive-tables';
import { describeWithSpark } from '../support/needs';
import { dates, definitions, event, jsonLines, plainDuckDb } from '../support/sandbox';

const DAY_MS = 86_400_000;
const columns = { id: 'string', card: 'string', ts: 'timestamp', amount: 'double' };

/** As in the cards example, the labels' folder is inside that of the events. */
const config = definitions({ source: { path: 'bronze/**/*.json.gz', expiresAfter: '40d' }, group: { online: false } });
config.sources.labels = { path: 'bronze/labels', columns, time: 'ts' };
config.featureGroups.h = { ...config.featureGroups.g, source: 'labels' };

const packed = (...ids) => gzipSync(jsonLines(ids.map((id) => event(id, '10-01T10:00'))));
const csv = (id) => `ID,card,ts,amount\n${id},"c,1",2025-10-01T10:00:00Z,1\n`;

describeWithSpark('the catalog', () => {
  let cloud: Cloud;
  let parquet: Buffer;

  async function run(featureGroup = 'g') {
    const execution = await cloud.execute({ ...dates('10-01', '10-03'), featureGroup, skipGold: true });
    expect(execution).toMatchObject({ status: 'SUCCEEDED' });
    return execution.output;
  }
  const valuesOf = async (table, name = 'id') => (await bronzeRows(cloud, table)).map((row) => row[name]).sort();
  const putExport = (name) => cloud.write(`s3://${cloud.outputs.Bucket}/exports/${name}`, parquet);
  const glue = (Command, input) =>
    new GlueClient({ endpoint: cloud.url }).send(new Command({ DatabaseName: 'test_bronze', ...input }));

  beforeAll(async () => {
    cloud = await Cloud.deploy(config);
    const path = cloud.tempFile('');
    await plainDuckDb(
      `COPY (SELECT 'p' AS id, 'c1' AS card, now() AS ts, 1.5 AS amount) TO '${path}' (FORMAT parquet)`,
    );
    parquet = readFileSync(path);
  });
  beforeEach(async () => {
    await cloud.reset();
    cloud.lambdas.nowMs = undefined;
    cloud.emr.work = (job) => cloud.emr.pretend(job);
    await cloud.put('dt=2025-10-01/a.json.gz', packed('a'));
  });
  afterEach(() => cloud.expectInBounds());
  afterAll(() => cloud.close());

  test("each source has one table of its own files, though one's CSV lies among the other's JSON", async () => {
    await cloud.put('top.json.gz', packed('top'));
    await cloud.put('dt=2025-10-01/_SUCCESS', 'done');
    await cloud.put('dt=2025-10-01/notes.txt', 'not an event');
    await cloud.put('labels/a.csv', csv('label'));
    await cloud.put('_landed/tx/import/1-b.0-1.jsonl.gz', packed('imported'));
    await cloud.put('_landed/tx/stream/dt=2025-10-02/1.gz', packed('streamed'));
    await run('g');
    await run('h');
    expect(await bronzeTables(cloud)).toEqual(['labels', 'tx']);
    expect(Object.fromEntries((await bronzeRows(cloud, 'tx')).map(({ id, dt }) => [id, dt]))).toEqual({
      a: '2025-10-01',
      top: null,
      imported: null,
      streamed: '2025-10-02',
    });
    expect(await bronzeRows(cloud, 'labels')).toMatchObject([{ id: 'label', card: 'c,1', amount: '1' }]);
  });

  test('a stream that lands files all day starts no crawl, and a run lists only the folder that changed', async () => {
    await run();
    const checked = jest.spyOn(cloud.policies, 'check');
    for (const id of ['s1', 's2', 's3']) {
      await cloud.put(`_landed/tx/stream/dt=2025-10-02/${id}.gz`, packed(id));
      await run();
    }
    expect(cloud.crawler.usage).toEqual({ crawls: 0, files: 0, billedMinutes: 0 });
    expect(await valuesOf('tx')).toEqual(['a', 's1', 's2', 's3']);
    const calls = checked.mock.calls.filter(([role]) => /crawlrole/.test(role));
    const listed = calls.filter(([, action]) => action === 's3:ListBucket').map((call) => call[3]['s3:prefix']);
    expect([...new Set(listed)].sort()).toEqual(['bronze/_landed/tx/stream/dt=2025-10-02/', 'exports/']);
  });

  test.each([
    ['JSON', 'labels/b.jsonl', '{"id":"b"}'],
    ['an import', '_landed/labels/import/1-b.0-1.jsonl', '{"id":"b"}'],
    ['another header', 'labels/b.csv', 'card,id,ts,amount'],
  ])('CSV beside %s makes one table of lines', async (_, name, line) => {
    await cloud.put('labels/a.csv', csv('a'));
    await run('h');
    await cloud.put(name, `${line}\n`);
    await run('h');
    expect(await bronzeTables(cloud)).toEqual(['labels']);
    expect(await valuesOf('labels', 'line')).toEqual([...csv('a').trim().split('\n'), line].sort());
  });

  test('a table of Parquet files leaves text out, and the run says so', async () => {
    await cloud.put('labels/part-0', parquet);
    expect((await run('h')).warnings.join()).not.toContain('Parquet');
    await cloud.put('labels/a.csv', csv('a'));
    expect((await run('h')).warnings.join()).toContain('labels has Parquet and text files');
    expect(await valuesOf('labels')).toEqual(['p']);
  });

  test('a removed file leaves the table, and so does one that is about to expire', async () => {
    await cloud.put('dt=2025-10-01/b.json.gz', packed('b'));
    await run();
    await cloud.remove('dt=2025-10-01/b.json.gz');
    await run();
    expect(await valuesOf('tx')).toEqual(['a']);
    cloud.lambdas.nowMs = Date.now() + 32 * DAY_MS;
    await run();
    expect(await valuesOf('tx')).toEqual(['a']);
    cloud.lambdas.nowMs = Date.now() + 34 * DAY_MS;
    await run();
    expect(await valuesOf('tx')).toEqual([]);
  });

  test("a table that is dropped, or that the crawler made, is made anew; a user's own is kept", async () => {
    const replaceWith = async (Parameters) => {
      await glue(DeleteTableCommand, { Name: 'tx' });
      const StorageDescriptor = { Location: `s3://${cloud.outputs.Bucket}/bronze/tx/` };
      if (Parameters) await glue(CreateTableCommand, { TableInput: { Name: 'tx', Parameters, StorageDescriptor } });
      return run();
    };
    await run();
    for (const parameters of [undefined, { UPDATED_BY_CRAWLER: 'Test-bronze' }]) {
      await replaceWith(parameters);
      expect(await valuesOf('tx')).toEqual(['a']);
    }
    expect((await replaceWith({})).warnings).toEqual([expect.stringContaining('test_bronze.tx is not')]);
  });

  test('each export is a table, and is crawled only when exports change', async () => {
    for (const name of ['first/1.parquet', 'first/2.parquet', 'first/_SUCCESS', 'Second-Try/1.parquet'])
      await putExport(name);
    await run();
    await cloud.put('dt=2025-10-02/b.json.gz', packed('b'));
    await run();
    expect(await bronzeTables(cloud)).toEqual(['first', 'second_try', 'tx']);
    expect(cloud.crawler.usage).toEqual({ crawls: 1, files: 3, billedMinutes: 10 });
    await putExport('third/1.parquet');
    await run();
    expect([await bronzeTables(cloud), cloud.crawler.starts]).toEqual([['first', 'second_try', 'third', 'tx'], 2]);
  });

  test("Glue accepts the update from the first release's crawler, and would refuse a frozen one's", () => {
    const { definition } = cloud.crawler;
    const Targets = { S3Targets: ['bronze/', 'exports/'].map((folder) => ({ Path: `s3://lake/${folder}` })) };
    const released = { Name: 'Test-bronze', Targets };
    expect(definition).toMatchObject({ Name: released.Name });
    checkCrawler(definition, released);
    const RecrawlPolicy = { RecrawlBehavior: 'CRAWL_NEW_FOLDERS_ONLY' };
    expect(() => checkCrawler(definition, { ...released, RecrawlPolicy })).toThrow('targets cannot change');
    expect(() => checkCrawler({ ...definition, RecrawlPolicy })).toThrow('but LOG');
  });
});
