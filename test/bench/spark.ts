// What Spark gets through on this machine, which the cost estimate's rate rests on.
import { availableParallelism } from 'node:os';
import { CLI, dateFlags } from '../support/sandbox';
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
