// What the oracle's one job leaves out: later loads, loads in parts, and the commands that read lists and maps.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { getRecord } from '../../lib';
import { filesOf, oracleCase } from '../oracle/cases';
import { expectSameRows } from '../oracle/compare';
import { withKnownAt } from '../oracle/history-cases';
import { goldRows } from '../oracle/oracle';
import { BASKET_FILES, BASKETS, expectBasketReports, LAST_BASKET } from '../support/baskets';
import { describeWithSpark } from '../support/needs';
import { definitions, event } from '../support/sandbox';
import { dailyPayments, expectSmallRestatements, withShops } from '../support/shops';
import { QUICK, SPARK_TIMEOUT_MS, SparkSandbox } from '../support/spark';
import { useWarmSpark } from '../support/warm-spark';

jest.setTimeout(SPARK_TIMEOUT_MS);

describeWithSpark('on Spark', () => {
  useWarmSpark(QUICK);

  test('a changed row of a dimension restates the days from its time to its successor', () =>
    expectSmallRestatements(new SparkSandbox(withShops())));

  test('lists and maps are published again, described, compared and verified', async () => {
    const sandbox = new SparkSandbox(BASKETS, BASKET_FILES);
    await sandbox.backfill('10-01', '10-01', { featureVersion: 'v1' });
    await sandbox.backfill('10-01', '10-01', { featureVersion: 'v2', skipOnline: true });
    await expectBasketReports(sandbox);
    sandbox.put('b.jsonl', [event('other', '10-01T05:00', { card: 'c2', item: 'x' })]);
    await sandbox.backfill('10-01', '10-01', { featureVersion: 'v1' });
    expect(await getRecord({ ...sandbox.options, featureVersion: 'v1', entity: { card: 'c1' } })).toMatchObject(
      LAST_BASKET,
    );
  });

  test('lifetime totals are used again, and not once a late event has outdated them', async () => {
    const features = { spent: { agg: 'sum', column: 'amount', window: 'all' } };
    const sandbox = new SparkSandbox(definitions({ features }), { 'a.jsonl': dailyPayments(20) });
    const stored = () =>
      readdirSync(join(sandbox.lake, 'spark/warehouse/_carried'), { recursive: true }).filter((name) =>
        name.endsWith('.done'),
      );
    const backfill = (start, end) => sandbox.backfill(start, end, { skipOnline: true });
    await backfill('10-09', '10-16');
    const before = stored();
    await backfill('10-17', '10-17');
    expect(stored()).toEqual(before);
    sandbox.put('late.jsonl', [event('late', '10-11T01:00', { amount: 0.5 })]);
    await backfill('10-18', '10-18');
    const spent = await sandbox.values("SELECT spent FROM gold.g_v1 WHERE id >= 'e16' ORDER BY id");
    expect(spent.flat()).toEqual([16, 17, 18.5]);
  });

  test('a load in parts knows when each row was replaced, also by one of another day', async () => {
    const cases = withKnownAt(oracleCase('g')).filter(({ config }) => config.sources.g_a.id);
    const [drawn] = fc.sample(cases, { seed: 3, numRuns: 1 });
    const { config, rows, startDate, endDate } = drawn;
    const features = { n: { agg: 'count', window: '7d' }, total: { agg: 'sum', column: 'x', window: '51h' } };
    config.featureGroups.g.versions.v1.features = features;
    const sandbox = new SparkSandbox(config, filesOf(drawn));
    await sandbox.backfill(startDate, endDate, { skipOnline: true, loadSizeRows: Math.ceil(rows.g_a.length * 0.6) });
    expectSameRows(await sandbox.query('FROM gold.g_v1'), goldRows(config, 'g', rows, startDate, endDate), features);
  });
});
