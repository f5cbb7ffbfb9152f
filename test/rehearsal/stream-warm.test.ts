// A warm start that fails. Spark is pretended.
import { Cloud } from '../support/aws/cloud';
import { firing, pointsIn } from '../support/aws/cloudwatch';
import { failure } from '../support/aws/policies';
import { Streams } from '../support/aws/streams';
import { describeWithSpark } from '../support/needs';
import { definitions, event } from '../support/sandbox';
import { streaming } from '../support/stream';
import { until } from '../support/until';

jest.setTimeout(300_000);

const MINUTE = 60_000;
const DAY = 1440 * MINUTE;

describeWithSpark('a warm start that fails', () => {
  let cloud: Cloud;
  let streams: Streams;
  let startMs = Math.ceil(Date.now() / DAY) * DAY;
  let sparkError: string | undefined;

  const pay = (id, minutes) => {
    const atMs = startMs + minutes * MINUTE;
    return streams.send(atMs, 'tx', [event(id, new Date(atMs).toISOString())]);
  };
  const isWaiting = ({ status, last }) => status !== 'RUNNING' || last?.name === 'Wait for silver';
  const statuses = () => cloud.states.executions.map(({ status }) => status);

  /** In steps of five minutes, each long enough for a warm start that was waiting for Firehose to end. */
  async function pass(minutes) {
    while (cloud.lambdas.nowMs < startMs + minutes * MINUTE) {
      const earlier = [...cloud.states.executions];
      await streams.runUntil(Math.min(cloud.lambdas.nowMs + 5 * MINUTE, startMs + minutes * MINUTE));
      await Promise.all(earlier.map(({ ended }) => ended));
      await until(() => cloud.states.executions.every(isWaiting));
    }
  }

  /** Those that fire on what the Lambdas report in the next five minutes. */
  async function alarmsAfter(minutes) {
    await pass(minutes);
    cloud.lambdas.lines.length = 0;
    await pass(minutes + 5);
    return firing(cloud.deployed, pointsIn(cloud.lambdas.lines));
  }

  beforeAll(async () => {
    cloud = await Cloud.deploy(definitions(streaming({ n: { agg: 'count', window: '1d' } })));
  });
  beforeEach(async () => {
    startMs += 30 * DAY;
    await cloud.reset();
    streams = await Streams.start(cloud, startMs);
    streams.queues.duplicates = false;
    await cloud.put('a.jsonl', [event('old', '10-01T10:00')]);
    sparkError = 'AnalysisException: no';
    const files = [{ file: 'a.jsonl', rows: 1, rejected: 0, absent: '' }];
    cloud.emr.work = (job) =>
      cloud.emr.pretend(
        job,
        () => sparkError,
        async ({ name }) => (name === 'files0' ? files : []),
      );
  });
  afterEach(() => cloud.expectInBounds());
  afterAll(() => cloud.close());

  test('is retried at growing intervals and raises an alarm, and an entity waits for it with no write', async () => {
    await pay('first', 0);
    await until(() => cloud.states.executions.length === 1 && cloud.states.executions.every(isWaiting));
    await pass(55);
    expect(statuses()).toEqual(['FAILED', 'FAILED', 'FAILED']);
    await pay('waits', 55);
    cloud.meter.clear();
    expect(await alarmsAfter(75)).toEqual(['StreamNotWarm']);
    expect([cloud.meter.writesTo('Stream').total, cloud.featureStore.online()]).toEqual([0, {}]);

    sparkError = undefined;
    await pass(100);
    expect(statuses()).toEqual(['FAILED', 'FAILED', 'FAILED', 'SUCCEEDED']);
    await pay('last', 100);
    expect(await alarmsAfter(105)).toEqual([]);
    expect(cloud.featureStore.online().c1).toMatchObject({ id: 'last' });
    expect(await streams.drain('Timers')).toEqual([]);
  });

  test('before it has set its seam is asked for again by a later record', async () => {
    sparkError = undefined;
    cloud.lambdas.before = (id) => id.includes('begin') && Promise.reject(failure('Lambda.Unknown', 'Lost.'));
    await pay('first', 0);
    await cloud.states.executions[0].ended;
    cloud.lambdas.before = () => {};
    await pay('second', 15);
    await until(() => cloud.states.executions.every(isWaiting));
    await pass(25);
    expect(statuses()).toEqual(['FAILED', 'SUCCEEDED']);
  });
});
