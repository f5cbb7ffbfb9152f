import { readFileSync, symlinkSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { definitions, event, jsonLines, plainDuckDb, Sandbox, tempFolder } from '../support/sandbox';

const EVENTS = [
  event('007', '10-01T10:00', { card: 'a, "b"\nc', amount: 1.5 }),
  event('é2', '10-01T10:30', { amount: null }),
];
const CSV = 'id,card,ts,amount\n007,"a, ""b""\nc",2025-10-01T10:00:00Z,1.5\né2,c1,2025-10-01T10:30:00Z,\n';
const SILVER = 'SELECT id, card, ts, amount FROM silver.tx ORDER BY ts';

async function silverOf(files, source = {}) {
  const sandbox = new Sandbox(definitions({ source }), files);
  await sandbox.backfill('10-01');
  return sandbox.query(SILVER);
}

async function parquet(select) {
  const folder = tempFolder();
  await plainDuckDb(`COPY (${select}) TO '${folder}/p.parquet'`);
  return readFileSync(`${folder}/p.parquet`);
}
const PARQUET_ROWS = `FROM (VALUES ('007', e'a, "b"\\nc', TIMESTAMP '2025-10-01 10:00', 1.5),
  ('é2', 'c1', '2025-10-01 10:30', NULL)) t(id, card, ts, amount)`;

describe.each([
  ['csv', () => CSV],
  ['jsonl', () => jsonLines(EVENTS)],
  ['json', () => JSON.stringify(EVENTS, null, 2)],
  ['parquet', () => parquet(PARQUET_ROWS)],
])('%s', (extension, make) => {
  test('is read plain', async () => expect(await silverOf({ [`a.${extension}`]: await make() })).toEqual(EVENTS));
  test('is read gzipped, in nested folders, with no telling name', async () =>
    expect(await silverOf({ 'x/dt=1/part-0.gz': gzipSync(await make()) })).toEqual(EVENTS));
  test('is read under an odd name', async () =>
    expect(await silverOf({ [`it's [1]*?/a b.${extension.toUpperCase()}`]: await make() })).toEqual(EVENTS));
});

test.each([
  ['a byte-order mark', `\ufeff${CSV}`],
  ['UTF-16', Buffer.from(`\ufeff${CSV}`, 'utf16le')],
  ['CRLF', CSV.replace(/(?<!")\n|(?<=t)\n/g, '\r\n')],
  ['mixed line ends', CSV.replace('\n', '\r\n')],
  ['tabs', CSV.replace(/,(?! )/g, '\t')],
  ['semicolons', CSV.replace(/,(?! )/g, ';')],
  ['an untidy header', CSV.replace('id,card,ts,amount', ' ID ,Card,"TS",amount ')],
  ['blank rows', `\n${CSV}\n,,,\n , ,, \n,\n   \n`],
])('CSV with %s gives the same rows', async (_, content) =>
  expect(await silverOf({ 'a.csv': content })).toEqual(EVENTS),
);

test('columns are matched by name in each file, whatever its format', async () => {
  const rows = await silverOf({
    'a.csv': 'amount,extra,,ts,extra,card,id\n1,x,y,2025-10-01T01:00:00Z,z,c1,a\n',
    'b.csv': 'id,ts,card,amount\nb,2025-10-01T02:00:00Z,c1,1\n',
    'c.jsonl': [{ other: {}, ...event('c', '10-01T03:00') }],
    'd.parquet': await parquet(
      "SELECT 1::DECIMAL(9,2) amount, 'x' filename, TIMESTAMPTZ '2025-10-01 06:00:00+02' ts, 'c1' card, 'd' id",
    ),
    'empty.csv': '',
    'header.csv': 'id,card,ts,amount\n',
    _SUCCESS: 'x',
    'README.md': 'Notes',
  });
  expect(rows).toEqual(['a', 'b', 'c', 'd'].map((id, index) => event(id, `10-01T0${index + 1}:00`)));
});

test('from takes a name with spaces, a dotted key or a path', async () => {
  const columns = {
    id: 'string',
    card: { type: 'string', from: "Card's No/1" },
    ts: 'timestamp',
    amount: { type: 'double', from: 'pay.sum' },
  };
  const base = (id, hour) => ({ id, "Card's No/1": 'c1', ts: `2025-10-01T0${hour}:00:00Z` });
  const files = {
    'a.jsonl': [
      { ...base('a', 1), pay: { sum: 1 } },
      { ...base('b', 2), 'pay.sum': 1 },
    ],
    'b.parquet': await parquet(
      `SELECT 'c' id, 'c1' "Card's No/1", TIMESTAMP_NS '2025-10-01 03:00:00.000000009' ts, {sum: 1} pay`,
    ),
  };
  expect(await silverOf(files, { columns })).toEqual(
    ['a', 'b', 'c'].map((id, index) => event(id, `10-01T0${index + 1}:00`)),
  );
});

test('a source takes globs, folders and files, each file once', async () => {
  const sandbox = new Sandbox(
    definitions({ source: { id: undefined, path: ['bronze/*/*.jsonl', './bronze/a', 'bronze/c.jsonl'] } }),
    {
      'a/1.jsonl': [event('a', '10-01T01:00')],
      'b/1.jsonl': [event('b', '10-01T02:00')],
      'b/deeper/1.jsonl': [event('no', '10-01T02:00')],
      'c.jsonl': [event('c', '10-01T03:00')],
      'd.jsonl': [event('no', '10-01T03:00')],
    },
  );
  symlinkSync('..', sandbox.path('bronze/a/up'));
  await sandbox.backfill('10-01');
  expect(await sandbox.values('SELECT id, _file FROM silver.tx ORDER BY id')).toEqual([
    ['a', 'bronze/a/1.jsonl'],
    ['b', 'bronze/b/1.jsonl'],
    ['c', 'bronze/c.jsonl'],
  ]);
});

test('rejects carry their file, position and reason, and leave with their file', async () => {
  const line = (id) => `${id},c1,2025-10-01,1\n`;
  const sandbox = new Sandbox(definitions({ source: { maxRejected: '90%' } }), {
    'a.csv': Buffer.concat([
      Buffer.from(
        `id,card,ts,amount\n${line('é')}b,c1\nc,c1,2025-10-01,1,extra\nd,c1,2025-10-01,lots\n${line('')}e,c1,,1\n`,
      ),
      Buffer.from(line('caf\xe9'), 'latin1'),
      Buffer.from('f,c1,never,1\n'),
    ]),
    'b.jsonl': [
      jsonLines([event('g', '10-01T01:00')]),
      '{"id": "cut\n[1]\n{"id":"x"}{"id":"y"}\n',
      jsonLines([event('h', '10-01T01:00'), { id: 'i' }]),
    ].join(''),
  });
  expect(await sandbox.backfill('10-01')).toMatchObject({ rowsIn: 14, rejects: 11, rowsOut: 3 });
  expect(await sandbox.values('FROM rejects.tx ORDER BY ALL')).toEqual([
    ['bronze/a.csv', 2, "the line does not have the header's 4 fields: b,c1"],
    ['bronze/a.csv', 3, "the line does not have the header's 4 fields: c,c1,2025-10-01,1,extra"],
    ['bronze/a.csv', 4, 'amount: "lots" is not a number'],
    ['bronze/a.csv', 5, 'id: is empty'],
    ['bronze/a.csv', 6, 'ts: is empty'],
    ['bronze/a.csv', 7, expect.stringContaining('the line is not UTF-8')],
    ['bronze/a.csv', 8, 'ts: "never" is not a time'],
    ['bronze/b.jsonl', 2, 'the record is not one JSON object'],
    ['bronze/b.jsonl', 3, 'the record is not one JSON object'],
    ['bronze/b.jsonl', 4, 'the record is not one JSON object'],
    ['bronze/b.jsonl', 6, 'ts: is empty'],
  ]);
  sandbox.remove('a.csv');
  await sandbox.backfill('10-01');
  expect(await sandbox.values('SELECT DISTINCT file FROM rejects.tx')).toEqual([['bronze/b.jsonl']]);
});

test('positions hold in files large enough to be read in parallel', async () => {
  const lines = (name, bad) =>
    Array.from(
      { length: 400_000 },
      (_, i) => `${name}${i},${'c'.repeat(80)},2025-10-01,${i + 1 === bad ? 'x' : 1}\n`,
    ).join('');
  const sandbox = new Sandbox(definitions(), {
    'a.csv': `id,card,ts,amount\n${lines('a', 399_000)}`,
    'b.csv': `id,card,ts,amount\n${lines('b', 200_001)}`,
  });
  await sandbox.backfill('10-01', '10-01', { skipGold: true });
  expect(await sandbox.values('SELECT file, position FROM rejects.tx ORDER BY 1')).toEqual([
    ['bronze/a.csv', 399_000],
    ['bronze/b.csv', 200_001],
  ]);
});

test('one reject in a hundred rows passes, and two do not', async () => {
  const rows = (bad) =>
    Array.from({ length: 100 }, (_, i) => event(`e${i}`, '10-01T01:00', { amount: i >= 100 - bad ? 'x' : 1 }));
  expect(await silverOf({ 'a.jsonl': rows(1) })).toHaveLength(99);
  await expect(silverOf({ 'a.jsonl': rows(2) })).rejects.toThrow(
    'bronze/a.jsonl: 2 of 100 rows cannot be read, over the limit of 1%. ' +
      'The first is record 99: amount: "x" is not a number.',
  );
});

describe('a column that a file lacks', () => {
  const without = (count) =>
    Array.from({ length: count }, (_, i) => event(`e${i}`, '10-01T01:00', { amount: undefined }));

  test('is null where it is optional', async () => {
    const columns = { id: 'string', card: 'string', ts: 'timestamp', amount: { type: 'double', optional: true } };
    expect(await silverOf({ 'a.csv': 'id,card,ts\na,c1,2025-10-01\n' }, { columns })).toEqual([
      event('a', '10-01T00:00', { amount: null }),
    ]);
  });

  test('fails the run where no JSON file has it, or a large one does not', async () => {
    await expect(silverOf({ 'a.jsonl': without(1) })).rejects.toThrow('bronze/a.jsonl has no column "amount".');
    await expect(silverOf({ 'a.jsonl': EVENTS, 'b.jsonl': without(1000) })).rejects.toThrow(
      'bronze/b.jsonl has no column "amount".',
    );
  });

  test('draws a warning where a small JSON file may just have left out nulls', async () => {
    const { warnings } = await new Sandbox(definitions(), { 'a.jsonl': EVENTS, 'b.jsonl': without(2) }).backfill(
      '10-01',
    );
    expect(warnings).toEqual(['No record of bronze/b.jsonl has "amount", so tx.amount is null there.']);
  });
});

test.each([
  [
    'z.csv',
    () => `${CSV}x,"open,2025-10-01,1\n${'y,c,2025-10-01,1\n'.repeat(500)}`,
    /z\.csv has a quote on line 4 that never closes/,
  ],
  ['z.json', () => JSON.stringify(EVENTS).slice(0, -9), /z\.json cannot be read/],
  ['z.parquet', async () => (await parquet(PARQUET_ROWS)).subarray(0, -20), /z\.parquet is cut off/],
  ['z.jsonl.gz', () => gzipSync(jsonLines(EVENTS)).subarray(0, -4), /z\.jsonl\.gz is a cut-off or damaged gzip/],
  ['z.xlsx', () => Buffer.from('PK\x03\x04\x00\x00'), /z\.xlsx is a cut-off or damaged xlsx/],
  [
    'z.jsonl',
    () => jsonLines([event('x'.repeat(40 * 2 ** 20), '10-01T01:00')]),
    /z\.jsonl holds a record over the limit of 16 MiB/,
  ],
  [
    'z.csv',
    () => `${CSV}${'x'.repeat(20 * 2 ** 20)},c,2025-10-01,1\n`,
    /z\.csv holds a record over the limit of 16 MiB/,
  ],
])('a broken %s fails the run by name, however many rejects are allowed', async (name, make, message) => {
  const files = { 'a.csv': CSV, 'a.json': JSON.stringify(EVENTS), [name]: await make() };
  await expect(silverOf(files, { maxRejected: 1 })).rejects.toThrow(message);
});
