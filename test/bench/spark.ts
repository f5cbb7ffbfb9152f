// What Spark gets through on this machine, to set beside the rate that the cost estimate assumes.

import { deepStrictEqual } from 'node:assert';
import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { STATEMENTS } from '../support/needs';
import { PUBLISHED_SUMS, purchaseCards, SUMS_QUERY, WHOLE_RANGE } from '../support/purchase-cards';
import { CLI, dateFlags, Sandbox } from '../support/sandbox';
import { measure } from './measure';
import { skewedSandbox } from './skewed';

const EVENTS = 1_000_000;

export async function spark() {
  const sandbox = await skewedSandbox(EVENTS);
  for (const [name, flag] of [
    ['bronze to silver', '--skip-gold'],
    ['silver to gold', '--skip-silver'],
  ]) {
    const { wall } = measure(
      [
        CLI,
        'backfill',
        ...dateFlags('01-01', '03-31'),
        '--engine',
        'spark',
        '--memory-limit',
        '6GB',
        '--skip-online',
        flag,
      ],
      sandbox.folder,
    );
    console.log(
      `  ${name}: ${wall.toFixed(0)} s with start-up, ${(EVENTS / wall / availableParallelism()).toFixed(0)} rows a second for each core`,
    );
  }
}

/** Four years of real statements through Iceberg, where the number of daily files costs more than the rows do. */
export async function sparkCards() {
  if (!existsSync(STATEMENTS)) return console.log('  SKIPPED: the purchase-card statements are absent');
  const sandbox = new Sandbox(purchaseCards(STATEMENTS), {}, { engine: 'spark', memoryLimit: '2GB' });
  const { seconds } = await sandbox.backfill(...WHOLE_RANGE, { chunkSizeDays: 2000, skipOnline: true });
  deepStrictEqual(await sandbox.values(SUMS_QUERY), PUBLISHED_SUMS);
  console.log(`  ${seconds.toFixed(0)} s, and the five sums are the published ones`);
}
