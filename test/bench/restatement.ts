// A year of 10M events with a 7-day window, then one late event in the middle of it.
import { rmSync } from 'node:fs';
import { CLI, dateFlags, definitions, plainDuckDb, Sandbox } from '../support/sandbox';
import { compare, measure, report } from './measure';

const EVENTS = 10_000_000;
const features = { n: { agg: 'count', window: '7d' }, spent: { agg: 'sum', column: 'amount', window: '7d' } };

export async function restatement() {
  const sandbox = new Sandbox(definitions({ features }), { _keep: '' });
  await plainDuckDb(`COPY (
    SELECT 'e' || i AS id, 'c' || hash(i, 1) % 10000 AS card, (1 + hash(i, 2) % 50000) / 100 AS amount,
      TIMESTAMP '2025-01-01' + to_milliseconds(i * ${365 * 86_400_000} // ${EVENTS}) AS ts
    FROM range(${EVENTS}) r(i)) TO '${sandbox.path('bronze/year.parquet')}'`);
  const hindcast = () => measure([CLI, 'backfill', ...dateFlags('01-01', '12-31'), '--json'], sandbox.folder);
  let days = 0;
  const [full, late] = Object.values(
    compare({
      'the whole year': () => {
        for (const path of [sandbox.lake, sandbox.path('bronze/late.jsonl')])
          rmSync(path, { recursive: true, force: true });
        return hindcast();
      },
      'after one late event': () => {
        sandbox.put('late.jsonl', [{ id: 'late', card: 'c1', amount: 1, ts: '2025-07-01T12:00:00Z' }]);
        const result = hindcast();
        days = Math.max(days, JSON.parse(result.stdout).daysComputed);
        return result;
      },
    }),
  );
  report('days recomputed', days, 'at most 8', days <= 8);
  report(
    'beside the whole year',
    `${((late.wall / full.wall) * 100).toFixed(1)}%`,
    'at most 8%',
    late.wall / full.wall <= 0.08,
  );
}
