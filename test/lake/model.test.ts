import fc from 'fast-check';
import { histories, play } from '../oracle/model';
import { runsOf } from '../support/runs';
import { Sandbox } from '../support/sandbox';
import { useSmallCheckpoints } from '../support/tuning';

const SEED = Number(process.env.HINDCAST_SEED ?? 20_251_001);
const RUNS = runsOf(5);

test('through any history, done days equal the oracle and tags read as they did', async () => {
  useSmallCheckpoints();
  let compared = 0;
  const property = fc.asyncProperty(histories(25), async (steps) => {
    compared += await play(Sandbox, steps);
  });
  await fc.assert(property, { seed: SEED, numRuns: RUNS, endOnFailure: true });
  expect(compared).toBeGreaterThan(RUNS * 30);
});
