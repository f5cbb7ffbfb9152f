// Real Spark with real executors, which are taken away while a job runs.
import { Cloud } from '../support/aws/cloud';
import { byId } from '../support/loader';
import { longTest } from '../support/long';
import { describeWithSpark } from '../support/needs';
import { dates, definitions, event } from '../support/sandbox';
import { SPARK_TIMEOUT_MS } from '../support/spark';

const features = { n: { agg: 'count', window: '2d' }, spent: { agg: 'sum', column: 'amount', window: '2d' } };
// With a check, the gold job keeps its rows too.
const versions = { v1: { features, checks: { range: { n: { max: 9 } } } } };

jest.setTimeout(SPARK_TIMEOUT_MS);

describeWithSpark('a job that loses its executors', () => {
  longTest('ends on its first try, with the rows that it had read before the loss', async () => {
    const cloud = await Cloud.deploy(
      definitions({ versions, source: { maxRejected: 0.5 }, group: { online: false } }),
      {
        props: (cdk, app) => ({ encryptionKey: new cdk.aws_kms.Key(new cdk.Stack(app, 'Keys'), 'Key') }),
      },
    );
    try {
      cloud.emr.loseExecutors();
      await cloud.put('a.jsonl', [event('a', '10-01T10:00', { amount: 1 }), event('b', '10-02T09:00', { amount: 2 })]);
      await cloud.put('b.csv', 'id,card,ts,amount\nc,c1,2025-10-02 10:00,4\nx,c1,never,8\nb,c1,2025-10-02 09:00,2\n');
      // A job that read the file again in place of what it lost would fail, or mix two states of it.
      cloud.beforeForward = async () => {
        if (cloud.emr.executorsLost === 0) return;
        cloud.beforeForward = undefined;
        await cloud.put('b.csv', 'id,card,ts,amount\nz,c9,2025-10-02 11:00,16\n');
      };

      const { output, message } = await cloud.execute({ ...dates('10-01', '10-02'), featureVersion: 'v1' });
      expect(message ?? output).toMatchObject({ rowsIn: 5, duplicates: 1, rejects: 1, rowsOut: 3 });
      expect(cloud.emr.jobs.map(({ state }) => state)).toEqual(['SUCCESS', 'SUCCESS']);
      expect(cloud.emr.executorsLost).toBeGreaterThanOrEqual(3);
      const [gold, rejects] = await cloud.iceberg('test_gold.g_v1', 'test_rejects.tx');
      expect(byId(gold.rows).map(({ id, n, spent }) => `${id} ${n} ${spent}`)).toEqual(['a 1 1', 'b 2 3', 'c 3 7']);
      expect(rejects.rows).toMatchObject([{ position: 2, reason: 'ts: "never" is not a time' }]);
      expect((await cloud.keys('checkpoints/')).filter((key) => !key.endsWith('/'))).toEqual([]);
      cloud.expectInBounds();
    } finally {
      await cloud.close();
    }
  });
});
