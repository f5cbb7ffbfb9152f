// Has a release write a lake, a stream's state and Spark plans.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { DEFINITIONS, DOWNLOAD, LABELS, LIVE, OCTOBER, RESTATED, writeFiles } from './shop';

const WEEK = '--start-date 2025-10-01 --end-date 2025-10-07';

/** Runs the release's command line in a project. The lake is not `.hindcast`, which git ignores. */
const commandLine = (checkout: string, folder: string) => (command: string) =>
  execFileSync(process.execPath, [join(checkout, 'dist/bin/hindcast.js'), ...command.split(' '), '--lake', 'lake'], {
    cwd: folder,
    stdio: ['ignore', 'ignore', 'inherit'],
  });

export function makeLake(checkout: string, folder: string): void {
  const hindcast = commandLine(checkout, folder);
  writeFiles(folder, {
    'hindcast.config.yaml': DEFINITIONS,
    'bronze/tx/october.csv': OCTOBER,
    'bronze/labels/labels.csv': LABELS,
    'download.csv': DOWNLOAD,
  });
  hindcast('import download.csv --source tx');
  hindcast(`backfill --feature-group card_v1 ${WEEK}`);
  hindcast('tag gold.card_v1 first');
  writeFiles(folder, { 'bronze/tx/restated.jsonl': RESTATED });
  for (const table of ['card_v1', 'card_v2', 'daily_v1']) hindcast(`backfill --feature-group ${table} ${WEEK}`);
  hindcast(`stage --feature-group card_v1 ${WEEK}`);
  hindcast('promote');
  hindcast('tag training.fraud model-1');
  hindcast(`stage --feature-group daily_v1 --align previous-day ${WEEK}`);
  hindcast('lock');
}

export function makeStream(checkout: string, folder: string): void {
  const hindcast = commandLine(checkout, folder);
  writeFiles(folder, {
    'hindcast.config.yaml': DEFINITIONS,
    'bronze/tx/october.csv': OCTOBER,
    'live.jsonl': LIVE,
  });
  hindcast('stream --feature-group card_v2 --input live.jsonl --state card_v2.state --keep');
  hindcast('stream --feature-group daily_v1 --input live.jsonl --state daily_v1.state');
}

/**
 * Iceberg's manifests hold absolute paths, so its tables cannot be moved. In their place this keeps each job's plan and
 * the snapshots that it made, from which a test builds the tables again under the release's ledger.
 */
export async function makeSpark(checkout: string, folder: string): Promise<void> {
  writeFiles(folder, {
    'hindcast.config.yaml': DEFINITIONS,
    'bronze/tx/october.csv': OCTOBER,
    'bronze/tx/restated.jsonl': RESTATED,
  });
  const jobs = [];
  const { SparkSubmit } = require(join(checkout, 'dist/lib/engines/spark/spark-submit'));
  const { run } = SparkSubmit.prototype;
  SparkSubmit.prototype.run = async function (plan, rows) {
    const outcome = await run.call(this, plan, rows);
    jobs.push({ plan, commits: outcome.units.map(({ commits }) => commits) });
    return outcome;
  };
  await require(join(checkout, 'dist/lib')).backfill({
    config: join(folder, 'hindcast.config.yaml'),
    lake: join(folder, 'lake'),
    engine: 'spark',
    featureGroup: 'card_v1',
    startDate: '2025-10-01',
    endDate: '2025-10-07',
    skipOnline: true,
  });
  rmSync(join(folder, 'lake/spark/warehouse'), { recursive: true });
  writeFiles(folder, { 'jobs.json': `${JSON.stringify(jobs, null, 2).replaceAll(folder, '{{project}}')}\n` });
}

/** Removes what only running processes use, and refuses a file that names the place where it was made. */
export function makePortable(folder: string, places: string[]): void {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (/^(locks|tmp|logs)$|\.lmdb-lock$/.test(entry.name)) rmSync(path, { recursive: true });
    else if (entry.isDirectory()) makePortable(path, places);
    else if (places.some((place) => readFileSync(path).includes(place)))
      throw new Error(`${path} names one of ${places.join(', ')}, so it cannot be moved.`);
  }
}
