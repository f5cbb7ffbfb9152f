import { readdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { diff, stage, stats, verify } from '../../lib';
import { resolveProject } from '../../lib/project/resolve';
import { parseState } from '../../lib/streaming/state-text';
import { expectWideValues, WIDE_FEATURES, WIDE_ROWS, WIDE_SOURCE } from '../oracle/wide-ints';
import { watchForms } from '../support/forms';
import { dates, definitions, event, plainDuckDb, Sandbox } from '../support/sandbox';
import { TestStream } from '../support/stream';
import { tune, useSparkForms } from '../support/tuning';

afterEach(() => jest.restoreAllMocks());

const project = (more) => definitions({ source: WIDE_SOURCE, ...more });
const over = (agg) => ({ agg, column: 'big', window: '1h' });
const events = (...values) => values.map((big, index) => event(`e${index}`, `10-05T10:0${index}`, { big, near: 0 }));
const CANCELLING = events('9007199254740993', '-9007199254740992');

test.each([
  [['blocks', 'frames'], false],
  [['blocks', 'sweep'], true],
])('%j give the values worked out by hand, and verify agrees', async (expected, isAsOnSpark) => {
  if (isAsOnSpark) useSparkForms();
  const forms = watchForms();
  const sandbox = new Sandbox(project({ features: WIDE_FEATURES }), { 'a.jsonl': WIDE_ROWS });
  await sandbox.backfill('10-05');
  expect(forms()).toEqual(expected);
  expectWideValues(await sandbox.query('FROM gold.g_v1'));
  expect((await verify(sandbox.options)).checks.filter(({ failed }) => failed > 0)).toEqual([]);
});

test.each([
  ['avg', ['pass'], 0.5],
  ['sum', ['frames'], 1],
  ['variance', ['blocks'], 2 ** 107],
])('where the pass is offered, %s runs in %j', async (agg, expected, value) => {
  tune({ fewestPassRows: 0 });
  const forms = watchForms();
  const sandbox = new Sandbox(project({ features: { f: over(agg) } }), { 'a.jsonl': CANCELLING });
  await sandbox.backfill('10-05');
  expect(forms()).toEqual(expected);
  const [[found]] = await sandbox.values("SELECT f FROM gold.g_v1 WHERE id = 'e1'");
  expect(found / value).toBeCloseTo(1, 14);
});

test('a staging gives the values worked out by hand', async () => {
  const config = project({ features: WIDE_FEATURES });
  config.trainingSets = { t: { source: 'tx' } };
  const sandbox = new Sandbox(config, { 'a.jsonl': WIDE_ROWS });
  await stage({ ...sandbox.options, ...dates('10-05') });
  expectWideValues(await sandbox.query('FROM staging.t__g_v1'));
});

test('the stream gives the values worked out by hand, across restarts', () => {
  const stream = new TestStream(project({ features: WIDE_FEATURES }));
  for (const row of WIDE_ROWS.toSorted((a, b) => a.ts.localeCompare(b.ts))) {
    stream.add(row);
    stream.restart();
  }
  expectWideValues(stream.finish());
  expect(stream.failures).toEqual([]);
});

test('a stream goes on from a state of format 1, which holds a sum of ints as three doubles', () => {
  const stream = new TestStream(project({ features: { mean: over('avg'), spread: over('variance') } }));
  // As the release saved it after the value 2^60 + 256.
  const saved = `{"format":1,"fingerprint":"c5dd721a54f7d5da","doubtedMs":1759658340000,"sealedMs":1759658340000,
    "entities":[{"rowMs":1759658340000,
    "latest":{"source":0,"timeMs":1759658340000,"values":["first","c1",1759658340000,{"int":"1152921504606847232"},0]},
    "isOutdated":false,"waiting":[],"taken":[["0 first",1759658340000]],"values":["c1"],
    "windows":[[[1759658340000],[1152921504606847000],[256],[0],[1],[[1,1152921504606847200,0,0]]]]}]}`;
  stream.start(parseState(saved, 'The state'));
  stream.add(events(String(-(2n ** 60n) - 255n))[0]);
  const [{ mean, spread }] = stream.finish();
  expect(mean).toBe(0.5);
  expect(spread / 2 ** 121).toBeCloseTo(1, 14);
});

test.each([
  ['a sum', { f: over('sum') }],
  ['a calculation', { f: { expr: 'big + big - 1' } }],
  ['a step of over 38 digits', { f: { expr: 'big * big * big % 7' } }],
])('%s that does not fit fails its chunk, and its row in the stream', async (_, features) => {
  const rows = events('9223372036854775807', '9223372036854775807');
  const config = project({ features: { n: over('count'), ...features } });
  await expect(new Sandbox(config, { 'a.jsonl': rows }).backfill('10-05')).rejects.toThrow('A number outgrew its type');
  const stream = new TestStream(config);
  for (const row of rows) stream.add(row);
  stream.finish();
  expect(stream.failures).toContain('a number outgrew its type');
});

test('an int beside a double keeps the fingerprint that lakes have stored', () => {
  const [version] = resolveProject(project({ features: { f: { expr: 'near < 9007199254740993' } } }), '/').versions;
  expect(version.fingerprint).toBe('e942b8b6214d4e8c');
});

test('a range check sees an int that is one past its bound', async () => {
  const v1 = { features: { top: over('max') }, checks: { range: { top: { max: 2 ** 53 } } } };
  const sandbox = new Sandbox(project({ versions: { v1 } }), { 'a.jsonl': CANCELLING });
  await expect(sandbox.backfill('10-05')).rejects.toThrow('top is 9007199254740993, above 9007199254740992');
});

test('stats and diff round only their results', async () => {
  const versions = {
    v1: { features: { same: { expr: 'big' }, close: { expr: 'abs(big)' } } },
    v2: { extends: 'v1', features: { same: { expr: 'big - 1' } } },
  };
  const later = event('later', '10-06T10:00', { big: '-1', near: 0 });
  const sandbox = new Sandbox(project({ versions }), { 'a.jsonl': [...CANCELLING, later] });
  for (const featureVersion of ['v1', 'v2']) await sandbox.backfill('10-05', '10-06', { featureVersion });
  const firstDay = { ...sandbox.options, ...dates('10-05') };
  const deviation = expect.closeTo(Math.SQRT1_2, 12);
  expect((await stats({ ...firstDay, table: 'v1' })).features).toMatchObject([{ mean: 0.5 }, { deviation }]);
  expect((await stats({ ...sandbox.options, table: 'v1' })).features).toMatchObject([
    { mean: 0 },
    { days: [{ deviation }, { deviation: null }] },
  ]);
  expect((await diff({ ...firstDay, before: 'v1', after: 'v2' })).features).toMatchObject([
    { changed: 2, meanChange: 1, largestChange: 1, meanBefore: 0.5, meanAfter: -0.5 },
    { changed: 0 },
  ]);
});

test.each([
  ['avg', CANCELLING],
  ['variance', events('9007199254740993', '9007199254740992')],
])('verify finds an %s that was computed from rounded ints', async (agg, rows) => {
  const sandbox = new Sandbox(project({ features: { f: over(agg) } }), { 'a.jsonl': rows });
  await sandbox.backfill('10-05');
  const folder = join(sandbox.lake, 'gold/g_v1/data');
  const file = join(folder, readdirSync(folder)[0]);
  await plainDuckDb(
    `COPY (SELECT * REPLACE (if(id = 'e1', 0, f) AS f) FROM '${file}') TO '${file}.new' (FORMAT parquet)`,
  );
  renameSync(`${file}.new`, file);
  const { checks } = await verify(sandbox.options);
  expect(checks.find(({ check }) => check === 'recomputed rows').examples).toMatchObject([
    { gold: 0, recomputed: 0.5 },
  ]);
});
