// A point-in-time join of a million labels to as many gold rows.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { CLI, definitions, plainDuckDb } from '../support/sandbox';
import { compare, measure, reportSpeedUp } from './measure';
import { measurePeer } from './peers';
import { EVENTS, Workload } from './workload';

/** The other local store, `file`, is slower. */
const OFFLINE_STORE = process.env.BENCH_FEAST_STORE ?? 'duckdb';

export async function labels() {
  const count = EVENTS / 5;
  const workload = await Workload.generate({ events: count, isSkewed: false });
  const config = definitions({ features: workload.features, source: { columns: Workload.COLUMNS } });
  config.sources.labels = {
    path: 'labels.parquet',
    columns: { id: 'int', card: 'string', ts: 'timestamp' },
    time: 'ts',
    id: 'id',
  };
  workload.define({ ...config, trainingSets: { t: { source: 'labels' } } });
  await plainDuckDb(`COPY (SELECT i AS id, 'c' || hash(i, 9) % 50000 AS card,
    TIMESTAMP '2025-01-01' + to_milliseconds(7 + i * ${90 * 86_400_000} // ${count}) AS ts
    FROM range(${count}) r(i)) TO '${workload.path('labels.parquet')}'`);
  workload.backfill([], '--skip-online');
  const names = Object.keys(workload.features);
  await plainDuckDb(
    `COPY (SELECT card, event_time AT TIME ZONE 'UTC' AS event_time, ${names}
      FROM '${workload.lake}/gold/g_v1/data/*.parquet') TO '${workload.path('gold.parquet')}'`,
  );
  const stage = () => {
    rmSync(join(workload.lake, 'staging'), { recursive: true, force: true });
    return measure([CLI, 'stage', '--align', 'latest', ...workload.range], workload.folder);
  };
  stage();
  const [ours, feast] = Object.values(
    compare({
      'stage --align latest': stage,
      [`Feast on ${OFFLINE_STORE}`]: () =>
        measurePeer('feast_join', [OFFLINE_STORE, workload.featuresForPeers], workload.folder),
    }),
  );
  const [{ n }] = await plainDuckDb(
    `SELECT count(n_1h)::INT AS n FROM '${workload.path(`feast-${OFFLINE_STORE}.parquet`)}'`,
  );
  await plainDuckDb(
    `COPY (FROM '${workload.path(`feast-${OFFLINE_STORE}.parquet`)}' WHERE n_1h IS NOT NULL)
      TO '${workload.path('matched.parquet')}'`,
  );
  await workload.expectAgreement('matched.parquet', 'staging/t__g_v1/data/*.parquet', n);
  const [staged] = await plainDuckDb(
    `SELECT count(n_1h)::INT AS n FROM '${workload.lake}/staging/t__g_v1/data/*.parquet'`,
  );
  if (staged.n !== n) throw new Error(`Feast matched ${n} labels, and the staging ${staged.n}.`);
  reportSpeedUp('beside Feast', ours, feast, 10);
}
