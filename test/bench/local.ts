// One backfill on DuckDB, beside other ways to the same rows.
import { deepStrictEqual } from 'node:assert';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/needs';
import { CLI, dateFlags, plainDuckDb, tempFolder } from '../support/sandbox';
import { compare, measure, measureSql, report, reportSlowDown, reportSpeedUp } from './measure';
import { measurePeer } from './peers';
import { EVENTS, manyFeatures, SILVER, Workload } from './workload';

/** `libraries` has, by name, how many times as fast Hindcast should be. */
async function beside(workload, target, libraries = {}) {
  const names = Object.keys(libraries);
  workload.silver();
  const [gold, byHand, sorted, ...others] = Object.values(
    compare({
      'silver to gold': () => workload.gold(),
      'one hand-written DuckDB query': () => workload.byHand(),
      'sorting and writing, no features': () =>
        workload.copy(`SELECT id, card, merchant, ts, amount, dt FROM '${SILVER}' ORDER BY card, ts`, 'sorted.parquet'),
      ...Object.fromEntries(
        names.map((name) => [
          name,
          () => measurePeer('rolling', [name, SILVER, workload.featuresForPeers], workload.folder),
        ]),
      ),
    }),
  );
  for (const name of ['by-hand', ...names]) await workload.expectAgreement(`${name}.parquet`);
  reportSpeedUp('beside the query', gold, byHand, target);
  reportSlowDown('beside sorting and writing', gold, sorted, 1.5);
  for (const [index, name] of names.entries()) reportSpeedUp(`beside ${name}`, gold, others[index], libraries[name]);
  report('peak memory', `${gold.megabytes.toFixed(0)} MB`, 'under 2000 MB', gold.megabytes < 2000);
}

export const skewed = async () => beside(await Workload.generate(), 1.8, { polars: 1.3, pandas: 1 });
export const uniform = async () => beside(await Workload.generate({ isSkewed: false, lateMs: 3_600_000 }), 1.8);
export const fifty = async () =>
  beside(await Workload.generate({ events: EVENTS / 5, features: manyFeatures(50) }), 1.5);

export async function flights() {
  const folder = tempFolder();
  const flags = ['--config', join(ROOT, 'examples/flights/hindcast.config.yaml'), '--lake', 'lake', '--skip-online'];
  const backfill = (skip) =>
    measure([CLI, 'backfill', ...dateFlags('2001-01-01', '2001-07-01'), ...flags, skip], folder);
  backfill('--skip-gold');
  const over = (hours) => `OVER (w RANGE BETWEEN INTERVAL ${hours} HOUR PRECEDING AND CURRENT ROW EXCLUDE GROUP)`;
  const query = `SELECT origin, departure AS event_time, destination, delay, distance,
    count(*) ${over(1)} AS departures_1h,
    count(*) ${over(24)} AS departures_24h, count(CASE WHEN delay > 15 THEN 1 END) ${over(24)} AS late_24h,
    avg(delay) ${over(3)} AS avg_delay_3h, max(delay) ${over(24)} AS max_delay_24h,
    coalesce(late_24h / nullif(departures_24h, 0), 0) AS late_share_24h, dt
    FROM 'lake/silver/flights/data/*.parquet' WINDOW w AS (PARTITION BY origin ORDER BY departure)`;
  const [gold, byHand] = Object.values(
    compare({
      'silver to gold': () => {
        rmSync(join(folder, 'lake/gold'), { recursive: true, force: true });
        return backfill('--skip-silver');
      },
      'one hand-written DuckDB query': () =>
        measureSql(`SET memory_limit = '1200MB'; COPY (${query}) TO 'by-hand.parquet'`, folder),
    }),
  );
  const digest = (files) =>
    plainDuckDb(`SELECT count(*), sum(hash(origin, event_time, departures_1h, departures_24h, late_24h, max_delay_24h,
      floor(avg_delay_3h * 1000 + 0.4321), late_share_24h)) FROM '${folder}/${files}'`);
  deepStrictEqual(await digest('lake/gold/*/data/*.parquet'), await digest('by-hand.parquet'));
  reportSpeedUp('beside the query', gold, byHand, 1.5);
}

export async function loading() {
  const workload = await Workload.generate({ format: 'json' });
  const [silver, copied, first, rerun] = Object.values(
    compare({
      'bronze to silver': () => workload.silver(),
      'DuckDB copying to Parquet': () => workload.copy("FROM 'bronze/events.jsonl'", 'copied.parquet'),
      'first run, bronze to online': () => workload.backfill(['']),
      'rerun with nothing to do': () => workload.backfill([]),
    }),
  );
  await workload.expectSameEvents(SILVER, 'copied.parquet');
  reportSlowDown('beside the copy', silver, copied, 2);
  reportSlowDown('the rerun beside the first run', rerun, first, 0.05);
}

export function startUp() {
  const folder = tempFolder();
  const [help, bare] = Object.values(
    compare({
      'hindcast --help': () => measure([CLI, '--help'], folder),
      'node -e 0': () => measure(['-e', '0'], folder),
    }),
  );
  reportSlowDown('beside Node alone', help, bare, 4);
}
