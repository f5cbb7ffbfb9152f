import { existsSync, readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { join } from '../../lib';
import { filesOf, NARROW_INTS, TICKS } from '../oracle/cases';
import { withDimensions, withHistory } from '../oracle/history-cases';
import { labelledCase } from '../oracle/training';
import { watchForms } from '../support/forms';
import { expectOracleJoin } from '../support/join';
import { runsOf } from '../support/runs';
import { plainDuckDb, Sandbox } from '../support/sandbox';
import { FILES, withLabels } from '../support/training';
import { tune } from '../support/tuning';

const SEED = Number(process.env.HINDCAST_SEED ?? 20_251_001);

afterEach(() => jest.restoreAllMocks());

test.each([
  ['few rows, with lookups', labelledCase('g', undefined, undefined, withDimensions), {}],
  ['many rows, in the pass', labelledCase('g', TICKS, NARROW_INTS), { fewestPassRows: 0, mostNarrowingRows: 0 }],
  ['few rows, under knownAt', labelledCase('g', undefined, NARROW_INTS, withHistory), { fewestPassRows: 0 }],
])('a join equals the oracle: %s', async (name, cases, tuning) => {
  const forms = watchForms();
  tune(tuning);
  const property = fc.asyncProperty(cases, (drawn) =>
    expectOracleJoin(new Sandbox(drawn.config, filesOf(drawn)), drawn),
  );
  await fc.assert(property, { seed: SEED + name.length, numRuns: runsOf(2), endOnFailure: true });
  expect(forms().includes('pass')).toBe(tuning.fewestPassRows === 0);
});

const FEATURES = { n: { agg: 'count', window: '1d' } };
const sandbox = new Sandbox(
  withLabels({ features: FEATURES, set: { groups: { seller: { group: 'g', keys: { card: 'id' } } } } }),
  FILES,
);

async function joined(name, content, options = {}) {
  const file = sandbox.path(name);
  if (name.endsWith('.parquet')) await plainDuckDb(`COPY (${content}) TO '${file}'`);
  else sandbox.write(name, content);
  const request = { file, time: 'when', featureGroups: ['g'], output: sandbox.path('out.csv'), ...options };
  const { output } = await join({ ...sandbox.options, ...request });
  return output.endsWith('.parquet') ? plainDuckDb(`FROM '${output}'`) : readFileSync(output, 'utf8');
}

test('a CSV file keeps every row, in its order, and its values as they were written', async () => {
  const rows = [
    '007,c1,13/10/2025,-1.50,=1+1',
    '8,c1,02/10/2025,2,"a,b"',
    ',,,,',
    '8,c1,02/10/2025,2,"a,b"',
    'Total,,,4.5,',
  ];
  sandbox.write('rows.csv.gz', gzipSync(['code,buyer,when,price,note', ...rows, ''].join('\n')));
  const args = ['join', 'rows.csv.gz', '--time', 'when', '--feature-group', 'g_v1', '--key', 'card=buyer'];
  const { stdout } = await sandbox.cli([...args, '--output', 'out.csv']);
  expect(stdout).toMatch(
    /Wrote 5 rows with 1 feature.*2 rows have a null time or key.*events are of 2025-10-01 to 2025-10-02/s,
  );
  expect(readFileSync(sandbox.path('out.csv'), 'utf8').split('\n')).toEqual([
    'code,buyer,when,price,note,g_v1__n',
    "007,c1,13/10/2025,-1.50,'=1+1,0",
    '8,c1,02/10/2025,2,"a,b",2',
    ',,,,,',
    '8,c1,02/10/2025,2,"a,b",2',
    'Total,,,4.5,,',
    '',
  ]);
  await sandbox.cli([...args, '--output', 'out.parquet']);
  const types = await plainDuckDb(`DESCRIBE FROM '${sandbox.path('out.parquet')}'`);
  expect(types.map(({ column_type }) => column_type)).toEqual([
    'VARCHAR',
    'VARCHAR',
    'TIMESTAMP',
    'DOUBLE',
    'VARCHAR',
    'BIGINT',
  ]);
  expect(existsSync(sandbox.path('.hindcast/gold'))).toBe(false);
});

test('JSON keeps its nested and mixed values, and fields that only later rows have', async () => {
  const lines = [
    '{"card":"c1","when":1759287600,"a":{"b":[1]},"m":1}',
    '{"card":"c2","when":1759287600,"m":"x","big":9007199254740993}',
  ];
  expect((await joined('rows.jsonl', lines.join('\n'), { output: sandbox.path('out.jsonl') })).split('\n')).toEqual([
    '{"card":"c1","when":1759287600,"a":{"b":[1]},"m":1,"big":null,"g_v1__n":2}',
    '{"card":"c2","when":1759287600,"a":null,"m":"x","big":9007199254740993,"g_v1__n":0}',
    '',
  ]);
});

test.each([
  ["TIMESTAMPTZ '2025-10-01 04:59:59.9999+02'", { timezone: 'Asia/Tokyo' }, 1],
  ["TIMESTAMP_NS '2025-10-01 02:59:59.999999999'", {}, 1],
  ["TIMESTAMP '2025-09-30 23:00:00'", { timezone: 'America/New_York' }, 2],
  ["DATE '2025-10-02'", {}, 2],
  ["' 2025-10-01T02:00Z'", {}, 1],
  ["'01.10.2025 03h'", { timeFormat: '%d.%m.%Y %Hh' }, 2],
  ['1759284000000', {}, 1],
  ['NULL', {}, null],
])('in Parquet, the time %s with %j sees %s events', async (time, options, count) => {
  const rows = `SELECT {a: [{b: 1}], c: 2} AS s, 'c1' AS card, ${time} AS "when",
    [1.5::DECIMAL(3, 1)] AS _row, 'x' AS "it's ""so"""`;
  const [row] = await joined('rows.parquet', rows, { ...options, output: sandbox.path('out.parquet') });
  const [own] = await plainDuckDb(`FROM '${sandbox.path('rows.parquet')}'`);
  expect(row).toEqual({ ...own, g_v1__n: count === null ? null : `${count}` });
});

test.each([
  ['rows.csv', 'Card,Asked At\nc1,2025-10-02\n'],
  ['rows.jsonl', '{"Card":"c1","Asked At":"2025-10-02"}'],
  ['rows.parquet', `SELECT 'c1' AS "Card", '2025-10-02' AS "Asked At"`],
])("in %s, names match as a source's do, and stay as they were written", async (name, content) => {
  expect(await joined(name, content, { time: 'asked_at' })).toBe('Card,Asked At,g_v1__n\nc1,2025-10-02,2\n');
});

test('an alias brings its own keys, and a file with no rows gets its columns', async () => {
  const options = { featureGroups: ['g_v1', 'seller_v1'] };
  expect(await joined('rows.csv', 'card,id,when\nc2,c1,2025-10-02\n', options)).toBe(
    'card,id,when,g_v1__n,seller_v1__n\nc2,c1,2025-10-02,0,2\n',
  );
  expect(await joined('rows.csv', 'card,id,when\n', options)).toBe('card,id,when,g_v1__n,seller_v1__n\n');
});

test("an expression takes a column from the rows that have it, and else from the entity's newest event", async () => {
  const own = new Sandbox(withLabels({ features: { ...FEATURES, each: { expr: 'amount / n' } } }), FILES);
  const options = { config: own.options.config, featuresOnly: true };
  expect(await joined('rows.csv', 'card,when,amount\nc1,2025-10-02,30\n', options)).toBe(
    'g_v1__n,g_v1__each\n2,15.0\n',
  );
  expect(await joined('rows.csv', 'card,when\nc1,2025-10-02\n', options)).toBe('g_v1__n,g_v1__each\n2,3.0\n');
});

test.each([
  [
    'rows.csv',
    'card,when,G_v1__n\nc1,2025-10-01,1\n',
    {},
    'already has a column "G_v1__n", which would be overwritten',
  ],
  ['rows.csv', 'buyer,when\nc1,2025-10-01\n', {}, 'has no column "card", which g_v1 is keyed by'],
  [
    'rows.csv',
    'card,when\nc1,2025-10-01\n',
    { keys: { card: 'buyer' } },
    'has no column "buyer", which is to hold card',
  ],
  ['rows.csv', 'card,when\nc1,2025-10-01\n', { keys: { crd: 'card' } }, '"crd" is no key of these groups'],
  ['rows.csv', 'card,wen\nc1,2025-10-01\n', {}, 'has no column "when" for the time. Did you mean "wen"?'],
  ['rows.csv', 'card,when\nc1,2025-10-01\nc1,soon\n', {}, 'at row 2: "soon" in "when" is not a time'],
  ['rows.csv', 'card,when\nc1,03/04/2025\n', {}, '"03/04/2025" in "when" can be read in more than one way'],
  ['rows.csv', 'card,when\nc1,2025-10-01\nc1\n', {}, 'cannot be read at row 2'],
  [
    'rows.parquet',
    `SELECT 7 AS card, now() AS "when"`,
    {},
    'has "card" as INTEGER, and the definitions have it as string',
  ],
  ['rows.parquet', `SELECT 'c1' AS card, 'soon' AS "when"`, {}, 'at row 1: "soon" in "when" is not a time'],
  ['rows.parquet', `SELECT 'c1' AS card, DATE '12025-01-01' AS "when"`, {}, 'outside the years 1 to 9999'],
  ['rows.csv', 'card,when\n', { featureGroups: ['h_v1'] }, '"h_v1" is not a feature group'],
  ['rows.csv', 'Card,card,when\n', {}, 'has the columns "Card" and "card", which would be one'],
  ['rows.csv', 'x,when\n', { featureGroups: ['seller'], keys: { card: 'x' } }, 'The alias seller takes card from "id"'],
  ['rows.parquet', `SELECT 'c1' AS card, 1.5::DOUBLE AS "when"`, {}, 'has "when" as DOUBLE, which is no time'],
  ['rows.csv', 'card,when\n', { timezone: 'Mars' }, 'is not a time zone'],
  ['rows.csv', 'card,when\n', { lake: sandbox.path('other'), skipSilver: true }, 'silver.tx is not loaded'],
  ['rows.csv', 'card,when\n', { output: sandbox.path('bronze/tx/a.jsonl') }, 'is an input file of tx'],
])('%s with %j and %j is refused', async (name, content, options, message) => {
  await expect(joined(name, content, { output: sandbox.path('refused.csv'), ...options })).rejects.toThrow(message);
  expect(existsSync(sandbox.path('refused.csv'))).toBe(false);
});
