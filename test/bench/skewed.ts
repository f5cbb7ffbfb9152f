// 5M events over 90 days. One card has 2% of them, and the other 50,000 fall off steeply.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { CLI, dateFlags, definitions, plainDuckDb, Sandbox } from '../support/sandbox';
import { compare, measure, measureSql, report } from './measure';

const EVENTS = Number(process.env.BENCH_EVENTS ?? 5_000_000);

const FEATURES = {
  n_1h: { agg: 'count', window: '1h' },
  spent_1h: { agg: 'sum', column: 'amount', window: '1h' },
  merchants_24h: { agg: 'count_distinct', column: 'merchant', window: '24h' },
  usual_7d: { agg: 'avg', column: 'amount', window: '7d' },
  largest_30d: { agg: 'max', column: 'amount', window: '30d' },
  n_30d: { agg: 'count', window: '30d' },
};

const frame = (hours) => `(w RANGE BETWEEN to_milliseconds(${hours * 3_600_000 - 1}) PRECEDING AND CURRENT ROW)`;

const BY_HAND = `SET memory_limit = '1200MB'; COPY (
  SELECT id, card, merchant, ts AS event_time, amount,
    count(*) OVER ${frame(1)} AS n_1h, sum(amount) OVER ${frame(1)} AS spent_1h,
    count(DISTINCT merchant) OVER ${frame(24)} AS merchants_24h, avg(amount) OVER ${frame(7 * 24)} AS usual_7d,
    max(amount) OVER ${frame(30 * 24)} AS largest_30d, count(*) OVER ${frame(30 * 24)} AS n_30d,
    'v1' AS feature_version, dt
  FROM '.hindcast/silver/tx/data/*.parquet' WINDOW w AS (PARTITION BY card ORDER BY ts)
) TO 'by-hand.parquet'`;

async function expectAgreement({ folder }) {
  const differs = Object.keys(FEATURES).map(
    (name) => `(abs(a.${name} - b.${name}) <= 1e-9 * abs(b.${name})) IS NOT TRUE`,
  );
  const [{ n, wrong }] = await plainDuckDb(`SELECT count(*)::INT AS n, count_if(${differs.join(' OR ')})::INT AS wrong
    FROM '${folder}/.hindcast/gold/g_v1/data/*.parquet' a FULL JOIN '${folder}/by-hand.parquet' b USING (id)`);
  if (n !== EVENTS || wrong !== 0) throw new Error(`The outputs disagree in ${wrong} of ${n} rows.`);
  console.log(`  the outputs agree on all ${n} rows`);
}

export async function skewedSandbox(events) {
  const columns = { id: 'string', card: 'string', merchant: 'string', ts: 'timestamp', amount: 'double' };
  const sandbox = new Sandbox(definitions({ features: FEATURES, source: { columns } }), { _keep: '' });
  await plainDuckDb(`COPY (
    SELECT 'e' || i AS id, 'c' || CASE WHEN hash(i, 1) % 50 = 0 THEN 0 ELSE 1 + floor(50000 * (hash(i, 2) % 1000000 / 1e6) ** 2)::INT END AS card,
      'm' || hash(i, 3) % 2000 AS merchant, (1 + hash(i, 4) % 50000) / 100 AS amount,
      strftime(TIMESTAMP '2025-01-01' + to_milliseconds(i * ${90 * 86_400_000} // ${events}), '%Y-%m-%dT%H:%M:%S.%gZ') AS ts
    FROM range(${events}) r(i)) TO '${sandbox.path('bronze/events.jsonl')}' (FORMAT json)`);
  return sandbox;
}

export async function skewed() {
  const sandbox = await skewedSandbox(EVENTS);
  const hindcast = (remove, ...flags) => {
    for (const folder of remove) rmSync(join(sandbox.lake, folder), { recursive: true, force: true });
    return measure([CLI, 'backfill', ...dateFlags('01-01', '03-31'), ...flags], sandbox.folder);
  };
  const [first, rerun, gold, byHand] = Object.values(
    compare({
      'first run, bronze to online': () => hindcast(['']),
      'rerun with nothing to do': () => hindcast([]),
      'silver to gold': () => hindcast(['gold', 'online'], '--skip-silver', '--skip-online'),
      'one hand-written DuckDB query': () => measureSql(BY_HAND, sandbox.folder),
    }),
  );
  await expectAgreement(sandbox);
  const [ratio, share, peak] = [
    gold.wall / byHand.wall,
    rerun.wall / first.wall,
    Math.max(first.megabytes, gold.megabytes),
  ];
  report('silver to gold beside the query', `${ratio.toFixed(2)} times its time`, 'at most 1.25', ratio <= 1.25);
  report('peak memory', `${peak.toFixed(0)} MB`, 'under 2000 MB', peak < 2000);
  report('rerun beside the first run', `${(share * 100).toFixed(1)}%`, 'under 5%', share < 0.05);
}
