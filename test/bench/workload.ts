// Generated events with features over them, and the same features as a query written by hand.
import { deepStrictEqual } from 'node:assert';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { CLI, dateFlags, definitions, plainDuckDb, Sandbox } from '../support/sandbox';
import { measure, measureSql } from './measure';

export const EVENTS = Number(process.env.BENCH_EVENTS ?? 5_000_000);
const HOUR_MS = 3_600_000;
const DAY_MS = 86_400_000;

export const SHORT_WINDOWS = {
  n_1h: { agg: 'count', window: '1h' },
  spent_1h: { agg: 'sum', column: 'amount', window: '1h' },
  merchants_24h: { agg: 'count_distinct', column: 'merchant', window: '24h' },
};
export const SIX = {
  ...SHORT_WINDOWS,
  usual_7d: { agg: 'avg', column: 'amount', window: '168h' },
  largest_30d: { agg: 'max', column: 'amount', window: '720h' },
  n_30d: { agg: 'count', window: '720h' },
};

/** Five aggregations over each of `count / 5` windows. */
export const manyFeatures = (count) =>
  Object.fromEntries(
    [1, 24, 168, 720, 3, 6, 12, 72, 336, 504]
      .slice(0, count / 5)
      .flatMap((hours) =>
        ['count', 'sum', 'avg', 'min', 'max'].map((agg) => [
          `${agg}_${hours}h`,
          { agg, column: 'amount', window: `${hours}h` },
        ]),
      ),
  );

const hoursOf = ({ window }) => Number.parseInt(window, 10);

function aggregateCall({ agg, column }) {
  if (agg === 'count') return 'count(*)';
  return agg === 'count_distinct' ? `count(DISTINCT ${column})` : `${agg}(${column})`;
}

export class Workload extends Sandbox {
  static COLUMNS = { id: 'string', card: 'string', merchant: 'string', ts: 'timestamp', amount: 'double' };

  /**
   * When skewed, one card has 2% of the events, and the other 50,000 fall off steeply.
   * `lateMs` puts events out of order.
   */
  static async generate({
    events = EVENTS,
    days = 90,
    isSkewed = true,
    features = SIX,
    format = 'parquet',
    lateMs = 0,
    isOneCard = false,
  } = {}) {
    const workload = new Workload(definitions({ features, source: { columns: Workload.COLUMNS } }), { _keep: '' });
    const end = new Date(Date.UTC(2025, 0, days)).toISOString().slice(0, 10);
    Object.assign(workload, { events, features, range: dateFlags('01-01', end) });
    const card = isSkewed
      ? 'CASE WHEN hash(i, 1) % 50 = 0 THEN 0 ELSE 1 + floor(50000 * (hash(i, 2) % 1000000 / 1e6) ** 2)::INT END'
      : 'hash(i, 2) % 50000';
    const offsetMs = `i * ${days * DAY_MS} // ${events} - (hash(i, 5) % ${lateMs + 1})::BIGINT`;
    const time = `TIMESTAMP '2025-01-01' + to_milliseconds(greatest(${offsetMs}, 0))`;
    const file = workload.path(`bronze/events.${format === 'json' ? 'jsonl' : format}`);
    await plainDuckDb(`COPY (
      SELECT 'e' || i AS id, 'c' || ${isOneCard ? 0 : card} AS card, 'm' || hash(i, 3) % 2000 AS merchant,
        (1 + hash(i, 4) % 50000) / 100 AS amount,
        ${format === 'json' ? `strftime(${time}, '%Y-%m-%dT%H:%M:%S.%gZ')` : time} AS ts
      FROM range(${events}) r(i)) TO '${file}' (FORMAT ${format})`);
    return workload;
  }

  /** Deals the events out to files that each have some of every day. */
  async split(files) {
    const whole = this.path('bronze/events.parquet');
    await plainDuckDb(`COPY (SELECT *, hash(id) % ${files} AS part FROM '${whole}') TO '${this.path('bronze')}'
      (FORMAT parquet, PARTITION_BY part, OVERWRITE_OR_IGNORE)`);
    rmSync(whole);
  }

  /** Removes these folders of the lake first. */
  backfill(remove, ...flags) {
    for (const folder of remove) rmSync(join(this.lake, folder), { recursive: true, force: true });
    return measure([CLI, 'backfill', ...this.range, ...flags], this.folder);
  }

  silver() {
    return this.backfill([''], '--skip-gold', '--skip-online');
  }

  gold(...flags) {
    return this.backfill(['gold', 'online'], '--skip-silver', '--skip-online', ...flags);
  }

  get featuresForPeers() {
    return JSON.stringify(
      Object.entries(this.features).map(([name, each]) => [name, each.agg, each.column ?? 'amount', hoursOf(each)]),
    );
  }

  windowQuery(rows) {
    const features = Object.entries(this.features).map(([name, each]) => {
      const frame = `RANGE BETWEEN to_milliseconds(${hoursOf(each) * HOUR_MS - 1}) PRECEDING AND CURRENT ROW`;
      return `${aggregateCall(each)} OVER (w ${frame}) AS ${name}`;
    });
    return `SELECT id, card, merchant, ts AS event_time, amount, ${features}, 'v1' AS feature_version, ts::DATE AS dt
      FROM ${rows} WINDOW w AS (PARTITION BY card ORDER BY ts)`;
  }

  /** Under the memory limit that Hindcast gives DuckDB. */
  copy(query, file) {
    return measureSql(`SET memory_limit = '1200MB'; COPY (${query}) TO '${file}'`, this.folder);
  }

  byHand(files = SILVER) {
    return this.copy(this.windowQuery(`'${files}'`), 'by-hand.parquet');
  }

  /** Iceberg's times have a zone, so they are read in UTC. */
  async expectSameEvents(ours, theirs) {
    const digest = (files) =>
      plainDuckDb(
        `SET TimeZone = 'UTC';
        SELECT count(*), sum(hash(id, card, merchant, amount, ts::TIMESTAMP)) FROM '${this.path(files)}'`,
      );
    deepStrictEqual(await digest(ours), await digest(theirs));
  }

  async expectAgreement(theirs, ours = 'gold/g_v1/data/**/*.parquet', rows = this.events) {
    const differs = Object.keys(this.features).map(
      (name) => `(abs(a.${name} - b.${name}) <= 1e-7 * abs(b.${name})) IS NOT TRUE`,
    );
    const [{ n, wrong }] = await plainDuckDb(`SELECT count(*)::INT AS n, count_if(${differs.join(' OR ')})::INT AS wrong
      FROM '${join(this.lake, ours)}' a JOIN '${this.path(theirs)}' b USING (id)`);
    if (n !== rows || wrong !== 0)
      throw new Error(`${theirs} disagrees in ${wrong} of ${n} rows, where ${rows} are expected.`);
    console.log(`  ${theirs} agrees on all ${n} rows`);
  }
}

export const SILVER = '.hindcast/silver/tx/data/*.parquet';
