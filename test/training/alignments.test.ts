import fc from 'fast-check';
import { stage } from '../../lib';
import { filesOf, NARROW_INTS, TICKS } from '../oracle/cases';
import { expectSameRows } from '../oracle/compare';
import { iso } from '../oracle/oracle';
import { labelledCase, stagedRows } from '../oracle/training';
import { watchForms, watchStatements } from '../support/forms';
import { runsOf } from '../support/runs';
import { dates, event, Sandbox } from '../support/sandbox';
import { FILES, label, withLabels } from '../support/training';
import { tune } from '../support/tuning';

const SEED = Number(process.env.HINDCAST_SEED ?? 20_251_001);
const RUNS = runsOf(3);
const ALIGNMENTS = ['exact', 'latest', 'previous-day'];

afterEach(() => jest.restoreAllMocks());

test.each([
  ['events', undefined, ['blocks', 'frames', 'spans']],
  ['ticks', TICKS, ['frames', 'pass', 'spans']],
])(
  'with rows at %s, every alignment equals the oracle, and later events change nothing',
  async (_, every, exactForms) => {
    const forms = watchForms();
    if (every) tune({ fewestPassRows: 0 });
    let matched = 0;
    const property = fc.asyncProperty(labelledCase('g', every, every && NARROW_INTS), async (drawn) => {
      const { config, startDate, endDate, chunking, maxAge, events } = drawn;
      const { features } = config.featureGroups.g.versions.v1;
      const sandbox = new Sandbox(config, filesOf(drawn));
      const staged = async (align, chunks) => {
        forms();
        const summary = await stage({
          ...sandbox.options,
          startDate,
          endDate,
          align,
          maxAge: align === 'exact' ? undefined : maxAge,
          ...chunks,
        });
        if (summary.daysComputed > 0) expect(forms()).toEqual(align === 'exact' ? exactForms : []);
        matched += summary.staging.matchRate;
        return sandbox.query(`SELECT id, ${Object.keys(features)} FROM staging.g__g_v1`);
      };
      await sandbox.backfill(startDate, endDate, { skipOnline: true });
      for (const align of ALIGNMENTS) expectSameRows(await staged(align, chunking), stagedRows(drawn, align), features);

      const middle = drawn.labels.map(({ at }) => at).sort()[drawn.labels.length >> 1];
      const earlier = { ...drawn, labels: drawn.labels.filter(({ at }) => at <= middle) };
      for (const [source, rows] of Object.entries(events))
        sandbox.put(
          `${source}/later.jsonl`,
          rows.map((row, i) => ({ ...row, id: `later${i}`, ts: iso(Date.parse(middle) + 1 + i * i * 60_000) })),
        );
      await sandbox.backfill(startDate, endDate, { skipOnline: true });
      for (const align of ALIGNMENTS) {
        const rows = (await staged(align)).filter(({ id }) => earlier.labels.some((each) => each.id === id));
        expectSameRows(rows, stagedRows(earlier, align), features);
      }
    });
    await fc.assert(property, { seed: SEED, numRuns: RUNS, endOnFailure: true });
    expect(matched).toBeGreaterThan(RUNS);
  },
);

test.each(['exact', 'latest'])('%s: labels at 02:00 and 03:00 get the values of 02:00 and 03:00', async (align) => {
  const sandbox = new Sandbox(withLabels({ features: { v: { agg: 'last', column: 'amount', window: '1d' } } }), FILES);
  if (align !== 'exact') await sandbox.backfill('10-01');
  await stage({ ...sandbox.options, ...dates('10-01'), align });
  expect(await sandbox.values('SELECT id, v FROM staging.t__g_v1 ORDER BY id')).toEqual([
    ['l1', 5],
    ['l2', 6],
  ]);
});

test("an expression takes a column from the labels that have it, and else from the entity's newest event", async () => {
  const features = { n: { agg: 'count', window: '1d' }, each: { expr: 'amount / n' }, when: { expr: 'hour(ts)' } };
  const files = {
    'tx/a.jsonl': [
      event('e1', '10-01T02:00', { amount: 8 }),
      event('e2', '10-01T03:00', { amount: 6 }),
      event('e3', '10-01T05:00', { amount: null }),
    ],
    'labels/a.jsonl': ['04', '06'].map((hour) => label(hour, `10-01T${hour}:00`, { amount: 30 })),
  };
  for (const [labels, expected, note] of [
    [
      {},
      [
        [3, 4],
        [null, 6],
      ],
      /newest event/,
    ],
    [
      { amount: 'int' },
      [
        [15, 4],
        [10, 6],
      ],
      /labels' column amount/,
    ],
  ]) {
    const sandbox = new Sandbox(withLabels({ features, labels }), files);
    expect((await stage({ ...sandbox.options, ...dates('10-01') })).warnings).toEqual([expect.stringMatching(note)]);
    expect(await sandbox.values('SELECT each, "when" FROM staging.t__g_v1 ORDER BY id')).toEqual(expected);
  }
});

test('latest refuses gold that is missing or stale, and goes stale with it', async () => {
  const sandbox = new Sandbox(withLabels(), FILES);
  const latest = () => stage({ ...sandbox.options, ...dates('10-02'), featureVersion: 'v1', align: 'latest' });
  await expect(latest()).rejects.toThrow('reads gold.g_v1, which is not done for 2025-10-02. Backfill it');
  await sandbox.backfill('10-02', '10-02', { featureVersion: 'v1' });
  expect(await latest()).toMatchObject({
    warnings: [expect.stringContaining('no rows for the events of 2025-10-01')],
    staging: { matchRate: 1 / 3 },
  });
  await sandbox.backfill('10-01', '10-02', { featureVersion: 'v1' });
  expect(await latest()).toMatchObject({
    daysComputed: 1,
    staging: { matchRate: 2 / 3, oldestMs: 23.5 * 3_600_000, meanAgeMs: 12 * 3_600_000, nullRate: { n: 1 / 3 } },
  });
  expect(await latest()).toMatchObject({ daysComputed: 0 });
  sandbox.put('tx/late.jsonl', [event('late', '10-01T04:00')]);
  await expect(latest()).rejects.toThrow('not done for 2025-10-01 to 2025-10-02');
});

test.each([
  ['one join where labels are many', 0, false],
  ['two where gold has far more rows', 40, true],
])('latest takes the last of tied rows, within its age, in %s', async (_, others, isInTwo) => {
  const statements = watchStatements();
  const sandbox = new Sandbox(withLabels({ features: { own: { expr: 'amount' } }, set: { entity: 'y' } }), {
    'tx/a.jsonl': [
      ...['e2', 'e3', 'e1'].map((id) => event(id, '10-01T02:00', { amount: Number(id[1]) })),
      ...Array.from({ length: others }, (_, index) => event(`o${index}`, '10-01T01:00', { card: 'c2' })),
    ],
    'labels/a.jsonl': ['01:59', '02:00', '03:00', '03:01'].map((time) => label(time, `10-01T${time}`)),
  });
  await sandbox.backfill('10-01');
  await stage({ ...sandbox.options, ...dates('10-01'), align: 'latest', maxAge: '1h' });
  expect(statements().some((sql) => sql.includes('AS _found'))).toBe(isInTwo);
  expect(await sandbox.values('SELECT own FROM staging.t__g_v1 ORDER BY id')).toEqual([[null], [3], [3], [null]]);
});
