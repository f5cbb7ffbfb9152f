import fc from 'fast-check';

import { DuckDbEngine } from '../../lib/engines/duckdb/duckdb-engine';
import { filesOf, NARROW_INTS, oracleCase, TICKS, WIDE_INTS } from '../oracle/cases';
import { expectSameRows } from '../oracle/compare';
import { goldRows, iso } from '../oracle/oracle';
import { formsIn, watchForms, watchStatements } from '../support/forms';
import { runsOf } from '../support/runs';
import { definitions, event, Sandbox } from '../support/sandbox';
import { tune, useSparkForms } from '../support/tuning';

const SEED = Number(process.env.HINDCAST_SEED ?? 20_251_001);
const RUNS = runsOf(8);

/** `expectWay` is given the statements of each case's backfill. */
async function holdsToOracle(cases, seed, expectWay, numRuns = RUNS) {
  const statements = watchStatements();
  let compared = 0;
  const property = fc.asyncProperty(cases, async (drawn) => {
    const { config, rows, startDate, endDate, chunking } = drawn;
    const sandbox = new Sandbox(config, filesOf(drawn));
    await sandbox.backfill(startDate, endDate, { ...chunking, skipOnline: true });
    expectWay(statements().join('\n'));
    const expected = goldRows(config, 'g', rows, startDate, endDate);
    expectSameRows(await sandbox.query('FROM gold.g_v1'), expected, config.featureGroups.g.versions.v1.features);
    compared += expected.length;
  });
  await fc.assert(property, { seed, numRuns, endOnFailure: true });
  expect(compared).toBeGreaterThan(numRuns * 5);
}

const WAYS = [
  ['frames', {}],
  ['pass', { fewestPassRows: 0 }],
];

afterEach(() => jest.restoreAllMocks());

// The pass leaves first and last values to frames, and gives way where an int is too wide for it.
describe.each([
  { forms: ['blocks', 'frames'], offset: 0 },
  { forms: ['frames', 'pass'], offset: 4, tuning: { fewestPassRows: 0 }, ints: NARROW_INTS },
  { forms: ['blocks', 'sweep'], offset: 1, isAsOnSpark: true },
])('in the forms $forms', ({ forms, offset, isAsOnSpark, tuning = {}, ints = WIDE_INTS }) => {
  // Every way leaves histograms to spans.
  const expectForms = (sql) => expect(formsIn(sql)).toEqual([...forms, 'spans'].sort());
  beforeEach(() => {
    tune(tuning);
    if (isAsOnSpark) useSparkForms();
  });
  test('a row for each event equals the oracle', () =>
    holdsToOracle(oracleCase('g', undefined, ints), SEED + offset, expectForms));
  test('rows at ticks equal the oracle', () =>
    holdsToOracle(oracleCase('g', TICKS, ints), SEED + offset + 2, expectForms));

  test('twenty windows of each of several aggregations, over six sources, equal the oracle', async () => {
    const columns = { id: 'string', k: 'string', ts: 'timestamp', x: 'double', s: 'string' };
    const names = ['a', 'b', 'c', 'd', 'e', 'f'];
    const features = {};
    for (let n = 1; n <= 20; n++) {
      const window = { window: `${n}h`, source: names[n % 6], ...(n % 7 === 0 && { where: 'x > 0' }) };
      features[`spread${n}`] = { agg: 'stddev', column: 'x', ...window };
      features[`kinds${n}`] = { agg: 'count_distinct', column: 's', ...window };
      features[`last${n}`] = { agg: 'last', column: n % 2 ? 's' : 'x', ...window };
    }
    const eventsOf = (name, at) =>
      Array.from({ length: 30 }, (_, n) => ({
        id: `${name}${n}`,
        k: n % 5 ? 'one' : 'other',
        ts: iso(Date.parse('2025-10-01') + ((n * (7 + at)) % 23) * 3_600_000),
        x: ((n * n + at) % 11) - 3,
        s: `s${(n + at) % 7}`,
      }));
    const rows = Object.fromEntries(names.map((name, at) => [name, eventsOf(name, at)]));
    const config = {
      name: 'many',
      sources: Object.fromEntries(
        names.map((name) => [name, { path: `bronze/${name}`, columns, time: 'ts', id: ['id'] }]),
      ),
      featureGroups: { g: { source: 'a', entity: ['k'], versions: { v1: { features } } } },
    };
    const ran = watchForms();
    const sandbox = new Sandbox(config, filesOf({ rows }));
    await sandbox.backfill('10-01', '10-01', { skipOnline: true });
    expect(ran()).toEqual(forms);
    const expected = goldRows(config, 'g', rows, '2025-10-01', '2025-10-01');
    expectSameRows(await sandbox.query('FROM gold.g_v1'), expected, features);
  });
});

test.each([
  ['few slices, which each scan the input', 2, 3, /% 3 = 1\)/],
  ['many slices, which are dealt out first', 4, 2, /\/_slice=\d+'/],
])('chunks cut by entity equal the oracle: %s', (_, fullness, runs, readOfSlice) => {
  const { compute } = DuckDbEngine.prototype;
  jest.spyOn(DuckDbEngine.prototype, 'compute').mockImplementation(function (job, ...rest) {
    tune({ fewestPassRows: 0, rowsPerSlice: Math.max(1, job.chunk.inputRows / fullness) });
    return compute.call(this, job, ...rest);
  });
  const expectSlices = (sql) => {
    expect(readOfSlice.test(sql)).toBe(true);
    expect(formsIn(sql)).toContain('pass');
  };
  return holdsToOracle(oracleCase('g', undefined, NARROW_INTS), SEED + 8, expectSlices, runsOf(runs));
});

test.each(WAYS)('a huge value leaves nothing behind, in the window or after it, in %s', async (form, tuning) => {
  const forms = watchForms();
  tune(tuning);
  const amounts = [1e15, 0.01, -1e15, 0.01];
  const times = ['10-01T10:00', '10-01T10:10', '10-01T10:20', '10-01T11:25'];
  const features = { total: { agg: 'sum', column: 'amount', window: '1h' } };
  const sandbox = new Sandbox(definitions({ features }), {
    'a.jsonl': times.map((time, index) => event(`e${index}`, time, { amount: amounts[index] })),
  });
  await sandbox.backfill('10-01');
  expect(forms()).toEqual([form]);
  expect(await sandbox.values('SELECT total FROM gold.g_v1 ORDER BY id')).toEqual([[1e15], [1e15], [0.01], [0.01]]);
});

test('a click gives three ticks of a 90 s window, then the reset, then nothing', async () => {
  const features = { n: { agg: 'count', window: '90s' }, twice: { expr: 'n * 2 + hour(event_time)' } };
  const sandbox = new Sandbox(definitions({ features, group: { emit: { every: '30s' } } }), {
    'a.jsonl': [event('e1', '10-01T00:00:10')],
  });
  await sandbox.backfill('10-01', '10-02');
  expect(await sandbox.values('SELECT event_time, n, twice FROM gold.g_v1 ORDER BY 1')).toEqual([
    ['2025-10-01T00:00:29.999Z', 1, 2],
    ['2025-10-01T00:00:59.999Z', 1, 2],
    ['2025-10-01T00:01:29.999Z', 1, 2],
    ['2025-10-01T00:01:59.999Z', 0, 0],
  ]);
});

test('thousands of ticks from one event come out once each', async () => {
  const sandbox = new Sandbox(definitions({ group: { emit: { every: '1s' } } }), {
    'a.jsonl': [event('e1', '10-01T05:00')],
  });
  await sandbox.backfill('10-01');
  expect(await sandbox.values('SELECT count(*), count(DISTINCT event_time), sum(n) FROM gold.g_v1')).toEqual([
    [3601, 3601, 3600],
  ]);
});

test('a chunk with too many ticks is refused before they are made', async () => {
  const events = Array.from({ length: 700 }, (_, index) => event(`e${index}`, '10-01T00:00', { card: `c${index}` }));
  const config = definitions({ features: { n: { agg: 'count', window: '10d' } }, group: { emit: { every: '1s' } } });
  await expect(new Sandbox(config, { 'a.jsonl': events }).backfill('10-01', '10-10')).rejects.toThrow(
    /604800000 tick rows, over the limit of 500000000/,
  );
});

test('integers keep all 64 bits', async () => {
  const columns = { id: 'string', card: 'string', ts: 'timestamp', big: 'int' };
  const features = { total: { agg: 'sum', column: 'big', window: '1h' }, less: { expr: 'big - 9007199254740993' } };
  const sandbox = new Sandbox(definitions({ features, source: { columns } }), {
    'a.csv': 'id,card,ts,big\ne1,c,2025-10-01,9007199254740993\ne2,c,2025-10-01,2\n',
  });
  await sandbox.backfill('10-01');
  expect(await sandbox.values('SELECT total::VARCHAR, less::VARCHAR FROM gold.g_v1 ORDER BY id')).toEqual([
    ['9007199254740995', '0'],
    ['9007199254740995', '-9007199254740991'],
  ]);
});
