// Local Spark, beside the local engine and beside the same work written in plain PySpark.
import { deepStrictEqual } from 'node:assert';
import { cpSync, existsSync, rmSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { archiveOptions } from '../../lib/engines/spark/class-archive';
import { cachedJar, cachedProgram, cachedSparkHome, ICEBERG_PACKAGE } from '../../lib/engines/spark/setup';
import { COLLECTOR } from '../../lib/engines/spark/spark-submit';
import { STATEMENTS } from '../support/needs';
import { PUBLISHED_SUMS, purchaseCards, SUMS_QUERY, WHOLE_RANGE } from '../support/purchase-cards';
import { Sandbox } from '../support/sandbox';
import { compare, measureCommand, report, reportSlowDown, reportSpeedUp } from './measure';
import { SHORT_WINDOWS, Workload } from './workload';

const FLAGS = ['--engine', 'spark', '--memory-limit', '6GB'];
const SPARK_SILVER = '.hindcast/spark/warehouse/silver/tx/data/*/*.parquet';
const SPARK_GOLD = 'spark/warehouse/gold/g_v1/data/*/*.parquet';

const rate = (events, seconds) =>
  `${(events / seconds / availableParallelism()).toFixed(0)} rows a second for each core`;

/** With Hindcast's heap, collector and archive of classes. The archive fits only with Iceberg on the class path. */
function plainPySpark(script, args, { folder }, mostSeconds?) {
  const options = [
    ['--driver-memory', '6g'],
    ['--driver-class-path', cachedJar(ICEBERG_PACKAGE)],
    ['--conf', 'spark.ui.enabled=false'],
    ['--conf', 'spark.log.level=WARN'],
    ['--conf', `spark.driver.defaultJavaOptions=${[...archiveOptions(), COLLECTOR].join(' ')}`],
  ];
  const command = [join(cachedSparkHome(), 'bin/spark-submit'), ...options.flat(), join(__dirname, 'peers', script)];
  const env = { PYSPARK_PYTHON: cachedProgram('python'), SPARK_LOCAL_IP: '127.0.0.1' };
  return measureCommand([...command, ...args], folder, { mostSeconds, env });
}

const sparkLoad = (workload) => workload.backfill(['spark'], ...FLAGS, '--skip-gold');
const sparkGold = (workload) => workload.backfill([], ...FLAGS, '--skip-silver', '--skip-online');

/** PySpark is cut off at `cutOff` times Hindcast's time. */
async function besidePySpark(workload, target, cutOff = 20) {
  const load = sparkLoad(workload);
  console.log(`  bronze to silver, once: ${load.wall.toFixed(0)} s, ${rate(workload.events, load.wall)}`);
  const saved = workload.path('saved');
  cpSync(workload.lake, saved, { recursive: true });
  let last: { wall: number; isCutOff?: boolean };
  const [ours, plain] = Object.values(
    compare({
      'silver to gold': () => {
        rmSync(workload.lake, { recursive: true });
        cpSync(saved, workload.lake, { recursive: true });
        last = sparkGold(workload);
        return last;
      },
      'plain PySpark': () => {
        last = plainPySpark('spark_windows.py', [workload.featuresForPeers], workload, cutOff * last.wall);
        return last;
      },
    }),
  );
  console.log(`  silver to gold: ${rate(workload.events, ours.wall)}`);
  if (last.isCutOff) {
    console.log('  PySpark was cut off, so the ratio is a lower bound, and DuckDB gives the rows to agree with');
    workload.byHand('bronze/events.parquet');
  }
  await workload.expectAgreement(last.isCutOff ? 'by-hand.parquet' : 'pyspark/*/*.parquet', SPARK_GOLD);
  reportSpeedUp('beside plain PySpark', ours, plain, target);
}

export const sparkSkewed = async () => besidePySpark(await Workload.generate({ events: 20_000_000 }), 15, 15);
export const sparkUniform = async () =>
  besidePySpark(await Workload.generate({ isSkewed: false, features: SHORT_WINDOWS }), 1.3);

/** What the events beyond the first 100,000 cost, without each engine's start. The planner is fitted to this. */
export async function sparkFurther() {
  const times = [];
  for (const events of [100_000, 8_000_000]) {
    const workload = await Workload.generate({ events });
    console.log(`  ${events} events`);
    const measured = compare({
      'load, local': () => workload.silver(),
      'gold, local': () => workload.gold(),
      'load, Spark': () => sparkLoad(workload),
      'gold, Spark': () => sparkGold(workload),
    });
    times.push(measured);
    await workload.expectSameEvents(SPARK_SILVER, 'bronze/events.parquet');
    workload.byHand();
    for (const gold of [undefined, SPARK_GOLD]) await workload.expectAgreement('by-hand.parquet', gold);
  }
  const further = (name) => ({ wall: times[1][name].wall - times[0][name].wall });
  for (const [work, target] of Object.entries({ load: 7, gold: 4 })) {
    const onSpark = further(`${work}, Spark`);
    console.log(`  ${work} on Spark: ${rate(7_900_000, onSpark.wall)}`);
    reportSlowDown(`${work}, further events beside the local engine`, onSpark, further(`${work}, local`), target);
  }
}

export async function sparkLoading() {
  const workload = await Workload.generate({ format: 'json' });
  const [ours, plain] = Object.values(
    compare({
      'JSON Lines to silver': () => sparkLoad(workload),
      'plain PySpark': () => plainPySpark('spark_load.py', [], workload),
    }),
  );
  for (const files of [SPARK_SILVER, 'pyspark/*/*.parquet'])
    await workload.expectSameEvents(files, 'bronze/events.jsonl');
  console.log(`  ${rate(workload.events, ours.wall)}`);
  reportSlowDown('beside plain PySpark', ours, plain, 1.3);
}

/** The larger load is cut into parts. The memory is that of the largest job, with its Python. */
export async function sparkTenfold() {
  const flags = ['--engine', 'spark', '--memory-limit', '1GB', '--load-size-rows', '2500000', '--skip-gold'];
  const peaks = [];
  for (const files of [10, 100]) {
    const workload = await Workload.generate({ events: files * 50_000 });
    await workload.split(files);
    const [load] = Object.values(compare({ [`${files} files`]: () => workload.backfill([''], ...flags) }));
    await workload.expectSameEvents(SPARK_SILVER, 'bronze/*/*.parquet');
    peaks.push(load.megabytes);
  }
  const ratio = peaks[1] / peaks[0];
  report(
    'ten times the files and rows, in the same heap',
    `${ratio.toFixed(2)} times the memory`,
    'under 2',
    ratio < 2,
  );
}

/** Four years of real statements through Iceberg, where the number of daily files costs more than the rows do. */
export async function sparkCards() {
  if (!existsSync(STATEMENTS)) return console.log('  SKIPPED: the purchase-card statements are absent');
  const sandbox = new Sandbox(purchaseCards(STATEMENTS), {}, { engine: 'spark', memoryLimit: '2GB' });
  const { seconds } = await sandbox.backfill(...WHOLE_RANGE, { chunkSizeDays: 2000, skipOnline: true });
  deepStrictEqual(await sandbox.values(SUMS_QUERY), PUBLISHED_SUMS);
  console.log(`  ${seconds.toFixed(0)} s, and the five sums are the published ones`);
}
