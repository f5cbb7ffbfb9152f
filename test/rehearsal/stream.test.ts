// The stream's bundled Lambdas on moto's DynamoDB, with a warm start on real Spark. The tests share one
// stack and one clock, and each goes on from the one before.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Cloud } from '../support/aws/cloud';
import { firing, point, pointsIn } from '../support/aws/cloudwatch';
import { failure } from '../support/aws/policies';
import { Streams } from '../support/aws/streams';
import { describeWithSpark, ROOT } from '../support/needs';
import { definitions, event } from '../support/sandbox';
import { SPARK_TIMEOUT_MS } from '../support/spark';
import { streaming } from '../support/stream';
import { until } from '../support/until';

jest.setTimeout(SPARK_TIMEOUT_MS);

const MINUTE = 60_000;
const START_MS = Math.ceil(Date.now() / (60 * MINUTE) + 1) * 60 * MINUTE;
const features = {
  n: { agg: 'count', window: '10m' },
  spent: { agg: 'sum', column: 'amount', window: '10m' },
  logins: { agg: 'count', window: '10m', source: 'logins' },
};
const config = definitions(
  streaming(features, true, { source: { path: 'bronze/tx' }, group: { emit: { every: '5m' } } }),
);
config.sources.logins = { path: 'bronze/logins', columns: { card: 'string', ts: 'timestamp' }, time: 'ts' };

describeWithSpark('a deployed stream', () => {
  let cloud: Cloud;
  let streams: Streams;
  const at = (minutes) => START_MS + minutes * MINUTE;
  const tx = (id, minutes, more) => event(id, new Date(at(minutes)).toISOString(), more);
  const online = () =>
    Object.fromEntries(
      Object.entries(cloud.featureStore.online()).map(([card, { n, spent, logins }]) => [
        card,
        `${n} ${spent} ${logins}`,
      ]),
    );
  const send = async (minutes, source, records) => {
    await streams.runUntil(at(minutes));
    return streams.put(source, records);
  };

  beforeAll(async () => {
    cloud = await Cloud.deploy(config);
    streams = new Streams(cloud);
    await streams.create();
    // A message that comes again is late by its visibility timeout, which would raise an alarm of its own.
    streams.queues.duplicates = false;
    cloud.lambdas.nowMs = START_MS;
    cloud.emr.keepWarm();
  });
  afterEach(() => cloud.expectInBounds());
  afterAll(() => cloud.close());

  test('warms itself from silver, with no gap and no double count, and publishes nothing until then', async () => {
    await cloud.put('tx/old.jsonl', [
      tx('old', -4, { amount: 1000 }),
      tx('quiet', -3, { card: 'c2' }),
      tx('gone', -60),
    ]);
    const first = await send(0, 'tx', [tx('a', 0, { amount: 100 })]);
    await first.deliver();
    await until(() =>
      cloud.states.executions[0]?.history.some(
        ({ stateEnteredEventDetails }) => stateEnteredEventDetails?.name === 'Wait for silver',
      ),
    );
    // The seam is at one minute. Both of these reach bronze and the Lambda.
    await (await send(1.05, 'tx', [tx('before', 0.99, { amount: 10 }), tx('after', 1)])).deliver();
    await first.deliver();
    expect(online()).toEqual({});
    await streams.runUntil(at(4.5));
    expect(await cloud.ending(cloud.states.executions[0])).toMatchObject({ status: 'SUCCEEDED' });
    await streams.runUntil(at(7));
    expect([online(), cloud.states.executions.length]).toEqual([{ c1: '4 1111 0', c2: '1 1 0' }, 1]);
  });

  test('a repeated batch, two writers of an entity, a poison record and a late event leave right records', async () => {
    const payments = await send(7, 'tx', [
      tx('b', 7),
      '\0{"id": ',
      tx('b', 7),
      tx('late', 5),
      tx('c', 6.9, { card: 'c3' }),
    ]);
    const logins = await streams.put('logins', [tx('', 7), tx('', 7)]);
    // Each reads the state before either writes it.
    let readers = 0;
    cloud.beforeForward = async (operation) => {
      if (operation === 'BatchGetItem') readers++;
      if (operation === 'PutItem') await until(() => readers >= 2);
    };
    expect(await Promise.all([payments.deliver(), logins.deliver()])).toEqual([[], []]);
    expect(readers).toBeGreaterThan(2);
    await logins.deliver();
    await streams.runUntil(at(11.5));
    expect(online()).toEqual({ c1: '4 112 2', c2: '0 0 0', c3: '1 1 0' });
    expect((await streams.drain('DeadLetters')).map(({ Body }) => JSON.parse(Body))).toMatchObject([
      { reason: 'the record is not one JSON object' },
    ]);
  });

  test("one entity's failure names its first record, and the retry counts the others once", async () => {
    const batch = await send(12, 'logins', [tx('', 12, { card: 'c3' }), tx('', 12)]);
    let writes = 0;
    cloud.beforeForward = (operation) =>
      operation === 'PutItem' && writes++ === 0 && Promise.reject(failure('InternalFault', 'Lost.'));
    expect(batch.numbers).toContain((await batch.deliver())[0].itemIdentifier);
    expect(await batch.deliver()).toEqual([]);
    await streams.runUntil(at(16.5));
    expect(online()).toEqual({ c1: '1 1 3', c2: '0 0 0', c3: '1 1 1' });
  });

  test('quiet entities are reset, and their state is dropped', async () => {
    expect(await streams.states()).toHaveLength(2);
    await streams.runUntil(at(29));
    expect([online(), await streams.states()]).toEqual([{ c1: '0 0 0', c2: '0 0 0', c3: '0 0 0' }, []]);
  });

  test('lag, dead letters and late events each raise an alarm that the runbook explains', () => {
    const { deployed } = cloud;
    const idOf = (type, part) => deployed.all(type).find(({ id }) => id.includes(part)).id;
    const points = [
      ...pointsIn(cloud.lambdas.lines),
      point('AWS/Lambda', 'IteratorAge', { FunctionName: idOf('Lambda::Function', 'streamrecords') }, 61_000),
      point('AWS/SQS', 'ApproximateNumberOfMessagesVisible', { QueueName: idOf('SQS::Queue', 'DeadLetters') }, 1),
    ];
    const fired = firing(deployed, points);
    expect(fired).toEqual(['StreamDeadLetters', 'StreamLag', 'StreamLateEvents']);
    for (const name of fired) expect(readFileSync(join(ROOT, 'docs/runbook.md'), 'utf8')).toContain(`\n## ${name}\n`);
  });
});
