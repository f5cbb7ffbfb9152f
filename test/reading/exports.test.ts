// Folders and files as tools and people leave them, on both engines. A file's rows have ids that start with its case.
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import writeXlsxFile from 'write-excel-file/node';
import { describeWithSpark } from '../support/needs';
import { definitions, jsonLines, plainDuckDb, Sandbox, tempFolder } from '../support/sandbox';
import { QUICK, SPARK_TIMEOUT_MS } from '../support/spark';
import { useWarmSpark } from '../support/warm-spark';
import { NOON } from './corpus';
import { backfilled, imported, readingBySpark } from './ways';

jest.setTimeout(SPARK_TIMEOUT_MS);

const SOURCE = { columns: { id: 'string', ts: 'timestamp', order_no: 'string', amount: 'double' }, maxRejected: 0 };
const HEADER = 'id,ts,order_no,amount\n';
const row = (id, more = {}) => ({ id, ts: NOON, order_no: 'o', amount: 1, ...more });
const without = ({ order_no: _, ...rest }) => rest;

async function parquetOf(fields) {
  const path = `${tempFolder()}/a.parquet`;
  await plainDuckDb(`COPY (SELECT TIMESTAMPTZ '${NOON}' AS ts, 1::DOUBLE AS amount, ${fields}) TO '${path}'`);
  return readFileSync(path);
}

const logs = (messageType, ...messages) =>
  JSON.stringify({
    messageType,
    logGroup: 'g',
    logStream: 's',
    logEvents: messages.map((message) => ({ id: 'x', timestamp: 1, message })),
  });

/** Each has a source's own settings, its files, the rows that they give, and the files that Spark needs tidied. */
const CASES = {
  'key=value folders supply the columns that a file lacks': async () => [
    {},
    {
      'order_no=a%2Fb%3A c+d/1.csv': `id,ts,amount\n1,${NOON},1\n`,
      'order_no=caf%C3%A9 100%/2.jsonl': [without(row('2')), row('3', { order_no: null }), row('4')],
      'order_no=__HIVE_DEFAULT_PARTITION__/5.parquet': await parquetOf("'5' AS id"),
      'Order_No=outer/_batch=7/Order_No=007/6.parquet': await parquetOf("'6' AS id"),
      'order_no=unused/7.csv': `${HEADER}7,${NOON},,1\n`,
      'order_no=untidy/8.csv': `id;ts;amount\n8;${NOON};$1\n`,
      'ts=2025-10-01 12%3A00%3A00/amount=1/9.csv': 'id,order_no\n9,o\n',
      '_temporary/order_no=a/x.csv': `${HEADER}x,${NOON},o,1\n`,
    },
    ['a/b: c+d', 'café 100%', null, 'o', null, '007', null, 'untidy', 'o'].map((order_no, n) =>
      row(`${n + 1}`, { order_no }),
    ),
    ['order_no=untidy/8.csv'],
  ],

  'what tools leave beside their data is passed over': () => [
    { path: 'bronze/**' },
    {
      'a.csv': `${HEADER}1,${NOON},o,1\n`,
      'a.csv.metadata': Buffer.from([10, 27, 0, 255]),
      'a.csv._COPYING_': `${HEADER}x,${NOON},o,1\n`,
      'a.csv.sha256': 'abc  a.csv',
      '00000000-0000-0000-0000-000000000001-manifest.csv': 's3://bucket/a.csv\n',
      'export/manifest-files.json': '{"itemCount": 1}\n',
      'export/manifest-summary.md5': '0',
      'export_info_x.json': '{"status": "COMPLETE"}',
      unload_manifest: '{"entries": [{"url": "s3://bucket/a.csv"}]}',
      folder_$folder$: 'x',
      'inventory/manifest.json': '{"sourceBucket": "b", "files": [{"key": "a.csv", "size": 1}]}',
      'shipping-manifest.csv': `${HEADER}2,${NOON},o,1\n`,
    },
    [row('1'), row('2')],
    ['inventory/manifest.json'],
  ],

  'a header may differ in spaces, case and punctuation': async () => [
    {},
    {
      'a.csv': `ID,TS,Order No.,Amount ($)\n1,${NOON},o,1\n`,
      'b.csv': `id,ts,OrderNo,order_no,amount\n2,${NOON},wrong,o,1\n`,
      'c.parquet': await parquetOf(`'3' AS id, 'o' AS "order-no"`),
    },
    [row('1'), row('2'), row('3')],
    [],
  ],

  'totals and units are set aside, and day numbers, error cells and named zones are read': async () => [
    {},
    {
      'a.csv': `${HEADER},UTC,,EUR/m2\n1,45931.5,o,1\n2,${NOON},o,#DIV/0!\nGrand total,,,1\n`,
      'b.csv': `${HEADER}3,${NOON},o,1\n,Subtotal:,,1\n4,${NOON},o,#VALUE!\n,,,1\n`,
      'c.csv': `${HEADER}5,2025-10-01 08:00:00.000 America/New_York,o,1
6,2025-10-01T14:00+02:00[Europe/Paris],o,1\nTotal,2\n`,
      'd.xlsx': await writeXlsxFile([
        HEADER.trim().split(','),
        ['7', 45931.5, 'o', 1],
        ['Sum', null, null, 1],
      ]).toBuffer(),
    },
    [row('1'), row('2', { amount: null }), row('3'), row('4', { amount: null }), row('5'), row('6'), row('7')],
    ['a.csv', 'b.csv', 'c.csv', 'd.xlsx'],
  ],

  'a backslash escapes a quote only in a file that then reads better': () => [
    {},
    {
      'a.csv': `${HEADER}1,${NOON},"27\\"",1\n2,${NOON},"a\\",b\\\\",1\n`,
      'b.csv': `${HEADER}3,${NOON},"C:\\dir\\",1\n4,${NOON},"say ""a\\""",1\n`,
    },
    ['27"', 'a",b\\', 'C:\\dir\\', 'say "a\\"'].map((order_no, n) => row(`${n + 1}`, { order_no })),
    ['a.csv', 'b.csv'],
  ],

  "an API's empty page holds no records": () => [
    {},
    {
      '1.json': JSON.stringify({ data: [row('1')], next: 2 }),
      '2.json': '{"data": [], "next": null}',
      '3.json': '{\n"items": []\n}',
      '4.json': '[]',
    },
    [row('1')],
    ['1.json', '2.json', '3.json'],
  ],

  'CloudWatch Logs through Firehose are gzipped twice, and have their events in messages': () => [
    {
      columns: Object.fromEntries(
        Object.entries(SOURCE.columns).map(([name, type]) => [name, { type, from: `message.${name}` }]),
      ),
    },
    {
      'logs-1.gz': gzipSync(
        Buffer.concat(
          [
            logs('CONTROL_MESSAGE', 'CWL CONTROL MESSAGE'),
            logs('DATA_MESSAGE', ...['1', '2'].map((id) => JSON.stringify(row(id)))),
          ].map((text) => gzipSync(text)),
        ),
      ),
    },
    [row('1'), row('2')],
    ['logs-1.gz'],
  ],

  'a source names the fields of files with no header': () => [
    { header: ['op', 'id', 'ts', 'order_no', 'amount'] },
    {
      '20251001-120000000.csv': `I,1,${NOON},o,1\nU,2,${NOON},"o",1\n`,
      'LOAD00000001.csv': `3,${NOON},o,1\n`,
      'piped.csv.gz': gzipSync(`I|4|${NOON}|o|1\n`),
      'headed.csv': `Op,amount,id,ts,order_no\nI,1,5,${NOON},o\n`,
      'untidy.csv': `I,6,${NOON},o,$1\n`,
    },
    ['1', '2', '3', '4', '5', '6'].map((id) => row(id)),
    ['untidy.csv'],
  ],

  'settings that only tidying goes by': () => [
    { encoding: 'windows-1251', decimal: ',' },
    { 'a.csv': Buffer.from(`Title\n\nid;ts;order_no;amount\n1;13.10.2025 12:00;\xe4\xe0;1.000,5\n`, 'latin1') },
    [row('1', { ts: '2025-10-13T12:00:00.000Z', order_no: 'да', amount: 1000.5 })],
    ['a.csv'],
  ],
};

async function caseOf(name) {
  const [own, given, rows, tidied] = await CASES[name]();
  const files = Object.entries(given).map(([key, content]) => [
    key,
    Array.isArray(content) ? jsonLines(content) : content,
  ]);
  return { source: { ...SOURCE, ...own }, files: Object.fromEntries(files), rows, tidied };
}

test.each(Object.keys(CASES))('on DuckDB, %s', async (name) => {
  const { source, files, rows } = await caseOf(name);
  expect((await backfilled(source, files)).rows).toEqual(rows);
});

describeWithSpark('on Spark,', () => {
  useWarmSpark(QUICK);

  test.each(Object.keys(CASES))('%s', async (name) => {
    const { source, files, rows, tidied } = await caseOf(name);
    expect(await readingBySpark(source, files)).toMatchObject({ rows, tidied });
  });
});

test('the same bytes in two folders are imported as the rows of each', async () => {
  const text = `ts,order_no,amount\n${NOON},o,1\n`;
  expect(await imported(SOURCE, { 'id=1/a.csv': text, 'id=2/a.csv': text })).toEqual([row('1'), row('2')]);
});

test('the files of partitions take the quick way', async () => {
  const files = {
    'order_no=a/1.parquet': await parquetOf("'1' AS id"),
    'order_no=b/2.parquet': await parquetOf("'2' AS id"),
  };
  expect(await backfilled(SOURCE, files)).toEqual({
    way: 'quick',
    rows: [row('1', { order_no: 'a' }), row('2', { order_no: 'b' })],
  });
});

test('two names that differ from a column only in punctuation stand for neither', () =>
  expect(backfilled(SOURCE, { 'a.csv': `id,ts,order_no,amount +,amount -\n1,${NOON},o,1,2\n` })).rejects.toThrow(
    'has no column "amount"',
  ));

describe('rows that are set aside', () => {
  const load = async (text) => {
    const sandbox = new Sandbox(definitions({ source: SOURCE, group: { entity: ['id'] } }), { 'a.csv': HEADER + text });
    await sandbox.backfill('10-01');
    return sandbox.values('SELECT position, reason FROM rejects.tx ORDER BY position');
  };

  test('are rejects that say what they are', async () =>
    expect(await load(`,,,kg\n1,${NOON},o,1\nTOTAL,,,1\n`)).toEqual([
      [1, 'the row holds units: ,,,kg'],
      [3, 'the row holds totals: TOTAL,,,1'],
    ]));

  test.each([
    `e1,soon,o,many\n2,${NOON},o,1\n`,
    `1,${NOON},o,1\n2,,o,1\n`,
    `1,${NOON},o,1\n,,,1\n2,${NOON},o,1\n`,
    'a,b,c,d\n',
  ])('are not the records that merely lack a time (%#)', (text) =>
    expect(load(text)).rejects.toThrow('rows cannot be read, over the limit'),
  );
});

test('reload reads files again that have not changed, and recomputes no day whose events are the same', async () => {
  const sandbox = new Sandbox(definitions({ source: SOURCE, group: { entity: ['id'] } }), { 'a.jsonl': [row('1')] });
  await sandbox.backfill('10-01');
  expect(await sandbox.backfill('10-01', '10-01', { reload: true })).toMatchObject({ filesLoaded: 1, daysComputed: 0 });
  expect(await sandbox.values('SELECT count(*) FROM silver.tx')).toEqual([[1]]);
});
