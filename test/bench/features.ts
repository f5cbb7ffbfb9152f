// Percentiles, frequent values, lifetime windows and knownAt.
import { deepStrictEqual } from 'node:assert';
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { CLI, dateFlags, definitions, plainDuckDb } from '../support/sandbox';
import { compare, inTurn, measure, measureCommand, reportSlowDown, reportSpeedUp } from './measure';
import { measurePeer } from './peers';
import { EVENTS, SILVER, SIX, Workload } from './workload';

const MEDIAN = { median_30d: { agg: 'median', column: 'amount', window: '720h' } };
const TOP_3 = { top_30d: { agg: 'top_k', k: 3, column: 'merchant', window: '720h' } };
const MONTH = `PARTITION BY card ORDER BY ts
  RANGE BETWEEN to_milliseconds(${720 * 3_600_000 - 1}) PRECEDING AND CURRENT ROW`;
const GOLD = '.hindcast/gold/g_v1/data/**/*.parquet';

const inPolars = (workload, mostSeconds) =>
  measurePeer('rolling', ['polars', SILVER, workload.featuresForPeers], workload.folder, mostSeconds);

export async function median() {
  const workload = await Workload.generate({ features: MEDIAN });
  workload.silver();
  const [gold, byHand, polars] = Object.values(
    compare({
      'silver to gold': () => workload.gold(),
      'one hand-written DuckDB query': () => workload.byHand(),
      polars: () => inPolars(workload),
    }),
  );
  for (const file of ['by-hand.parquet', 'polars.parquet']) await workload.expectAgreement(file);
  reportSpeedUp('beside the faster of the two', gold, byHand.wall < polars.wall ? byHand : polars, 1);
}

const topQuery = (rows) => `SELECT * REPLACE (
    [entry.value FOR entry IN
      list_sort([{rarity: -e.value::INT, value: e.key} FOR e IN map_entries(top_30d)])[1:3]] AS top_30d)
  FROM (SELECT id, card, merchant, ts, amount, dt, histogram(merchant) OVER (${MONTH}) AS top_30d FROM ${rows})`;

/** Holds some gold rows to a query that gives `id` and these columns. */
async function expectSame(workload, columns, query) {
  const differs = columns.map((name) => `a.${name} IS DISTINCT FROM b.${name}`).join(' OR ');
  const [{ n, wrong }] = await plainDuckDb(`SELECT count(*)::INT AS n, count_if(${differs})::INT AS wrong
    FROM (${query}) b LEFT JOIN '${workload.path(GOLD)}' a USING (id)`);
  deepStrictEqual([n > 0, wrong], [true, 0]);
  console.log(`  agrees with a plain query on ${n} rows`);
}

/** The 30 days before some of the rows, by a join. */
const joinedMonth = (silver, sampled) => `FROM (FROM '${silver}' WHERE ${sampled}) a JOIN '${silver}' b
  ON a.card = b.card AND b.ts <= a.ts AND b.ts > a.ts - INTERVAL 720 HOUR`;

const plainTop = (silver, sampled) => `SELECT id, list(merchant ORDER BY n DESC, merchant)[1:3] AS top_30d
  FROM (SELECT a.id, b.merchant, count(*) AS n ${joinedMonth(silver, sampled)} GROUP BY ALL) GROUP BY id`;

/** Neither has an exact top k that slides, so each runs once, and is stopped after this long. */
const MOST_SECONDS = 150;

function onceWithin(name, run) {
  const { wall, megabytes, isCutOff } = run();
  console.log(`  ${name}: ${isCutOff ? 'stopped after ' : ''}${wall.toFixed(1)} s, ${megabytes.toFixed(0)} MB`);
  return wall;
}

export async function top() {
  const workload = await Workload.generate({ features: TOP_3 });
  workload.silver();
  const [gold] = Object.values(compare({ 'silver to gold': () => workload.gold() }));
  await expectSame(workload, ['top_30d'], plainTop(workload.path(SILVER), 'hash(id) % 500 = 0'));
  const sql = `SET memory_limit = '8GB'; COPY (${topQuery(`'${SILVER}'`)}) TO 'by-hand.parquet'`;
  const others = [
    onceWithin('one hand-written DuckDB query', () =>
      measureCommand([process.execPath, join(__dirname, 'sql.js'), sql], workload.folder, {
        mostSeconds: MOST_SECONDS,
      }),
    ),
    onceWithin('polars', () => inPolars(workload, MOST_SECONDS)),
  ];
  reportSpeedUp('beside the time that the faster of the two ran', gold, { wall: Math.min(...others) }, 1);
}

/** With no other card, nothing hides how the time grows. */
export async function busyKey() {
  const features = { ...MEDIAN, ...TOP_3 };
  const sizes = [EVENTS / 10, EVENTS];
  const workloads = await Promise.all(sizes.map((events) => Workload.generate({ events, features, isOneCard: true })));
  for (const workload of workloads) workload.silver();
  const [one, ten] = Object.values(
    compare(Object.fromEntries(workloads.map((each) => [`${each.events} events of one card`, () => each.gold()]))),
  );
  for (const workload of workloads) {
    const silver = workload.path(SILVER);
    const sampled = `hash(id) % ${workload.events / 20} = 0`;
    await expectSame(workload, ['top_30d'], plainTop(silver, sampled));
    await expectSame(
      workload,
      ['median_30d'],
      `SELECT a.id, median(b.amount) AS median_30d ${joinedMonth(silver, sampled)} GROUP BY 1`,
    );
  }
  reportSlowDown('ten times the events', ten, one, 15);
}

const dayNumbered = (number) => new Date(Date.UTC(2025, 0, number)).toISOString().slice(0, 10);

/** One day in four stores new totals, so the four days up to each are timed, each in a run of its own. */
export async function lifetime() {
  const features = { spent: { agg: 'sum', column: 'amount', window: 'all' } };
  const workload = await Workload.generate({ days: 365, features });
  workload.silver();
  const backfill = (first, last) =>
    measure(
      [CLI, 'backfill', ...dateFlags(dayNumbered(first), dayNumbered(last)), '--skip-silver', '--skip-online'],
      workload.folder,
    );
  const daysUpTo = (last) => {
    backfill(1, last - 4);
    const saved = workload.path(`before-${last}`);
    const parts = ['gold', 'carried'];
    for (const part of parts) cpSync(join(workload.lake, part), join(saved, part), { recursive: true });
    return () => {
      for (const part of parts) {
        rmSync(join(workload.lake, part), { recursive: true });
        cpSync(join(saved, part), join(workload.lake, part), { recursive: true });
      }
      return inTurn([3, 2, 1, 0].map((back) => backfill(last - back, last - back)));
    };
  };
  const [early, late] = Object.values(compare({ 'days 27 to 30': daysUpTo(30), 'days 362 to 365': daysUpTo(365) }));
  const running = `SELECT id, sum(amount) OVER (PARTITION BY card ORDER BY ts) AS spent FROM '${SILVER}'`;
  workload.copy(running, 'by-hand.parquet');
  await workload.expectAgreement('by-hand.parquet');
  reportSlowDown('the end of a year beside the end of a month', late, early, 1.5);
}

/** A tenth of the events are known up to three days late, and one in fifty is corrected within a week. */
export async function knownAt() {
  const columns = { ...Workload.COLUMNS, known: 'timestamp' };
  const workloads = await Promise.all([0, 1].map(() => Workload.generate()));
  for (const [index, workload] of workloads.entries()) {
    const events = workload.path('bronze/events.parquet');
    const later = (salt, days) => `ts + to_milliseconds(1 + (hash(id, ${salt}) % ${days * 86_400_000})::BIGINT)`;
    await plainDuckDb(`COPY (
      SELECT *, CASE WHEN hash(id, 6) % 10 = 0 THEN ${later(7, 3)} ELSE ts END AS known FROM '${events}'
      UNION ALL SELECT * REPLACE (amount + 1 AS amount), ${later(9, 4)} + INTERVAL 3 DAY
        FROM '${events}' WHERE hash(id, 8) % 50 = 0
      ) TO '${workload.path('bronze/known.parquet')}'`);
    rmSync(events);
    workload.define(
      definitions({ features: SIX, source: { columns, order: 'known', ...(index === 1 && { knownAt: 'known' }) } }),
    );
    workload.silver();
  }
  const [plain, asKnown] = workloads;
  const [without, including] = Object.values(
    compare({ 'without knownAt': () => plain.gold(), 'with it': () => asKnown.gold() }),
  );
  const bronze = `'${asKnown.path('bronze/known.parquet')}'`;
  const within = (hours) => `FILTER (ts > asked - INTERVAL ${hours} HOUR)`;
  await expectSame(
    asKnown,
    ['n_1h', 'merchants_24h', 'largest_30d', 'n_30d'],
    `SELECT id, count(*) ${within(1)} AS n_1h, count(DISTINCT merchant) ${within(24)} AS merchants_24h,
        max(amount) ${within(720)} AS largest_30d, count(*) ${within(720)} AS n_30d
      FROM (SELECT a.id, a.ts AS asked, b.ts, b.merchant, b.amount
        FROM (SELECT DISTINCT id, card, ts FROM ${bronze} WHERE hash(id) % 2000 = 0) a
        JOIN ${bronze} b ON a.card = b.card AND b.ts <= a.ts AND b.known <= a.ts
        QUALIFY row_number() OVER (PARTITION BY a.id, b.id ORDER BY b.known DESC) = 1)
      GROUP BY id`,
  );
  reportSlowDown('with knownAt', including, without, 3);
}
