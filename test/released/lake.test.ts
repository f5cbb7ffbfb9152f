// The expected rows are worked out by hand from the events in make/shop.ts.
import { appendFileSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { getRecord, history, importFiles, promote, rollback, stage, status, vacuum, verify } from '../../lib';
import { loadTraining } from '../support/loader';
import { describeWithSpark } from '../support/needs';
import { event, jsonLines } from '../support/sandbox';
import { Fixture, lineOf, readJson, WEEK } from './fixtures';

const VERSIONS = ['card_v1', 'card_v2', 'daily_v1'];
const DONE = ['done 10-01..10-07'];

const V1_COLUMNS = 'id card event_time amount status n spent feature_version dt';
const V1 = [
  'a c1 10-01T10:00 10 ok 1 10 v1 10-01',
  'b c1 10-02T09:00 30 ok 2 40 v1 10-02',
  'c c2 10-02T12:00 5 ok 1 5 v1 10-02',
  'f c1 10-05T08:00 40 ok 1 40 v1 10-05',
  'g c2 10-06T08:00 2.5 ok 1 2.5 v1 10-06',
  'h c3 10-04T12:00 7.5 ok 1 7.5 v1 10-04',
];
const V1_BEFORE_RESTATEMENT = V1.with(1, 'b c1 10-02T09:00 20 ok 2 30 v1 10-02');

const TRAINING_COLUMNS = 'id card ts fraud card_v1__n card_v1__spent dt';
const TRAINING = [
  'l1 c1 10-02T09:30 true 2 40 10-02',
  'l2 c2 10-02T18:00 false 1 5 10-02',
  'l3 c9 10-05T12:00 false 0 0 10-05',
];

const openLake = () => new Fixture('format-1/duckdb');

/** Gives the ledger the stamps that the release would have taken of the copied files, so that none looks new. */
function matchStamps(lake) {
  for (const source of ['tx', 'labels']) {
    const folder = `lake/silver/${source}/commits`;
    for (const name of readdirSync(lake.path(folder))) {
      const commit = readJson(lake.path(`${folder}/${name}`));
      for (const [key, file] of Object.entries(commit.files)) {
        const { size, mtimeNs, ctimeNs } = statSync(lake.path(key), { bigint: true });
        file.stamp = [size, mtimeNs, ctimeNs].map((part) => part.toString(36)).join('-');
      }
      writeFileSync(lake.path(`${folder}/${name}`), JSON.stringify(commit));
    }
  }
}

async function expectEveryRow(lake) {
  expect(await lake.lines('silver.tx', 'id card ts amount status dt')).toEqual([
    'a c1 10-01T10:00 10 ok 10-01',
    'b c1 10-02T09:00 30 ok 10-02',
    'c c2 10-02T12:00 5 ok 10-02',
    'f c1 10-05T08:00 40 ok 10-05',
    'g c2 10-06T08:00 2.5 ok 10-06',
    'h c3 10-04T12:00 7.5 ok 10-04',
  ]);
  expect(await lake.lines('silver.labels', 'id card ts fraud _file')).toEqual([
    'l1 c1 10-02T09:30 true bronze/labels/labels.csv',
    'l2 c2 10-02T18:00 false bronze/labels/labels.csv',
    'l3 c9 10-05T12:00 false bronze/labels/labels.csv',
  ]);
  expect(await lake.lines('rejects.tx', 'file position reason')).toEqual([
    expect.stringMatching(/^bronze\/tx\/october\.csv 6 .*yesterday/),
  ]);
  expect(await lake.lines('gold.card_v1', V1_COLUMNS)).toEqual(V1);
  expect(await lake.lines('gold.card_v1', V1_COLUMNS, { asOf: 'first' })).toEqual(V1_BEFORE_RESTATEMENT);
  expect(await lake.lines('gold.card_v2', 'id n spent top low mean spread kinds opener recent share')).toEqual([
    'a 1 10 10 10 10 null 1 a [a] 1',
    'b 2 40 30 10 20 200 2 a [b,a] 0.75',
    'c 1 5 5 5 5 null 1 c [c] 1',
    'f 1 40 40 40 40 null 1 f [f] 1',
    'g 1 2.5 2.5 2.5 2.5 null 1 g [g] 1',
    'h 1 7.5 7.5 7.5 7.5 null 1 h [h] 1',
  ]);
  expect(await lake.lines('gold.daily_v1', 'card event_time n spent')).toEqual([
    'c1 10-01T23:59:59.999Z 1 10',
    'c1 10-02T23:59:59.999Z 1 30',
    'c1 10-03T23:59:59.999Z 0 0',
    'c1 10-05T23:59:59.999Z 1 40',
    'c1 10-06T23:59:59.999Z 0 0',
    'c2 10-02T23:59:59.999Z 1 5',
    'c2 10-03T23:59:59.999Z 0 0',
    'c2 10-06T23:59:59.999Z 1 2.5',
    'c2 10-07T23:59:59.999Z 0 0',
    'c3 10-04T23:59:59.999Z 1 7.5',
    'c3 10-05T23:59:59.999Z 0 0',
  ]);
  expect(await lake.lines('staging.fraud__card_v1', 'id card ts n spent _as_of')).toEqual([
    'l1 c1 10-02T09:30 2 40 10-02T09:00',
    'l2 c2 10-02T18:00 1 5 10-02T12:00',
    'l3 c9 10-05T12:00 0 0 null',
  ]);
  expect(await lake.lines('staging.fraud__daily_v1', 'id card ts n spent _as_of')).toEqual([
    'l1 c1 10-02T09:30 1 10 10-01T23:59:59.999Z',
    'l2 c2 10-02T18:00 null null null',
    'l3 c9 10-05T12:00 null null null',
  ]);
  expect(await lake.lines('training.fraud', TRAINING_COLUMNS)).toEqual(TRAINING);
}

async function expectNoStaleDay(lake) {
  const { versions, trainingSets } = await status({ ...lake.options, ...WEEK });
  const [{ staleDays, promoted, stagings }] = trainingSets;
  const statesOf = ({ ranges }) => ranges.map(({ state, start, end }) => `${state} ${start.slice(5)}..${end.slice(5)}`);
  expect(versions.map(statesOf)).toEqual([DONE, DONE, DONE]);
  expect(stagings.map(statesOf)).toEqual([DONE, DONE]);
  expect({ staleDays, promoted }).toEqual({ staleDays: [], promoted: ['card_v1'] });
}

const recordOf = (lake, featureGroup, card) => getRecord({ ...lake.options, featureGroup, entity: { card } });

async function expectOnlineToMatchGold(lake, featureGroup) {
  expect(await verify({ ...lake.options, featureGroup, online: true, full: true })).toMatchObject({ ok: true });
}

describe.each([
  { bronze: 'is as it was loaded', prepare: matchStamps, filesLoaded: 0 },
  { bronze: 'has been copied, and is loaded again', prepare: () => {}, filesLoaded: 3 },
])('a lake of format 1 whose bronze $bronze', ({ prepare, filesLoaded }) => {
  let lake: Fixture;
  beforeEach(() => {
    lake = openLake();
    prepare(lake);
  });

  test('has every row and no stale day, and running everything again computes and publishes nothing', async () => {
    await expectEveryRow(lake);
    await expectNoStaleDay(lake);

    const nothing = { daysComputed: 0, daysSkipped: 7 };
    const summaries = [];
    for (const version of VERSIONS) summaries.push(await lake.backfill(version));
    expect(summaries).toMatchObject(VERSIONS.map(() => ({ ...nothing, online: { ingested: 0 } })));
    expect(summaries[0].filesLoaded).toBeLessThanOrEqual(filesLoaded);
    const staging = { ...lake.options, ...WEEK };
    expect(await stage({ ...staging, featureGroup: 'card_v1' })).toMatchObject(nothing);
    expect(await stage({ ...staging, featureGroup: 'daily_v1', align: 'previous-day' })).toMatchObject(nothing);
    expect(await promote({ ...lake.options, featureGroups: ['card_v1'] })).toMatchObject({ daysComputed: 0 });

    await expectEveryRow(lake);
    await expectNoStaleDay(lake);
  });

  test('recomputes only the days that a late event reaches', async () => {
    const late = event('i', '10-04T20:00', { amount: 1, status: 'ok' });
    writeFileSync(lake.path('bronze/tx/late.jsonl'), jsonLines([late]));
    await lake.backfill('card_v1', { skipGold: true });
    const states = (await lake.states('card_v1')).filter((range) => range.startsWith('done'));
    expect(states).toEqual(['done 10-01..10-03', 'done 10-06..10-07']);

    expect(await lake.backfill('card_v1')).toMatchObject({ daysComputed: 2, daysSkipped: 5 });
    expect(await lake.lines('gold.card_v1', V1_COLUMNS)).toEqual([
      ...V1.with(3, 'f c1 10-05T08:00 40 ok 2 41 v1 10-05'),
      'i c1 10-04T20:00 1 ok 1 1 v1 10-04',
    ]);
    expect(await recordOf(lake, 'card_v1', 'c1')).toMatchObject({ id: 'f', n: 2, spent: 41 });
    await expectOnlineToMatchGold(lake, 'card_v1');
  });

  test('is rolled back to its tag, and is done again once the restatement is taken out of bronze', async () => {
    await rollback({ ...lake.options, ...WEEK, table: 'gold.card_v1', to: 'first' });
    expect(await lake.lines('gold.card_v1', V1_COLUMNS)).toEqual(V1_BEFORE_RESTATEMENT);
    expect(await lake.states('card_v1')).toContainEqual(expect.stringMatching(/^stale 10-02/));

    rmSync(lake.path('bronze/tx/restated.jsonl'));
    await lake.backfill('card_v1');
    expect(await lake.lines('silver.tx', 'id amount')).toEqual(['a 10', 'b 20', 'c 5', 'f 40', 'g 2.5', 'h 7.5']);
    expect(await lake.lines('gold.card_v1', V1_COLUMNS)).toEqual(V1_BEFORE_RESTATEMENT);
    expect(await lake.states('card_v1')).toEqual(DONE);
  });

  test('promotes its waiting staging together with a new one, and undoes that', async () => {
    await stage({ ...lake.options, ...WEEK, featureGroup: 'card_v2' });
    const { promotion } = await promote(lake.options);
    expect(promotion).toMatchObject({ promoted: ['card_v2', 'daily_v1'], kept: ['card_v1'], refused: [] });
    expect(await lake.lines('training.fraud', `${TRAINING_COLUMNS} card_v2__top daily_v1__spent`)).toEqual([
      `${TRAINING[0]} 30 10`,
      `${TRAINING[1]} 5 null`,
      `${TRAINING[2]} null null`,
    ]);
    expect(await lake.lines('training.fraud', TRAINING_COLUMNS, { asOf: 'model-1' })).toEqual(TRAINING);

    await rollback({ ...lake.options, table: 'training.fraud' });
    expect((await status(lake.options)).trainingSets[0].promoted).toEqual(['card_v1']);
  });
});

describe('a lake of format 1', () => {
  test('has its commits, its tags and its runs', async () => {
    const lake = openLake();
    const { commits } = await history({ ...lake.options, table: 'gold.card_v1' });
    expect(commits).toMatchObject([
      { commit: 2, rows: 2, days: [{ start: '2025-10-02', end: '2025-10-03' }], tags: [], readable: true },
      { commit: 1, rows: 6, days: [{ start: '2025-10-01', end: '2025-10-07' }], tags: ['first'], readable: true },
    ]);
    const { runs } = await status(lake.options);
    expect(runs.map(({ state }) => state)).toEqual(Array(7).fill('succeeded'));
    const resumed = await lake.backfill('card_v1', { resume: commits[0].run });
    expect(resumed).toMatchObject({ runId: commits[0].run, daysComputed: 0, daysSkipped: 7 });
  });

  test('has the latest row of each entity in its online store, and passes verify', async () => {
    const lake = openLake();
    const records = async (featureGroup, columns) => {
      const lines = [];
      for (const card of ['c1', 'c2', 'c3']) lines.push(lineOf(await recordOf(lake, featureGroup, card), columns));
      return lines;
    };
    expect(await records('card_v1', 'id event_time n spent')).toEqual([
      'f 10-05T08:00 1 40',
      'g 10-06T08:00 1 2.5',
      'h 10-04T12:00 1 7.5',
    ]);
    expect(await records('card_v2', 'top opener recent')).toEqual(['40 f [f]', '2.5 g [g]', '7.5 h [h]']);
    expect(await records('daily_v1', 'event_time n')).toEqual([
      '10-06T23:59:59.999Z 0',
      '10-07T23:59:59.999Z 0',
      '10-05T23:59:59.999Z 0',
    ]);
    for (const featureGroup of VERSIONS) {
      await expectOnlineToMatchGold(lake, featureGroup);
      expect(await verify({ ...lake.options, featureGroup })).toMatchObject({ ok: true });
    }
  });

  test('takes a filtered event in once a correction lets it pass', async () => {
    const lake = openLake();
    appendFileSync(
      lake.path('bronze/tx/restated.jsonl'),
      jsonLines([event('d', '10-02T13:30', { card: 'c2', amount: 99, status: 'ok' })]),
    );
    expect(await lake.backfill('card_v1')).toMatchObject({ daysComputed: 2 });
    expect(await lake.lines('gold.card_v1', V1_COLUMNS)).toEqual(
      V1.toSpliced(3, 0, 'd c2 10-02T13:30 99 ok 2 104 v1 10-02'),
    );
  });

  test('knows a file that the release imported, and does not land it twice', async () => {
    const lake = openLake();
    await importFiles({ ...lake.options, source: 'tx', files: [lake.path('download.csv')] });
    expect(readdirSync(lake.path('bronze/_landed/tx/import')).filter((name) => name.endsWith('.gz'))).toHaveLength(1);
    expect(await lake.backfill('card_v1')).toMatchObject({ daysComputed: 0 });
  });

  test('loses to vacuum a file that was replaced, and no row that is current or tagged', async () => {
    const lake = openLake();
    const replaced = readdirSync(lake.path('lake/gold/card_v2/data'));
    await lake.backfill('card_v2', { overwrite: true });
    await lake.backfill('card_v1', { overwrite: true });
    await vacuum({ ...lake.options, keepDays: 0 });
    expect(readdirSync(lake.path('lake/gold/card_v2/data'))).not.toContain(replaced[0]);
    await expectEveryRow(lake);
  });
});

describeWithSpark('the Python loader', () => {
  test('reads a training table of format 1 by its tag, and joins a staging to it', async () => {
    const { lake } = openLake().options;
    const [tagged, joined] = await loadTraining([
      { training_set: 'fraud', lake, as_of: 'model-1' },
      { training_set: 'fraud', stagings: ['daily_v1'], lake },
    ]);
    expect(tagged.rows.map((row) => lineOf(row, TRAINING_COLUMNS)).sort()).toEqual(TRAINING);
    expect(joined.rows.map((row) => lineOf(row, 'id card_v1__spent daily_v1__spent')).sort()).toEqual([
      'l1 40 10',
      'l2 5 null',
      'l3 0 null',
    ]);
  });
});
