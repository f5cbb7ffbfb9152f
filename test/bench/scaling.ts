// How the time grows with the events, the chunks and the features.
import { deepStrictEqual } from 'node:assert';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { definitions, plainDuckDb } from '../support/sandbox';
import { compare, measure, median, REPEATS, report, reportSlowDown, reportSpeedUp } from './measure';
import { EVENTS, manyFeatures, SILVER, Workload } from './workload';

/** The middle day of each fifteen, which stands for them all. */
const SAMPLED_DAYS = [7, 22, 37, 52, 67, 82];

export async function daily() {
  const workload = await Workload.generate();
  workload.silver();
  const queries = SAMPLED_DAYS.map((index) => {
    const day = `DATE '2025-01-01' + ${index}`;
    const rows = `(FROM '${SILVER}' WHERE dt BETWEEN ${day} - 30 AND ${day})`;
    return `COPY (FROM (${workload.windowQuery(rows)}) WHERE dt = ${day}) TO 'day${index}.parquet'`;
  });
  const [ours, sampled] = Object.values(
    compare({
      'the default plan': () => workload.gold(),
      'six of the 90 daily queries': () =>
        measure([join(__dirname, 'sql.js'), `SET memory_limit = '1200MB'; ${queries.join(';')}`], workload.folder),
    }),
  );
  const [{ n }] = await plainDuckDb(
    `SELECT count(*)::INT AS n FROM '${workload.path(SILVER)}' WHERE (dt - DATE '2025-01-01') % 15 = 7`,
  );
  await workload.expectAgreement('day*.parquet', undefined, n);
  reportSpeedUp('beside one query a day', ours, { wall: sampled.wall * 15 }, 15);
}

export async function tenfold() {
  const small = await Workload.generate();
  const large = await Workload.generate({ events: EVENTS * 10 });
  small.silver();
  const load = large.silver();
  console.log(`  loading ${large.events} events, once: ${load.wall.toFixed(0)} s, ${load.megabytes.toFixed(0)} MB`);
  const [one, ten] = Object.values(
    compare({ [`${small.events} events`]: () => small.gold(), [`${large.events} events`]: () => large.gold() }),
  );
  const rows = `(FROM '${SILVER}' WHERE card LIKE 'c%77')`;
  large.copy(large.windowQuery(rows), 'sample.parquet');
  const [{ n }] = await plainDuckDb(`SELECT count(*)::INT AS n FROM '${large.path('sample.parquet')}'`);
  await large.expectAgreement('sample.parquet', undefined, n);
  reportSlowDown('ten times the events', ten, one, 12);
  report('peak memory', `${ten.megabytes.toFixed(0)} MB`, 'under 2000 MB', ten.megabytes < 2000);
}

/** The events start a month before the range, so that the first chunk has a look-back as the others do. */
export async function monthly() {
  const workload = await Workload.generate({ days: 699, isSkewed: false });
  workload.silver();
  const runs = Array.from({ length: REPEATS }, () => {
    rmSync(join(workload.lake, 'gold'), { recursive: true, force: true });
    return JSON.parse(measure([join(__dirname, 'monthly-run.js'), '2025-02-01', '2026-11-30'], workload.folder).stdout);
  });
  deepStrictEqual(runs[0].length, 22);
  const of = (index, key) => median(runs.map((chunks) => chunks[index][key]));
  const shown = runs[0].map((_, index) => `${of(index, 'seconds').toFixed(2)}/${of(index, 'megabytes').toFixed(0)}`);
  console.log(`  seconds and MB of each chunk: ${shown.join(' ')}`);
  workload.byHand();
  const [{ n }] = await plainDuckDb(
    `SELECT count(*)::INT AS n FROM '${workload.path(SILVER)}' WHERE dt >= '2025-02-01'`,
  );
  await workload.expectAgreement('by-hand.parquet', undefined, n);
  const time = of(21, 'seconds') / of(0, 'seconds');
  report('the last chunk beside the first', `${time.toFixed(2)} times the time`, 'no more', time <= 1);
  const creep = (of(21, 'megabytes') - of(4, 'megabytes')) / 17;
  report('memory from the fifth chunk to the last', `${creep.toFixed(2)} MB a chunk`, 'flat, under 0.25', creep < 0.25);
}

export async function reuse() {
  const v1 = manyFeatures(20);
  const features = { ...v1, sum_24h: { ...v1.sum_24h, window: '25h' } };
  const workload = await Workload.generate({ features });
  workload.define(
    definitions({ versions: { v1: { features: v1 }, v2: { features } }, source: { columns: Workload.COLUMNS } }),
  );
  workload.backfill([], '--feature-version', 'v1', '--skip-online');
  const second = (...flags) =>
    workload.backfill(['gold/g_v2'], '--feature-version', 'v2', '--skip-silver', '--skip-online', ...flags);
  const digests = new Set();
  const [whole, reused] = Object.values(
    compare({ 'computing all 20': () => second('--overwrite'), 'reusing 19': () => second() }),
  );
  for (const flags of [undefined, ['--overwrite']]) {
    if (flags) second(...flags);
    digests.add(
      JSON.stringify(
        await plainDuckDb(`SELECT sum(hash(id, COLUMNS(*))) FROM '${workload.lake}/gold/g_v2/data/**/*.parquet'`),
      ),
    );
  }
  deepStrictEqual(digests.size, 1);
  reportSpeedUp('with reuse', reused, whole, 3);
}
