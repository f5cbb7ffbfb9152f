// How the time grows with the events, the chunks and the features.
import { deepStrictEqual } from 'node:assert';
import { join } from 'node:path';
import { definitions, plainDuckDb } from '../support/sandbox';
import { compare, measure, report, reportSlowDown, reportSpeedUp } from './measure';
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
  const [small, large] = [await Workload.generate(), await Workload.generate({ events: EVENTS * 10 })];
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

export async function monthly() {
  const workload = await Workload.generate({ days: 669, isSkewed: false });
  workload.silver();
  const chunks = JSON.parse(
    measure([join(__dirname, 'monthly-run.js'), workload.range[1], workload.range[3]], workload.folder).stdout,
  );
  deepStrictEqual(chunks.length, 22);
  console.log(
    `  seconds and MB of each chunk: ${chunks.map(({ seconds, megabytes }) => `${seconds.toFixed(2)}/${megabytes.toFixed(0)}`).join(' ')}`,
  );
  // The first month has no look-back to read, and the third is the next of 31 days.
  for (const [name, early] of [
    ['first', chunks[0]],
    ['third', chunks[2]],
  ]) {
    const [time, memory] = ['seconds', 'megabytes'].map((key) => chunks[21][key] / early[key]);
    report(
      `the last chunk beside the ${name}`,
      `${time.toFixed(2)} times the time, ${memory.toFixed(2)} times the memory`,
      'no more',
      time <= 1 && memory <= 1,
    );
  }
}

export async function reuse() {
  const v1 = manyFeatures(20);
  const features = { ...v1, sum_24h: { ...v1.sum_24h, window: '25h' } };
  const workload = await Workload.generate({ events: EVENTS / 2, features });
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
