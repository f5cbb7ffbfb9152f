// A row's value depends on that row alone, whichever way its file is read.
import { readFileSync } from 'node:fs';
import { describeWithSpark } from '../support/needs';
import { plainDuckDb, tempFolder } from '../support/sandbox';
import { QUICK } from '../support/spark';
import { useWarmSpark } from '../support/warm-spark';
import {
  BAD_CSV_CASES,
  BAD_JSON_CASES,
  COLUMNS,
  CSV_CASES,
  JSON_CASES,
  NESTED_CASES,
  NOON,
  PARQUET_CASES,
  REJECTED,
  UNUSUAL_CASES,
} from './corpus';
import { backfilled, imported, readBySpark, readingBySpark, STREAMED, streamed } from './ways';

const FLAT = { columns: COLUMNS };
const NARROW = { columns: { id: 'string', ts: 'timestamp', s: 'string' } };
const NESTED = {
  columns: {
    id: 'string',
    ts: 'timestamp',
    s: { type: 'string', from: 'pay.sum' },
    i: { type: 'int', from: 'list.1' },
  },
};

const idOf = (index) => `r${String(index).padStart(3, '0')}`;
const nullsOf = ({ columns }) => Object.fromEntries(Object.keys(columns).map((name) => [name, null]));
const rowsOf = (source, cases) =>
  cases.flatMap(([, values], index) =>
    values === REJECTED ? [] : [{ ...nullsOf(source), id: idOf(index), ts: NOON, ...values }],
  );

const linesOf = (cases) => cases.map(([members], index) => `{"id": "${idOf(index)}", "ts": "${NOON}", ${members}}`);
const jsonOf = (cases) => `${linesOf(cases).join('\n')}\n`;
const arrayOf = (cases) => `[\n${linesOf(cases).join(',\n')}\n]`;
const HEADER = 'id,ts,s,i,d,b,t\n';
const csvOf = (cases) => HEADER + cases.map(([fields], index) => `${idOf(index)},${NOON},${fields}\n`).join('');

const GOOD_JSON = [...JSON_CASES, ...UNUSUAL_CASES];
const ALL_JSON = [...GOOD_JSON, ...BAD_JSON_CASES];
const ALL_CSV = [...CSV_CASES, ...BAD_CSV_CASES];
const UNTIDY_JSON = ['"i": "$5"', { i: 5 }];
const UNTIDY_CSV = [',$5,,,', { i: 5 }];

const PARQUET = {
  columns: {
    id: 'string',
    ts: 'timestamp',
    ...Object.fromEntries(PARQUET_CASES.map(([, type], n) => [`v${n}`, type])),
  },
};
const PARQUET_ROW = {
  id: 'a',
  ts: NOON,
  ...Object.fromEntries(PARQUET_CASES.map(([, , value], n) => [`v${n}`, value])),
};

async function parquetFile() {
  const path = `${tempFolder()}/a.parquet`;
  const fields = PARQUET_CASES.map(([sql], n) => `${sql} AS v${n}`);
  await plainDuckDb(`COPY (SELECT 'a' AS id, '${NOON}' AS ts, ${fields}) TO '${path}'`);
  return { 'a.parquet': readFileSync(path) };
}

/** Lines after an int of 1.000, and the ints that the file then holds. */
const THOUSANDS = [
  ['a decimal point elsewhere', [',,2.5,,'], [1, null]],
  ['only others like it', [',2.000,,,'], [1, 2]],
  ['a bare int, which leaves it open', [',7,,,'], [7]],
];
const thousandsFile = (others) => ({ 'a.csv': csvOf([',1.000,,,', ...others].map((fields) => [fields])) });
const intsOf = (rows) => rows.map(({ i }) => i);

/** What is added to a CSV file's text, and changes no row. */
const CSV_FORMS = [
  ['a repeated header', (text) => `${text}${HEADER}\ufeff${HEADER}`],
  ['an empty last name in the header', (text) => text.replace('\n', ',\n')],
  ['blank lines and Ctrl-Z', (text) => `${text},,\n \n\x1a`],
];

const [FIRST, SECOND, THIRD] = linesOf(JSON_CASES);
/** Events that only tidying finds, after a clean line. */
const HIDDEN_EVENTS = [
  ['two on one line', `${FIRST}\n${SECOND}${THIRD}\n`],
  ['one over several lines', `${FIRST}\n${SECOND.replaceAll(', ', ',\n')}\n${THIRD}\n`],
  ['a list in a wrapper', `${FIRST}\n{"data": [${SECOND}, ${THIRD}]}\n`],
];

describe('DuckDB', () => {
  test.each([
    ['JSON Lines', 'quick', FLAT, JSON_CASES, 'a.jsonl', jsonOf],
    ['JSON Lines', 'usual', FLAT, ALL_JSON, 'a.jsonl', jsonOf],
    ['JSON Lines', 'tidied', FLAT, [...ALL_JSON, UNTIDY_JSON], 'a.jsonl', jsonOf],
    ['a JSON array', 'usual', FLAT, GOOD_JSON, 'a.json', arrayOf],
    ['a JSON array', 'tidied', FLAT, [...GOOD_JSON, UNTIDY_JSON], 'a.json', arrayOf],
    ["a stream's file", 'usual', FLAT, ALL_JSON, STREAMED, jsonOf],
    ['nested JSON', 'usual', NESTED, NESTED_CASES, 'a.jsonl', jsonOf],
    ['nested JSON', 'tidied', NESTED, [...NESTED_CASES, ['"list": [0, "$5"]', { i: 5 }]], 'a.jsonl', jsonOf],
    ['CSV', 'quick', FLAT, CSV_CASES, 'a.csv', csvOf],
    ['CSV', 'usual', FLAT, ALL_CSV, 'a.csv', csvOf],
    ['CSV', 'tidied', FLAT, [...ALL_CSV, UNTIDY_CSV], 'a.csv', csvOf],
  ])('reads %s the %s way', async (_, way, source, cases, name, write) =>
    expect(await backfilled(source, { [name]: write(cases) })).toEqual({ way, rows: rowsOf(source, cases) }),
  );

  test.each(HIDDEN_EVENTS)('finds events in JSON Lines that are %s', async (_, text) =>
    expect((await backfilled(NARROW, { 'a.jsonl': text })).rows).toEqual(rowsOf(NARROW, JSON_CASES.slice(0, 3))),
  );

  test.each(CSV_FORMS)('reads CSV with %s', async (_, change) =>
    expect((await backfilled(FLAT, { 'a.csv': change(csvOf(ALL_CSV)) })).rows).toEqual(rowsOf(FLAT, ALL_CSV)),
  );

  test.each(THOUSANDS)('reads an int of 1.000 beside %s', async (_, others, ints) =>
    expect(intsOf((await backfilled(FLAT, thousandsFile(others))).rows)).toEqual(ints),
  );

  test('reads Parquet', async () =>
    expect((await backfilled(PARQUET, await parquetFile())).rows).toEqual([PARQUET_ROW]));
});

const FILES = [
  ['JSON Lines', FLAT, ALL_JSON, 'a.jsonl', jsonOf],
  ['a JSON array', FLAT, GOOD_JSON, 'a.json', arrayOf],
  ['nested JSON', NESTED, NESTED_CASES, 'a.jsonl', jsonOf],
  ['CSV', FLAT, ALL_CSV, 'a.csv', csvOf],
];

describe('import', () => {
  test.each(FILES)('reads %s', async (_, source, cases, name, write) =>
    expect(await imported(source, { [name]: write(cases) })).toEqual(rowsOf(source, cases)),
  );

  test('reads Parquet', async () => expect(await imported(PARQUET, await parquetFile())).toEqual([PARQUET_ROW]));
});

test.each([
  ['flat', FLAT, ALL_JSON],
  ['nested', NESTED, NESTED_CASES],
])('the stream reads %s records', (_, source, cases) =>
  expect(streamed(source, linesOf(cases))).toEqual(rowsOf(source, cases)),
);

describeWithSpark('Spark', () => {
  useWarmSpark(QUICK);

  test.each([...FILES, ["a stream's file", FLAT, ALL_JSON, STREAMED, jsonOf]])(
    'reads %s',
    async (_, source, cases, name, write) =>
      expect(await readingBySpark(source, { [name]: write(cases) })).toMatchObject({
        rows: rowsOf(source, cases),
        tidied: [],
      }),
  );

  test('reads each JSON record alike in a file of its own, which it takes for plain where it can', async () => {
    const optional = Object.entries(COLUMNS).map(([name, type]) => [
      name,
      name === 'id' || name === 'ts' ? type : { type, optional: true },
    ]);
    const files = Object.fromEntries(linesOf(ALL_JSON).map((line, index) => [`${idOf(index)}.jsonl`, line]));
    const { rows, plain } = await readingBySpark({ columns: Object.fromEntries(optional) }, files);
    expect(rows).toEqual(rowsOf(FLAT, ALL_JSON));
    expect(plain.length).toBeGreaterThan(15);
    expect(plain.length).toBeLessThan(ALL_JSON.length - BAD_JSON_CASES.length);
  });

  test('takes no file for plain in which a record repeats or respells a key, or is no strict JSON', async () => {
    const line = (id, rest) => `{"id": "${id}", "ts": "${NOON}", ${rest}\n`;
    const endings = {
      a: '"extra": {"s": [1, "}"]}, "s": " \\u00e9\\" "}',
      b: '"s": "first", "s": "second"}',
      c: '"S": "upper"}',
      d: '"s": "one"} x',
      e: '"s": "comma",}',
      f: '"s": "\\x}"}',
      g: '"extra": [1}, "s": "unpaired"}',
    };
    const texts = Object.entries(endings).map(([id, rest]) => [
      `${id}.jsonl`,
      line(`${id}0`, '"s": 1}') + line(id, rest),
    ]);
    const files = Object.fromEntries(texts);
    const { rows, plain } = await readingBySpark(NARROW, files);
    expect(plain).toEqual(['a.jsonl']);
    expect(rows.filter(({ id }) => id.length === 1).map(({ s }) => s)).toEqual(['é"', 'first', 'upper', 'comma']);
  });

  test('takes a Parquet file for plain unless a value needs its text', async () => {
    const fileOf = async (id, time) => {
      const path = `${tempFolder()}/a.parquet`;
      await plainDuckDb(`COPY (SELECT '${id}' AS id, TIMESTAMP '${time}' AS ts, ' x ' AS s) TO '${path}'`);
      return readFileSync(path);
    };
    const files = {
      'a.parquet': await fileOf('a', '2025-10-01 12:00:00.0009'),
      'b.parquet': await fileOf('b', '1969-12-31 23:59:59.9995'),
    };
    expect(await readingBySpark(NARROW, files)).toEqual({
      plain: ['a.parquet'],
      tidied: [],
      rows: [
        { id: 'a', ts: '2025-10-01T12:00:00.000Z', s: 'x' },
        { id: 'b', ts: '1969-12-31T23:59:59.999Z', s: 'x' },
      ],
    });
  });

  test('reads an imported file', async () => {
    const cases = [...ALL_JSON, UNTIDY_JSON];
    expect(await readBySpark(FLAT, { 'a.jsonl': jsonOf(cases) }, { isImported: true })).toEqual(rowsOf(FLAT, cases));
  });

  test.each(CSV_FORMS)('reads CSV with %s', async (_, change) =>
    expect(await readBySpark(FLAT, { 'a.csv': change(csvOf(ALL_CSV)) })).toEqual(rowsOf(FLAT, ALL_CSV)),
  );

  test.each(THOUSANDS)('reads an int of 1.000 beside %s', async (_, others, ints) =>
    expect(intsOf(await readBySpark(FLAT, thousandsFile(others)))).toEqual(ints),
  );

  test('reads Parquet', async () => expect(await readBySpark(PARQUET, await parquetFile())).toEqual([PARQUET_ROW]));

  test.each(HIDDEN_EVENTS)('finds events in JSON Lines that are %s', async (_, text) =>
    expect(await readBySpark(NARROW, { 'a.jsonl': text })).toEqual(rowsOf(NARROW, JSON_CASES.slice(0, 3))),
  );
});
