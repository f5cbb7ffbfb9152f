// Each form that people save a file in gives the rows of the clean file, or a message that names the cause.
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { encode } from 'iconv-lite';
import writeXlsx from 'write-excel-file/node';
import { stringify } from 'yaml';
import { importFiles, loadProject } from '../../lib';
import { definitions, plainDuckDb, Sandbox, tempFolder } from '../support/sandbox';

const columns = { id: 'string', card: 'string', ts: 'timestamp', amount: 'double', items: 'int', ok: 'boolean' };
const ROWS = [
  { id: '007', card: 'Café', ts: '2025-10-13T14:30:00.000Z', amount: 1234.5, items: 1200, ok: true },
  { id: 'b', card: 'c2', ts: '2025-10-02T00:00:00.000Z', amount: -0.25, items: 3, ok: false },
  { id: 'c', card: 'c2', ts: '2025-10-03T09:05:00.000Z', amount: null, items: null, ok: null },
];
const NAMES = Object.keys(columns);

/** The rows with some columns written otherwise. */
const written = (changes = {}) =>
  ROWS.map((row, index) => ({
    ...row,
    ...Object.fromEntries(Object.entries(changes).map(([name, values]) => [name, values[index] ?? null])),
  }));
const cell = (value, delimiter) => (String(value ?? '').includes(delimiter) ? `"${value}"` : (value ?? ''));
const table = (rows = ROWS, delimiter = ',', names = NAMES, header = names) =>
  [header, ...rows.map((row) => names.map((name) => cell(row[name], delimiter)))]
    .map((row) => `${row.join(delimiter)}\n`)
    .join('');
const lines = (rows = ROWS, between = '\n', indent = 0) =>
  rows.map((row) => JSON.stringify(row, null, indent)).join(between);
const sheet = (rows = ROWS, names = NAMES, header = names) => [
  header,
  ...rows.map((row) => names.map((name) => row[name])),
];
const workbook = (...sheets) =>
  writeXlsx(sheets.map((data, index) => ({ data, sheet: `S${index}`, dateFormat: 'dd/mm/yyyy hh:mm' }))).toBuffer();
const WRITERS = {
  csv: table,
  tsv: (rows) => table(rows, '\t'),
  json: (rows = ROWS) => JSON.stringify(rows, null, 1),
  jsonl: lines,
  xlsx: (rows) => workbook(sheet(rows)),
};
const utf16be = (text) => Buffer.from(text, 'utf16le').swap16();

/** Loads many files at once, and gives each one's rows by its name. */
async function load(files, source = {}) {
  const sandbox = new Sandbox(
    definitions({ source: { columns, id: undefined, ...source } }),
    Object.fromEntries(await Promise.all(Object.entries(files).map(async ([name, content]) => [name, await content]))),
  );
  const { warnings, rejects } = await sandbox.backfill('10-01', '10-01', { skipGold: true });
  const rows = await sandbox.query(`SELECT _file, ${NAMES} FROM silver.tx ORDER BY id`);
  const byFile = Object.fromEntries(
    Object.keys(files).map((name) => [
      name,
      rows.filter(({ _file }) => _file === `bronze/${name}`).map(({ _file, ...row }) => row),
    ]),
  );
  return { byFile, warnings, rejects };
}

async function expectClean(files, source) {
  const { byFile, warnings, rejects } = await load(files, source);
  expect([byFile, rejects]).toEqual([Object.fromEntries(Object.keys(files).map((name) => [name, ROWS])), 0]);
  return warnings;
}

const TEXT_FORMS = {
  plain: (text) => text,
  bom: (text) => `\ufeff${text}`,
  utf16le: (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  utf16be: (text) => utf16be(`\ufeff${text}`),
  unmarked_utf16: (text) => Buffer.from(text, 'utf16le'),
  crlf: (text) => text.replaceAll('\n', '\r\n'),
  cr: (text) => text.replaceAll('\n', '\r'),
  mixed_ends: (text) => text.replace('\n', '\r\n'),
  blank_lines: (text) => `\n${text.replaceAll('\n', '\n\n')}\n`,
};

const VALUE_FORMS = {
  decimal_commas: { amount: ['1234,5', '-0,25'] },
  thousands: { amount: ['1,234.50', '-0.25'], items: ['1,200', '3'] },
  continental: { amount: ['1.234,50', '-0,25'], items: ['1.200', '3'] },
  spaces: { amount: ['1\u202f234,5', '−0,25'], items: ['1 200', '3'] },
  swiss: { amount: ["CHF 1'234.50", 'CHF -0.25'], items: ["1'200", '3'] },
  dollars: { amount: ['$1,234.50', '($0.25)'] },
  euros: { amount: ['1.234,50 €', '0,25- €'] },
  missing: { amount: [1234.5, -0.25, 'NA'], items: [1200, 3, 'NULL'], ok: [true, false, '#N/A'] },
  booleans: { ok: ['Yes', 'N'] },
  switches: { ok: ['on', 'OFF'] },
  day_first: { ts: ['13/10/2025 14:30', '02/10/2025', '3/10/2025 9:05:00'] },
  month_first: { ts: ['10/13/2025 2:30 PM', '10/2/2025 12:00:00 AM', '10/03/2025, 9:05 am'] },
  dotted: { ts: ['13.10.2025 14:30', '02.10.2025', '03.10.2025 09:05'] },
  named_months: { ts: ['13th October 2025 at 2:30pm', '02-Oct-25', 'Fri Oct  3 09:05:00 2025'] },
  logs: { ts: ['13/Oct/2025:16:30:00 +0200', 'Thu Oct 02 2025 02:00:00 GMT+0200 (CEST)', '2025-10-03 9:05 AM'] },
  offsets: { ts: ['2025-10-13T16:30:00+02:00', '2025-10-01 19:00:00-0500', '2025-10-03T09:05Z'] },
  epochs: { ts: [1760365800, 1759363200000, '1759482300000000'] },
  padded: { card: [' Café ', 'c2\u00a0', '\u00a0c2'], amount: [' 1234.5', '-0.25 '] },
};

describe.each(Object.entries(WRITERS))('%s', (extension, write) => {
  const named = (forms) =>
    Object.fromEntries(Object.entries(forms).map(([name, content]) => [`${name}.${extension}`, content]));

  test('gives the clean rows however its values are spelled', () =>
    expectClean(
      named(Object.fromEntries(Object.entries(VALUE_FORMS).map(([name, changes]) => [name, write(written(changes))]))),
    ));

  test('gives them in any encoding, with any line end and under any name', async () => {
    const text = await write(ROWS);
    const forms =
      extension === 'xlsx'
        ? {}
        : {
            ...Object.fromEntries(Object.entries(TEXT_FORMS).map(([name, form]) => [name, form(text)])),
            western: encode(text, 'cp1252'),
            packed: gzipSync(utf16be(`\ufeff${text}`)),
          };
    const warnings = await expectClean({ ...named(forms), [`it's [1] {ü}*/#a b.${extension.toUpperCase()}`]: text });
    expect(warnings).toEqual(
      extension === 'xlsx'
        ? []
        : [expect.stringMatching(/western\.\w+ is not UTF-8, and was read as windows-1252.*sources\.tx\.encoding/)],
    );
  });

  test.each([
    [
      { ts: ['03/04/2025', '04/03/2025', '05/05/2025'] },
      /"03\/04\/2025" can be day first or month first\. Set sources\.tx\.columns\.ts\.format/,
    ],
    [{ amount: ['1,234', '2,500'] }, /"1,234" can be 1234 or 1\.234\. Set sources\.tx\.decimal/],
  ])('refuses %j, and names the setting', (changes, message) =>
    expect(load(named({ a: write(written(changes)) }))).rejects.toThrow(message),
  );
});

test('tables give the clean rows whatever their delimiter, title and header', () => {
  const reversed = NAMES.toReversed();
  const shouted = NAMES.map((name) => ` ${name.toUpperCase()} `);
  const dates = written({ ts: ROWS.map(({ ts }) => new Date(ts)) });
  return expectClean({
    'semicolons.csv': table(written(VALUE_FORMS.decimal_commas), ';'),
    'pipes.csv': table(ROWS, '|'),
    'title.csv': `Card report, October\nExported by "finance"\n,,\n${table()}`,
    'title.tsv': `Card report\r\r${table(ROWS, '\t').replaceAll('\n', '\r')}`,
    'sep.csv': `sep=;\n${table(ROWS, ';')}`,
    'order.csv': table(ROWS, ',', reversed),
    'case.tsv': table(ROWS, '\t', NAMES, shouted),
    'joined.csv': table(ROWS.slice(0, 1)) + table(ROWS.slice(1)),
    'trailing.csv': table().replace(/(?<!ok)\n/g, ',\n'),
    'dates.xlsx': workbook(sheet(dates)),
    'title.xlsx': workbook(
      [['Read me']],
      [['Card report'], [], ...sheet(ROWS, reversed, shouted.toReversed()), [], [null, ' ']],
    ),
  });
});

test('JSON gives the clean rows run together, pretty-printed, wrapped or in another case', () =>
  expectClean({
    'firehose-1-2025-10-01': lines(ROWS, ''),
    'later.jsonl': `${lines(ROWS.slice(0, 1))}\n${lines(ROWS.slice(1), ' ')}`,
    'python.json': lines(ROWS, '').replace('"amount":null', '"amount":NaN'),
    'pretty.json': lines(ROWS, '\n', 2),
    'wrapped.json': JSON.stringify({ count: 3, data: ROWS }),
    'case.jsonl': lines(
      ROWS.map((row) =>
        Object.fromEntries(Object.entries(row).map(([key, value]) => [` ${key.toUpperCase()}`, value])),
      ),
    ),
  }));

test('nested JSON, and Parquet with nanoseconds and decimals, give the clean rows, in place or imported', async () => {
  const nested = {
    columns: { ...columns, amount: { type: 'double', from: ['pay.net', 'pay.sum', 'amount'] } },
    id: undefined,
  };
  const path = `${tempFolder()}/a.parquet`;
  const values = ROWS.map(
    (row) =>
      `('${row.id}', '${row.card}', TIMESTAMP_NS '${row.ts.slice(0, -1)}000999',
        ${row.amount}::DECIMAL(12, 3), ${row.items}::DECIMAL(9, 3), ${row.ok})`,
  );
  await plainDuckDb(`COPY (FROM (VALUES ${values}) t(${NAMES})) TO '${path}'`);
  const files = {
    'a.jsonl': lines(ROWS.map(({ amount, ...row }) => ({ ...row, pay: { net: ' ', sum: amount } }))),
    'b.json': lines(
      written(VALUE_FORMS.euros).map(({ amount, ...row }) => ({ ...row, pay: { sum: amount } })),
      '',
    ),
    'c.parquet': readFileSync(path),
  };
  await expectClean(files, nested);
  const sandbox = new Sandbox(definitions({ source: nested }));
  for (const [name, content] of Object.entries(files)) sandbox.write(`in/${name}`, content);
  await importFiles({ ...sandbox.options, files: [sandbox.path('in')] });
  await sandbox.backfill('10-01', '10-01', { skipGold: true });
  expect(await sandbox.query(`SELECT ${NAMES} FROM silver.tx ORDER BY id`)).toEqual(
    ROWS.flatMap((row) => [row, row, row]),
  );
});

test('settings decide what a file does not', async () => {
  const russian = encode(table(written({ card: ['Привет', 'a', 'b'] })), 'cp1251');
  await expect(load({ 'a.csv': russian })).rejects.toThrow('Set sources.tx.encoding to its code page');
  expect((await load({ 'a.csv': russian }, { encoding: 'windows-1251' })).byFile['a.csv'][0].card).toBe('Привет');
  const doubtful = { 'a.csv': table(written({ amount: ['1,234', '2'] })) };
  for (const [decimal, amount] of [
    ['.', 1234],
    [',', 1.234],
  ])
    expect((await load(doubtful, { decimal })).byFile['a.csv'][0].amount).toBe(amount);
  const twice = { 'a.xlsx': workbook(sheet(ROWS.slice(1)), sheet()) };
  await expect(load(twice)).rejects.toThrow('on both "S0" and "S1". Choose one with sources.tx.sheet');
  await expectClean(twice, { sheet: 'S1' });
});

test('times in a daylight-saving change read the same in an untidy file as in a clean one', async () => {
  const files = {
    'clean.csv': table(written({ ts: ['2025-10-26 02:30', '2025-03-30 02:30', '2025-10-26 03:30'] })),
    'untidy.csv': table(written({ ts: ['26.10.2025 02:30', '30.03.2025 02:30', '26.10.2025 03:30'] })),
  };
  const expected = written({
    ts: ['2025-10-26T00:30:00.000Z', '2025-03-30T01:30:00.000Z', '2025-10-26T02:30:00.000Z'],
  });
  expect(Object.values((await load(files, { timezone: 'Europe/Berlin' })).byFile)).toEqual([expected, expected]);
});

test("a value deep in a file decides for all; another currency or an int's round thousand is no guess", async () => {
  const many = Array.from({ length: 30_000 }, (_, i) => ({
    ...ROWS[1],
    id: `a${i}`,
    ts: '03/04/2025',
    amount: '1.234',
  }));
  const { byFile } = await load({ 'a.csv': table([...many, { ...ROWS[1], ts: '13/04/2025', amount: '1,5' }], ';') });
  expect([byFile['a.csv'][0], byFile['a.csv'].length]).toMatchObject([
    { ts: '2025-04-03T00:00:00.000Z', amount: 1234 },
    30_001,
  ]);
  await expect(load({ 'a.csv': table(written({ amount: ['$1', '$2', '€3'] })) })).rejects.toThrow(
    '"€3" is in another currency',
  );
  await expect(load({ 'a.csv': table(written({ amount: [1, 2, 3], items: ['1.000', '999'] }), ';') })).rejects.toThrow(
    '"1.000" can be',
  );
});

describe.each([
  ['json', (config) => JSON.stringify(config, null, 2)],
  ['yaml', stringify],
])('definitions in %s', (extension, write) => {
  const config = definitions({ features: { n: { agg: 'count', window: '1h', where: "card = 'Café'" } } });
  const fingerprintOf = (name, content) => {
    const sandbox = new Sandbox(config);
    sandbox.write(name, content);
    return loadProject(sandbox.path(name)).versions[0].fingerprint;
  };

  test('are the same in any encoding, with any line end and under any name', () => {
    const forms = Object.values(TEXT_FORMS).map((form) =>
      fingerprintOf(`it's [1]/a b.${extension.toUpperCase()}`, form(write(config))),
    );
    expect(new Set(forms)).toEqual(new Set([loadProject(new Sandbox(config).options.config).versions[0].fingerprint]));
    expect(() => fingerprintOf(`a.${extension}`, encode(write(config), 'cp1252'))).toThrow('It is not UTF-8');
  });
});
