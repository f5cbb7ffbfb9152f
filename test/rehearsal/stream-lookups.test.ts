// Lookups and lifetime windows in the stream's bundled Lambdas, with a warm start on real Spark.
import { Cloud } from '../support/aws/cloud';
import { Streams } from '../support/aws/streams';
import { describeWithSpark } from '../support/needs';
import { event } from '../support/sandbox';
import { KIND, shop, withShops } from '../support/shops';
import { SPARK_TIMEOUT_MS } from '../support/spark';
import { streaming } from '../support/stream';
import { until } from '../support/until';

jest.setTimeout(SPARK_TIMEOUT_MS);

const MINUTE = 60_000;
const DAY = 1440 * MINUTE;
const START_MS = Math.ceil(Date.now() / (60 * MINUTE) + 1) * 60 * MINUTE;
const features = {
  kind: { ...KIND, default: 'unknown' },
  spent: { agg: 'sum', column: 'amount', window: 'all' },
  shops: { agg: 'histogram', column: 'shop', window: '1h' },
};

describeWithSpark('a deployed stream with a dimension and a lifetime window', () => {
  let cloud: Cloud;
  let streams: Streams;
  const at = (minutes) => START_MS + minutes * MINUTE;
  const iso = (minutes) => new Date(at(minutes)).toISOString();
  const pay = (id, minutes, more) => streams.send(at(minutes), 'tx', [event(id, iso(minutes), { shop: 'a', ...more })]);
  const online = async (minutes) => {
    await streams.runUntil(at(minutes));
    const { id, kind, spent, shops } = cloud.featureStore.online().c1;
    return `${id} ${kind} ${spent} ${shops}`;
  };

  beforeAll(async () => {
    cloud = await Cloud.deploy(withShops(streaming(features)));
    streams = new Streams(cloud);
    await streams.create();
    cloud.lambdas.nowMs = START_MS;
    cloud.emr.keepWarm();
  });
  afterEach(() => cloud.expectInBounds());
  afterAll(() => cloud.close());

  test('starts from all of silver, and gives an event that waited for it the state of its time', async () => {
    await cloud.put('tx/old.jsonl', [event('old', '2019-06-01', { amount: 1000, shop: 'a' })]);
    await cloud.put('shops/old.jsonl', [shop('a', '2018-01-01', 'bar'), shop('a', '2019-01-01', 'inn')]);
    await pay('first', 0, { amount: 100 });
    await until(() => cloud.states.executions[0]?.last?.name === 'Wait for silver');
    await pay('waits', 2, { amount: 10 });
    await streams.runUntil(at(4.5));
    await cloud.states.executions[0].ended;
    expect(cloud.states.executions.map(({ status }) => status)).toEqual(['SUCCEEDED']);
    expect(await online(7)).toBe('waits inn 1110 {"a":2}');
  });

  test("takes a dimension's rows from its own stream, however old their time", async () => {
    await streams.send(at(10), 'shops', [
      shop('a', iso(10), 'spa'),
      shop('b', '2020-01-01', 'pub'),
      shop('a', iso(30), 'gym'),
    ]);
    await pay('changed', 11);
    expect(await online(12)).toBe('changed spa 1111 {"a":3}');
    await pay('other', 13, { shop: 'b' });
    expect(await online(14)).toBe('other pub 1112 {"a":3,"b":1}');
    await pay('stranger', 15, { shop: 'c' });
    expect(await online(16)).toBe('stranger unknown 1113 {"a":3,"b":1,"c":1}');
  });

  test('forgets nothing of an entity that is silent for days', async () => {
    const states = (await streams.states()).filter(({ state }) => state);
    expect(states.length).toBeGreaterThan(0);
    expect(states.filter(({ expires }) => expires)).toEqual([]);
    streams.schedules = [];
    const later = (3 * DAY) / MINUTE;
    await pay('back', later);
    expect(await online(later + 1)).toBe('back gym 1114 {"a":1}');
  });
});
