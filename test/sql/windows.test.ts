import fc from 'fast-check';

import { filesOf, oracleCase, TICKS } from '../oracle/cases';
import { expectSameRows } from '../oracle/compare';
import { goldRows } from '../oracle/oracle';
import { definitions, event, Sandbox } from '../support/sandbox';
import { tune, useForms } from '../support/tuning';

const SEED = Number(process.env.HINDCAST_SEED ?? 20_251_001);
const RUNS = Number(process.env.HINDCAST_RUNS ?? 8);

async function holdsToOracle(every, seed, numRuns = RUNS) {
  let compared = 0;
  const property = fc.asyncProperty(oracleCase('g', every), async (drawn) => {
    const { config, rows, startDate, endDate, chunking } = drawn;
    const sandbox = new Sandbox(config, filesOf(drawn));
    await sandbox.backfill(startDate, endDate, { ...chunking, skipOnline: true });
    const expected = goldRows(config, 'g', rows, startDate, endDate);
    expectSameRows(await sandbox.query('FROM gold.g_v1'), expected, config.featureGroups.g.versions.v1.features);
    compared += expected.length;
  });
  await fc.assert(property, { seed, numRuns, endOnFailure: true });
  expect(compared).toBeGreaterThan(numRuns * 5);
}

const WAYS = [
  ['in frames', {}],
  ['in a pass', { fewestPassRows: 0 }],
];

afterEach(() => jest.restoreAllMocks());

describe.each([
  ["DuckDB's own forms", undefined, 0, {}],
  ['one pass over sorted arrays', undefined, 4, { fewestPassRows: 0 }],
  ['running aggregates', ({ kind }) => (kind === 'variance' ? 'blocks' : 'running'), 5, {}],
  ['the linear-time forms', ({ kind }) => (kind === 'distinct' ? 'sweep' : 'blocks'), 1, {}],
])('with %s', (_, formOf, offset, tuning) => {
  beforeEach(() => {
    tune(tuning);
    if (formOf) useForms(formOf);
  });
  test('a row for each event equals the oracle', () => holdsToOracle(undefined, SEED + offset));
  test('rows at ticks equal the oracle', () => holdsToOracle(TICKS, SEED + offset + 2));
});

test.each([
  ['few slices, which each scan the input', 36, 3],
  ['many slices, which are dealt out first', 11, 2],
])('chunks cut by entity equal the oracle: %s', (_, rowsPerSlice, runs) => {
  tune({ fewestPassRows: 0, rowsPerSlice });
  return holdsToOracle(undefined, SEED + 8, runs);
});

test.each(WAYS)('a huge value leaves nothing behind, in the window or after it, %s', async (_, tuning) => {
  tune(tuning);
  const amounts = [1e15, 0.01, -1e15, 0.01];
  const times = ['10-01T10:00', '10-01T10:10', '10-01T10:20', '10-01T11:25'];
  const features = { total: { agg: 'sum', column: 'amount', window: '1h' } };
  const sandbox = new Sandbox(definitions({ features }), {
    'a.jsonl': times.map((time, index) => event(`e${index}`, time, { amount: amounts[index] })),
  });
  await sandbox.backfill('10-01');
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

test.each(WAYS)('integers keep all 64 bits, %s', async (_, tuning) => {
  tune(tuning);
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
