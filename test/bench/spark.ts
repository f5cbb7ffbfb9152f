// Local Spark, beside the same features written in plain PySpark.
import { deepStrictEqual } from 'node:assert';
import { cpSync, existsSync, rmSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { cachedProgram, cachedSparkHome } from '../../lib/engines/spark/setup';
import { STATEMENTS } from '../support/needs';
import { PUBLISHED_SUMS, purchaseCards, SUMS_QUERY, WHOLE_RANGE } from '../support/purchase-cards';
import { Sandbox } from '../support/sandbox';
import { compare, measureCommand, reportSpeedUp } from './measure';
import { SHORT_WINDOWS, Workload } from './workload';

const FLAGS = ['--engine', 'spark', '--memory-limit', '6GB'];

const rate = ({ events }, { wall }) =>
  `${(events / wall / availableParallelism()).toFixed(0)} rows a second for each core`;

async function besidePySpark(workload, target) {
  const load = workload.backfill([], ...FLAGS, '--skip-gold');
  console.log(`  bronze to silver, once: ${load.wall.toFixed(0)} s, ${rate(workload, load)}`);
  const saved = workload.path('saved');
  cpSync(workload.lake, saved, { recursive: true });
  let last: { wall: number; isCutOff?: boolean };
  const [ours, plain] = Object.values(
    compare({
      'silver to gold': () => {
        rmSync(workload.lake, { recursive: true });
        cpSync(saved, workload.lake, { recursive: true });
        last = workload.gold(...FLAGS);
        return last;
      },
      'plain PySpark': () => {
        const submit = [join(cachedSparkHome(), 'bin/spark-submit'), '--driver-memory', '6g'];
        last = measureCommand(
          [...submit, join(__dirname, 'peers/spark_windows.py'), workload.featuresForPeers],
          workload.folder,
          {
            mostSeconds: Number(process.env.BENCH_CUT_OFF ?? 20) * last.wall,
            env: { PYSPARK_PYTHON: cachedProgram('python'), SPARK_LOCAL_IP: '127.0.0.1' },
          },
        );
        return last;
      },
    }),
  );
  console.log(`  silver to gold: ${rate(workload, ours)}`);
  if (last.isCutOff)
    console.log('  PySpark was cut off, so the ratio is a lower bound, and DuckDB gives the rows to agree with');
  if (last.isCutOff) workload.byHand('bronze/events.parquet');
  await workload.expectAgreement(
    last.isCutOff ? 'by-hand.parquet' : 'pyspark/*/*.parquet',
    'spark/warehouse/gold/g_v1/data/*/*.parquet',
  );
  reportSpeedUp('beside plain PySpark', ours, plain, target);
}

export const sparkSkewed = async () => besidePySpark(await Workload.generate(), 10);
export const sparkUniform = async () =>
  besidePySpark(await Workload.generate({ isSkewed: false, features: SHORT_WINDOWS }), 1);

/** One of the rates that a dry run's estimate is fitted to. */
export async function sparkLoading() {
  const workload = await Workload.generate({ format: 'json' });
  const [load] = Object.values(
    compare({ 'JSON Lines to silver': () => workload.backfill([''], ...FLAGS, '--skip-gold') }),
  );
  await workload.expectSameEvents('.hindcast/spark/warehouse/silver/tx/data/*/*.parquet', 'bronze/events.jsonl');
  console.log(`  ${rate(workload, load)}`);
}

/** Four years of real statements through Iceberg, where the number of daily files costs more than the rows do. */
export async function sparkCards() {
  if (!existsSync(STATEMENTS)) return console.log('  SKIPPED: the purchase-card statements are absent');
  const sandbox = new Sandbox(purchaseCards(STATEMENTS), {}, { engine: 'spark', memoryLimit: '2GB' });
  const { seconds } = await sandbox.backfill(...WHOLE_RANGE, { chunkSizeDays: 2000, skipOnline: true });
  deepStrictEqual(await sandbox.values(SUMS_QUERY), PUBLISHED_SUMS);
  console.log(`  ${seconds.toFixed(0)} s, and the five sums are the published ones`);
}
