// The pass and the splice at sizes where vectors, threads, row groups and hash chains all come into play.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { sortByTime } from '../../lib/engines/duckdb/pass/time-order';
import { Splicer } from '../../lib/engines/duckdb/splice/parquet-file';
import { cachedProgram } from '../../lib/engines/spark/setup';
import { filesOf, NARROW_INTS, oracleCase } from '../oracle/cases';
import { expectSameRows } from '../oracle/compare';
import { goldRows } from '../oracle/oracle';
import { watchForms } from '../support/forms';
import { describeWithSpark } from '../support/needs';
import { definitions, event, plainDuckDb, runProcess, Sandbox } from '../support/sandbox';
import { tune } from '../support/tuning';

afterEach(() => jest.restoreAllMocks());

const columns = { id: 'int', card: 'int', shop: 'string', ts: 'timestamp', amount: 'double' };
const FEATURES = {
  n: { agg: 'count', window: '1h' },
  spent: { agg: 'sum', column: 'amount', window: '30h' },
  least: { agg: 'min', column: 'amount', window: '30h', delay: '1h' },
  shops: { agg: 'count_distinct', column: 'shop', window: '30h' },
  spread: { agg: 'variance', column: 'amount', window: '30h' },
};

/** Four days of events, up to `lateMinutes` out of order. Amounts are quarters, which add up exactly. */
async function generated(config, events, lateMinutes) {
  const sandbox = new Sandbox(config, { _keep: '' });
  await plainDuckDb(`COPY (SELECT i AS id, hash(i, 1) % ${events / 20} AS card,
    nullif('s' || hash(i, 2) % 7, 's0') AS shop,
    TIMESTAMP '2025-10-01' + to_minutes(i * 5760 // ${events} - (hash(i, 3) % ${lateMinutes + 1})::INT) AS ts,
    nullif(hash(i, 4) % 100, 0) / 4 AS amount FROM range(${events}) r(i)) TO '${sandbox.path('bronze/a.parquet')}'`);
  return sandbox;
}

/** Counts the rows of a plain join, and those in which gold differs from it. */
const besideJoin = (sandbox, table, hours) =>
  sandbox.values(`WITH joined AS (
    SELECT p.id, count(*) FILTER (e.ts > p.ts - INTERVAL ${hours} HOUR) AS n,
      coalesce(sum(e.amount) FILTER (e.ts > p.ts - INTERVAL 30 HOUR), 0) AS spent,
      min(e.amount) FILTER (e.ts <= p.ts - INTERVAL 1 HOUR) AS "least",
      count(DISTINCT e.shop) FILTER (e.ts > p.ts - INTERVAL 30 HOUR) AS shops,
      var_samp(e.amount) FILTER (e.ts > p.ts - INTERVAL 30 HOUR) AS spread
    FROM silver.tx p JOIN silver.tx e ON e.card = p.card AND e.ts <= p.ts AND e.ts > p.ts - INTERVAL 31 HOUR
    WHERE p.dt >= '2025-10-02' GROUP BY p.id)
  SELECT count(*) > 0, count(*) FILTER (g.id IS NULL
    OR (g.n, g.spent, g."least", g.shops) IS DISTINCT FROM (j.n, j.spent, j."least", j.shops)
    OR (g.spread IS NULL) != (j.spread IS NULL) OR abs(g.spread - j.spread) > 1e-9 * j.spread)
  FROM joined j FULL JOIN gold.${table} g ON g.id = j.id`);

test.each([
  ['in order', 0],
  ['out of order', 600],
])('a pass in several threads over events %s equals a plain join', async (_, lateMinutes) => {
  tune({ fewestThreadedRows: 0 });
  const sandbox = await generated(definitions({ features: FEATURES, source: { columns } }), 100_000, lateMinutes);
  const forms = watchForms();
  await sandbox.backfill('10-02', '10-04', { skipOnline: true });
  expect(forms()).toEqual(['pass']);
  expect(await besideJoin(sandbox, 'g_v1', 1)).toEqual([[true, 0]]);
});

test('threads that share the entities give the medians and the most frequent values of a plain join', async () => {
  tune({ fewestThreadedRows: 0 });
  const features = {
    middle: { agg: 'median', column: 'amount', window: '30h' },
    top: { agg: 'top_k', column: 'shop', k: 3, window: '30h' },
  };
  const sandbox = await generated(definitions({ features, source: { columns } }), 100_000, 600);
  const forms = watchForms();
  await sandbox.backfill('10-02', '10-04', { skipOnline: true });
  expect(forms()).toEqual(['pass']);
  const compared = await sandbox.values(`WITH joined AS (
      SELECT p.id, e.shop, e.amount FROM gold.g_v1 p
      JOIN silver.tx e ON e.card = p.card AND e.ts <= p.event_time AND e.ts > p.event_time - INTERVAL 30 HOUR),
    middles AS (SELECT id, median(amount) AS middle FROM joined GROUP BY id),
    tops AS (SELECT id, list(shop ORDER BY n DESC, shop)[1:3] AS top
      FROM (SELECT id, shop, count(*) AS n FROM joined WHERE shop IS NOT NULL GROUP BY ALL) GROUP BY id)
    SELECT count(*) > 50000, count(*) FILTER (g.middle IS DISTINCT FROM m.middle OR g.top != coalesce(t.top, []))
    FROM gold.g_v1 g JOIN middles m USING (id) LEFT JOIN tops t USING (id)`);
  expect(compared).toEqual([[true, 0]]);
});

test('rows come out whole and in order of time, however threads have dealt and delivered them', () => {
  const block = fc.record({ thread: fc.nat(2), steps: fc.array(fc.nat(3), { minLength: 1, maxLength: 30 }) });
  const drawn = [fc.array(block, { maxLength: 12 }), fc.integer({ min: 1, max: 20 }), fc.nat(2)];
  const property = fc.property(...drawn, (blocks, vector, lateness) => {
    let now = 0;
    const after = (step) => {
      now += step;
      return now;
    };
    const timed = blocks.map(({ thread, steps }) => ({ thread, times: steps.map(after) }));
    const given = timed
      .sort((a, b) => a.thread - b.thread)
      .flatMap((each) => each.times)
      .map((time, row) => time - (row % 3) * lateness * 5000);
    const starts = [...given.keys()].filter((row) => row % vector === 0);
    const stretches = starts.map((start) => ({ start, end: Math.min(start + vector, given.length) }));
    const times = Float64Array.from(given);
    const rows = Int32Array.from(given.keys());
    sortByTime([times, rows], times, stretches);
    expect([...times]).toEqual(given.toSorted((a, b) => a - b));
    expect([...rows].map((row) => given[row])).toEqual([...times]);
    expect(new Set(rows).size).toBe(given.length);
  });
  fc.assert(property, { seed: 9, numRuns: 300 });
});

describeWithSpark('a spliced file', () => {
  test.each([
    ['of several row groups', {}, 1],
    ['of a chunk that was cut by entity', { rowsPerSlice: 150_000 }, 2],
  ])('%s equals a plain join, and another reader takes it', async (_, tuning, files) => {
    tune(tuning);
    const v2 = { extends: 'v1', features: { n: { agg: 'count', window: '2h' } } };
    const config = definitions({ versions: { v1: { features: FEATURES }, v2 }, source: { columns } });
    const sandbox = await generated(config, 200_000, 0);
    const add = jest.spyOn(Splicer.prototype, 'add');
    for (const featureVersion of ['v1', 'v2'])
      await sandbox.backfill('10-02', '10-04', { featureVersion, skipOnline: true });
    expect([add.mock.calls.length, new Set(add.mock.instances).size]).toEqual([2, files]);
    expect(await besideJoin(sandbox, 'g_v2', 2)).toEqual([[true, 0]]);

    const folder = join(sandbox.lake, 'gold/g_v2/data');
    const script = `import sys, pyarrow.parquet as pq, pyarrow.compute as pc
t = pq.read_table(sys.argv[1], filters=[("id", ">=", 100000)]); t.validate(full=True)
print(t.num_rows, pc.sum(t["id"]), pc.unique(t["feature_version"])[0], *t.column_names)`;
    const read = await runProcess(cachedProgram('python'), ['-c', script, join(folder, readdirSync(folder)[0])]);
    expect(read.stdout.trim()).toBe(
      '100000 14999950000 v2 id card shop event_time amount n spent least shops spread feature_version dt',
    );
  });
});

test('spliced versions equal the oracle, whichever features are new', async () => {
  tune({ fewestSplicedRows: 0, fewestPassRows: 0 });
  const add = jest.spyOn(Splicer.prototype, 'add');
  const forms = watchForms();
  const cases = fc.sample(oracleCase('g', undefined, NARROW_INTS), { seed: 20_251_001, numRuns: 4 });
  for (const [turn, drawn] of cases.entries()) {
    const { config, rows, startDate, endDate } = drawn;
    const { versions } = config.featureGroups.g;
    versions.v0 = {
      features: Object.fromEntries(Object.entries(versions.v1.features).filter((_, at) => (at + turn) % 3)),
    };
    const sandbox = new Sandbox(config, filesOf(drawn));
    for (const featureVersion of ['v0', 'v1']) {
      await sandbox.backfill(startDate, endDate, { featureVersion, skipOnline: true });
      expect(forms()).toContain('pass');
    }
    const expected = goldRows(config, 'g', rows, startDate, endDate);
    expectSameRows(await sandbox.query('FROM gold.g_v1'), expected, versions.v1.features);
  }
  expect(add).toHaveBeenCalledTimes(cases.length);
});

test('a splice gives expressions the reused columns, and takes no file that holds other days too', async () => {
  tune({ fewestSplicedRows: 0, fewestPassRows: 0 });
  const features = { n: { agg: 'count', window: '1h' } };
  const more = { big: { agg: 'count', window: '1h', where: 'hour(ts) = 10' }, each: { expr: 'amount / n' } };
  const events = ['10-01T10:00', '10-01T10:30', '10-02T11:00'].map((time) => event(time, time, { amount: 6 }));
  const sandbox = new Sandbox(
    definitions({
      versions: { v1: { features }, v2: { features: { ...features, ...more } }, v3: { extends: 'v2', features: {} } },
    }),
    { 'a.jsonl': events },
  );
  const add = jest.spyOn(Splicer.prototype, 'add');
  const rowsOf = async (featureVersion, end) => {
    await sandbox.backfill('10-01', end, { featureVersion });
    return [
      add.mock.calls.length,
      await sandbox.values(`SELECT n, big, "each" FROM gold.g_${featureVersion} ORDER BY event_time`),
    ];
  };
  await sandbox.backfill('10-01', '10-02', { featureVersion: 'v1' });
  const firstDay = [
    [1, 1, 6],
    [2, 2, 3],
  ];
  expect(await rowsOf('v2', '10-02')).toEqual([1, [...firstDay, [1, 0, 6]]]);
  expect(await rowsOf('v3', '10-01')).toEqual([1, firstDay]);
});
