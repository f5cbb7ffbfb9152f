// Glue's tables, a table by its path and untidy files, through the state machine and with the stack's own policies.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import {
  BatchCreatePartitionCommand,
  CreateDatabaseCommand,
  CreateTableCommand,
  GetTablesCommand,
  GlueClient,
} from '@aws-sdk/client-glue';
import { CreateBucketCommand } from '@aws-sdk/client-s3';
import { Cloud } from '../support/aws/cloud';
import { arn } from '../support/aws/template';
import { describeWithSpark } from '../support/needs';
import { usePython } from '../support/python';
import { CLI, dates, definitions, event, runProcess, tempFolder } from '../support/sandbox';
import { SPARK_TIMEOUT_MS } from '../support/spark';
import { linesOf } from '../support/tables';

jest.setTimeout(SPARK_TIMEOUT_MS);

const TIME = '10-01T10:00';
const counted = (source) => ({ agg: 'count', window: '1h', source });
const config = definitions({
  source: { path: 'bronze/tx' },
  features: { hive: counted('hive'), ice: counted('ice'), delta: counted('delta') },
  group: { online: false },
});
const { path: _, ...own } = config.sources.tx;
Object.assign(config.sources, {
  hive: { ...own, table: 'shop.Hive' },
  ice: { ...own, table: 'shop.ice', path: 'a copy for the laptop' },
  delta: { ...own, path: 'bronze/delta' },
});

const TEXT_FILES = {
  Columns: ['id', 'ts', 'amount'].map((Name) => ({ Name, Type: 'string' })),
  SerdeInfo: {
    SerializationLibrary: 'org.apache.hadoop.hive.serde2.lazy.LazySimpleSerDe',
    Parameters: { 'field.delim': '|' },
  },
};

describeWithSpark('a stack that reads tables', () => {
  const python = usePython('tables');
  let cloud: Cloud;
  let glue: GlueClient;

  async function upload(folder, uri) {
    const names = readdirSync(folder, { recursive: true }).filter((name) => statSync(join(folder, name)).isFile());
    for (const name of names) await cloud.write(uri + name, readFileSync(join(folder, name)));
  }
  const createTable = (TableInput) => glue.send(new CreateTableCommand({ DatabaseName: 'shop', TableInput }));
  const addPartitions = (places) =>
    glue.send(
      new BatchCreatePartitionCommand({
        DatabaseName: 'shop',
        TableName: 'hive',
        PartitionInputList: Object.entries(places).map(([card, folder]) => ({
          Values: [card],
          StorageDescriptor: { ...TEXT_FILES, Location: `s3://their-lake/${folder}` },
        })),
      }),
    );

  beforeAll(async () => {
    cloud = await Cloud.deploy(config);
    glue = new GlueClient({ endpoint: cloud.url });
    await cloud.s3.send(new CreateBucketCommand({ Bucket: 'their-lake' }));
    await glue.send(new CreateDatabaseCommand({ DatabaseInput: { Name: 'shop' } }));
  });
  afterAll(() => cloud.close());

  test('is not deployed while a table is missing', async () => {
    const { status, reason } = await cloud.stack.create(cloud.deployed.template);
    expect([status, reason]).toEqual(['CREATE_FAILED', expect.stringMatching(/^Glue has no table shop\.(hive|ice)\./)]);
  });

  test("finds the tables' folders as it is deployed, and may read no more than those", async () => {
    await createTable({
      Name: 'hive',
      PartitionKeys: [{ Name: 'card', Type: 'string' }],
      StorageDescriptor: { ...TEXT_FILES, Location: 's3://their-lake/shop/hive' },
    });
    const folder = join(tempFolder(), 'ice');
    await python('iceberg', folder, { kind: 'create', rows: [event('i1', TIME), event('i2', TIME)] });
    const { metadata } = await python('iceberg', folder, { kind: 'delete', ids: ['i1'] });
    // The catalog has not taken this commit.
    await python('iceberg', folder, { kind: 'append', rows: [event('uncommitted', TIME)] });
    await upload(folder, 's3://their-lake/shop/ice/');
    await createTable({
      Name: 'ice',
      Parameters: {
        table_type: 'ICEBERG',
        metadata_location: `s3://their-lake/shop/ice/metadata/${basename(metadata)}`,
      },
      StorageDescriptor: { Location: 's3://their-lake/shop/ice' },
    });

    expect(await cloud.stack.create(cloud.deployed.template)).toMatchObject({ status: 'CREATE_COMPLETE' });
    const found = Object.values(cloud.stack.attributes).map(({ Bucket, Prefix }) => `${Bucket}/${Prefix}`);
    expect(found.sort()).toEqual(['their-lake/shop/hive/', 'their-lake/shop/ice/']);

    const roles = cloud.deployed.all('IAM::Role').map(({ id }) => id);
    const allowed = (action, resource) =>
      roles
        .filter((role) => cloud.policies.allows(role, action, resource))
        .map((role) => /(Backfill|Spark|Tables)([A-Za-z]+?)[Rr]ole/.exec(role)[2]);
    const readers = (key) => allowed('s3:GetObject', `arn:aws:s3:::their-lake/${key}`).sort();
    expect(readers('shop/ice/data/a.parquet')).toEqual(['Job', 'crawl', 'preparefiles']);
    expect(readers('shop/ice/metadata/a.avro')).toEqual(['Job', 'begin', 'crawl', 'plansilver', 'preparefiles']);
    expect(readers('shop/ice2/data/a.parquet')).toEqual([]);
    expect(allowed('s3:PutObject', 'arn:aws:s3:::their-lake/shop/ice/data/a.parquet')).toEqual([]);
    expect(allowed('glue:GetTable', arn('glue', 'table/shop/ice')).sort()).toEqual([
      'begin',
      'locatetable',
      'plansilver',
    ]);
    expect(allowed('glue:GetTable', arn('glue', 'table/shop/other'))).toEqual([]);
    cloud.expectInBounds();
  });

  test('loads the rows that each table has, and tidies files for Spark', async () => {
    await addPartitions({ c1: 'shop/hive/card=c1', c2: 'shop/hive/second' });
    await cloud.write('s3://their-lake/shop/hive/card=c1/000000_0', '"h1|2025-10-01 10:00:00|1\n');
    await cloud.write('s3://their-lake/shop/hive/second/000000_0', 'h2|2025-10-01 10:00:00|\\N\n');
    await cloud.write('s3://their-lake/shop/hive/card=c3/000000_0', 'unregistered|2025-10-01 10:00:00|1\n');

    const folder = join(tempFolder(), 'delta');
    const all = Array.from({ length: 30 }, (_, n) => event(`d${n}`, TIME));
    const { files } = await python('delta', folder, { kind: 'create', rows: all });
    await upload(folder, `s3://${cloud.outputs.Bucket}/bronze/delta/`);
    const file = { path: basename(files[0]), size: 1 };
    const deletionVector = {
      storageType: 'i',
      pathOrInlineDv: 'wi5b=000010000siXQKl0rr91000f55c8Xg0@@D72lkbi5=-{L',
      sizeInBytes: 40,
    };
    await cloud.put(`delta/_delta_log/${'1'.padStart(20, '0')}.json`, [
      { remove: file },
      { add: { ...file, deletionVector } },
    ]);

    await cloud.put('tx/clean.jsonl', [event('t1', TIME)]);
    await cloud.put(
      'tx/untidy.csv',
      Buffer.from('Report\nId;Card;Ts;Amount\ncaf\xe9;c1;1 Oct 2025 10:00;1,5\nTotal;;;1,5\n', 'latin1'),
    );

    cloud.emr.keepWarm();
    const { output, message } = await cloud.execute(dates('10-01'));
    expect(message ?? output).toMatchObject({
      filesLoaded: 6,
      rejects: 1,
      warnings: [expect.stringContaining('windows-1252')],
    });
    const tables = await cloud.iceberg(...['tx', 'hive', 'ice', 'delta'].map((name) => `test_silver.${name}`));
    expect(tables.map(({ rows }) => linesOf(rows))).toEqual(
      [
        [event('t1', TIME), event('café', TIME, { amount: 1.5 })],
        [event('"h1', TIME), event('h2', TIME, { card: 'c2', amount: null })],
        [event('i2', TIME)],
        all.filter((_, n) => ![3, 4, 7, 11, 18, 29].includes(n)),
      ].map((rows) => linesOf(rows)),
    );
    const { TableList } = await glue.send(new GetTablesCommand({ DatabaseName: 'test_bronze' }));
    expect(TableList.map(({ Name }) => Name)).toEqual(['tx']);

    expect((await cloud.execute(dates('10-01'))).output).toMatchObject({ filesLoaded: 0, daysComputed: 0 });
    cloud.expectInBounds();
  });

  test('init drafts from a table of the catalog, and doctor checks it', async () => {
    const env = { AWS_ENDPOINT_URL: cloud.url };
    const cwd = tempFolder();
    const { stdout, stderr } = await runProcess(process.execPath, [CLI, 'init', '--table', 'shop.hive'], { cwd, env });
    expect(stderr + stdout).toContain('columns: id string, ts timestamp, amount double, card string');
    expect(readFileSync(join(cwd, 'hindcast.config.ts'), 'utf8')).toContain("table: 'shop.hive'");
    expect((await cloud.cli('doctor', '--stack', 'Test')).stdout).toMatch(
      /whether jobs can read s3:\/\/their-lake\/shop\/ice\/data/,
    );
  });

  test('names a partition that lies outside the folder that it may read', async () => {
    await addPartitions({ c4: 'elsewhere' });
    await cloud.write('s3://their-lake/elsewhere/000000_0', 'h4|2025-10-01 10:00:00|1\n');
    const { message } = await cloud.execute(dates('10-01'));
    expect(message).toMatch(/The files of hive cannot be read .*their-lake\/elsewhere.*deploy with bronze/);
  });
});
