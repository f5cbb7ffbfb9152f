// What `npm start` runs: backfills both versions of the card features, then shows where they differ.
import { spawnSync } from 'node:child_process';
import { join, relative } from 'node:path';
import { generateCards } from './generate';

const CLI = join(__dirname, '../../dist/bin/hindcast.js');
const CONFIG = relative(process.cwd(), join(__dirname, 'hindcast.config.ts'));

function hindcast(...args: string[]): void {
  const all = [...args, '--config', CONFIG, ...process.argv.slice(2)];
  console.log(`\n$ npx hindcast ${all.map((arg) => (/\s/.test(arg) ? `"${arg}"` : arg)).join(' ')}`);
  const { status } = spawnSync(process.execPath, [CLI, ...all], { stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

generateCards(join(__dirname, 'bronze'));
for (const version of ['v1', 'v2']) {
  hindcast('backfill', '--feature-version', version, '--start-date', '2025-10-01', '--end-date', '2025-10-31');
}
hindcast(
  'query',
  `SELECT event_id, v1.card_id, v1.event_time, v1.status, v1.txn_count_1h AS count_v1, v2.txn_count_1h AS count_v2,
    count(*) OVER () AS rows_that_differ
  FROM gold.rt_card_features_v1 v1 JOIN gold.rt_card_features_v2 v2 USING (event_id)
  WHERE count_v1 <> count_v2 ORDER BY v1.event_time LIMIT 10`,
);
