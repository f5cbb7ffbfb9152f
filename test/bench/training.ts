// Four feature groups for a training table of 100 columns.
import { deepStrictEqual } from 'node:assert';
import { cpSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { CLI, dateFlags, plainDuckDb, Sandbox } from '../support/sandbox';
import { compare, inTurn, measure, measureSql, report } from './measure';

const GROUPS = [1, 2, 3, 4].map((n) => `g${n}`);
const RANGE = dateFlags('01-01', '01-10');

async function wideSandbox(labels, width) {
  const extra = Array.from({ length: width - 3 }, (_, i) => `x${i}`);
  const features = (n) => ({
    n: { agg: 'count', window: `${n}d` },
    spent: { agg: 'sum', column: 'amount', window: `${n}h` },
    ...(n === 4 && { recent: { agg: 'last_k', column: 'amount', k: 20, window: '7d' } }),
  });
  const keys = { id: 'int', card: 'string', ts: 'timestamp' };
  const source = (name, columns) => ({
    path: `bronze/${name}.parquet`,
    columns: { ...keys, ...columns },
    time: 'ts',
    id: 'id',
  });
  const sandbox = new Sandbox(
    {
      name: 'wide',
      sources: {
        tx: source('tx', { amount: 'double' }),
        labels: source('labels', Object.fromEntries(extra.map((name) => [name, 'double']))),
      },
      featureGroups: Object.fromEntries(
        GROUPS.map((name, i) => [
          name,
          { source: 'tx', entity: 'card', online: false, versions: { v1: { features: features(i + 1) } } },
        ]),
      ),
      trainingSets: { t: { source: 'labels' } },
    },
    { _keep: '' },
  );
  const rows = (seed, values) => `SELECT i AS id, 'c' || hash(i, ${seed}) % 5000 AS card,
    TIMESTAMP '2025-01-01' + to_milliseconds(i * ${10 * 86_400_000} // ${labels}) AS ts, ${values}
    FROM range(${labels}) r(i)`;
  const events = rows(1, '(1 + hash(i, 3) % 50000) / 100 AS amount');
  const extraColumns = extra.map((name, n) => `hash(i, ${n + 4}) % 10000000 / 1000 AS ${name}`);
  await plainDuckDb(`COPY (${events}) TO '${sandbox.path('bronze/tx.parquet')}';
    COPY (${rows(2, extraColumns.join())}) TO '${sandbox.path('bronze/labels.parquet')}'`);
  return sandbox;
}

/** Joins one group into the whole table, and writes that again with the same buckets and order. */
function passByHand(group, index) {
  const table =
    index === 0
      ? `(SELECT * EXCLUDE (_file, _status, _loaded_at), ('0x' || md5(card)[:8])::BIGINT % 16 AS _bucket
          FROM '.hindcast/silver/labels/data/*.parquet')`
      : `'pass${index - 1}.parquet'`;
  const features = ['n', 'spent', ...(index === 3 ? ['recent'] : [])].map(
    (name) => `g.${name} AS ${group}_v1__${name}`,
  );
  return `SET memory_limit = '4GB'; COPY (SELECT t.*, ${features} FROM ${table} t
    ASOF LEFT JOIN '.hindcast/gold/${group}_v1/data/*.parquet' g ON t.card = g.card AND t.ts >= g.event_time
    ORDER BY t._bucket, t.card, t.ts) TO 'pass${index}.parquet'`;
}

export async function training() {
  const labels = Number(process.env.BENCH_LABELS ?? 500_000);
  const sandbox = await wideSandbox(labels, 100);
  const hindcast = (...args) => measure([CLI, ...args, '--memory-limit', '4GB'], sandbox.folder);
  for (const group of GROUPS) hindcast('backfill', '--feature-group', group, ...RANGE);
  const stageAll = () =>
    GROUPS.map((group) => hindcast('stage', '--feature-group', group, '--align', 'latest', ...RANGE));
  stageAll();
  const [staged, byHand] = Object.values(
    compare({
      'stage four, promote once': () => {
        for (const layer of ['staging', 'training'])
          rmSync(join(sandbox.lake, layer), { recursive: true, force: true });
        return inTurn([...stageAll(), hindcast('promote')]);
      },
      'four join-and-rewrite passes': () =>
        inTurn(GROUPS.map((group, index) => measureSql(passByHand(group, index), sandbox.folder))),
    }),
  );
  const ours = `'${sandbox.lake}/training/t/data/*.parquet'`;
  const digest = (rows) => plainDuckDb(`SELECT count(*), sum(hash(id, COLUMNS(* EXCLUDE (_bucket)))) FROM ${rows}`);
  deepStrictEqual(await digest(ours), await digest(`'${sandbox.path('pass3.parquet')}'`));
  const ratio = byHand.wall / staged.wall;
  report('two stages beside four passes', `${ratio.toFixed(2)} times as fast`, 'at least 3', ratio >= 3);

  for (const [name, rows] of [
    ['staging', `'${sandbox.lake}/staging/t__g4_v1/data/*.parquet'`],
    ['training table', ours],
  ]) {
    const bytes = async (order) => {
      await plainDuckDb(
        `COPY (FROM ${rows} ORDER BY ${order}) TO '${sandbox.path('size.parquet')}' (ROW_GROUP_SIZE 32768)`,
      );
      return statSync(sandbox.path('size.parquet')).size;
    };
    const sorted = await bytes('_bucket, card, ts');
    const unsorted = await bytes('_bucket, hash(id)');
    const saving = (100 - (100 * sorted) / unsorted).toFixed(0);
    console.log(`  the ${name} with last_k: ${(sorted / 1e6).toFixed(1)} MB sorted, ${saving}% less than unsorted`);
  }
}

/** A second promotion on Spark, with the storage-partitioned join and with it turned off. */
export async function sparkPromotion() {
  const sandbox = await wideSandbox(Number(process.env.BENCH_LABELS ?? 300_000), 30);
  const hindcast = (...args) => measure([CLI, ...args, '--engine', 'spark', '--memory-limit', '6GB'], sandbox.folder);
  hindcast('stage', '--feature-group', 'g1', ...RANGE);
  hindcast('promote');
  for (const group of ['g2', 'g3']) hindcast('stage', '--feature-group', group, ...RANGE);
  const saved = sandbox.path('saved');
  cpSync(sandbox.lake, saved, { recursive: true });
  const promotion = (...flags) => {
    rmSync(sandbox.lake, { recursive: true });
    cpSync(saved, sandbox.lake, { recursive: true });
    const result = hindcast('promote', ...flags);
    const names = readdirSync(join(sandbox.lake, 'spark/warehouse/training/t/data'), { recursive: true });
    console.log(`    ${names.filter((name) => name.endsWith('.parquet')).length} data files`);
    return result;
  };
  const [partitioned, shuffled] = Object.values(
    compare({
      'storage-partitioned join': () => promotion(),
      'shuffled join': () => promotion('--spark-conf', 'spark.sql.sources.v2.bucketing.enabled=false'),
    }),
  );
  const speedUp = (shuffled.wall / partitioned.wall).toFixed(2);
  console.log(`  the storage-partitioned join is ${speedUp} times as fast, start-up included`);
}
