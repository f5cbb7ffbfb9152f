// The stream's timers under the rules of Lambda, SQS and DynamoDB: how long they go on, how fast, and what they cost.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { Cloud } from '../support/aws/cloud';
import { firing, pointsIn } from '../support/aws/cloudwatch';
import { failure } from '../support/aws/policies';
import { Streams } from '../support/aws/streams';
import { longTest } from '../support/long';
import { describeWithSpark, ROOT } from '../support/needs';
import { definitions, event } from '../support/sandbox';

jest.setTimeout(300_000);

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;

/** Each is a group, and the source that only it reads. */
const GROUPS = {
  minutely: { every: '1m', window: '110m' },
  crowd: { every: '5m', window: '10m' },
  hourly: { every: '1h', window: '6h' },
  daily: { every: '1d', window: '7d' },
  plain: { window: '7d' },
};
const config = { name: 'test', sources: {}, featureGroups: {} };
for (const [name, { every, window }] of Object.entries(GROUPS)) {
  const features = { n: { agg: 'count', window }, spent: { agg: 'sum', column: 'amount', window } };
  const versions = { v1: { features, streaming: true } };
  config.sources[name] = { ...definitions().sources.tx, path: `bronze/${name}` };
  config.featureGroups[name] = { source: name, entity: ['card'], versions, emit: every && { every } };
}

describeWithSpark("a stream's timers", () => {
  let cloud: Cloud;
  let streams: Streams;
  /** A midnight. Each test has a later one, since the Lambdas stay warm. */
  let startMs = Math.ceil(Date.now() / DAY) * DAY;
  let ids = 0;

  const paid = (afterMs, more) => event(`e${ids++}`, new Date(startMs + afterMs).toISOString(), more);
  const pay = (source, afterMs, more) => streams.send(startMs + afterMs, source, [paid(afterMs, more)]);
  const pass = (afterMs) => streams.runUntil(startMs + afterMs);
  const online = (group) => {
    const name = [...cloud.featureStore.groups.keys()].find((each) => each.includes(group));
    const records = Object.entries(cloud.featureStore.online(name));
    return Object.fromEntries(records.map(([card, { n, spent }]) => [card, `${n} ${spent}`]));
  };
  const deadLetters = async () => (await streams.drain('DeadLetters')).map(({ Body }) => JSON.parse(Body));

  beforeAll(async () => {
    cloud = await Cloud.deploy(config);
  });
  beforeEach(async () => {
    startMs += 30 * DAY;
    await cloud.reset();
    cloud.beforeForward = undefined;
    streams = await Streams.start(cloud, startMs, { isWarm: true });
    streams.schedules = [];
  });
  afterEach(() => cloud.expectInBounds());
  afterAll(() => cloud.close());

  test('an entity that is quiet for 110 ticks returns to zero, and then its timers end', async () => {
    await pay('minutely', SECOND, { amount: 7 });
    await pass(110 * MINUTE);
    expect(online('minutely')).toEqual({ c1: '1 7' });
    await pass(115 * MINUTE);
    expect(online('minutely')).toEqual({ c1: '0 0' });
    expect([await streams.states(), await streams.drain('Timers'), await deadLetters()]).toEqual([[], [], []]);
    expect(cloud.lambdas.dropped).toEqual([]);
  });

  test('a timer that would go on for ever is stopped, with a dead letter', async () => {
    await pay('minutely', SECOND);
    // As a fault in the stream might leave it: an event that waits for the year 2200.
    const [{ pk }] = await streams.states();
    const { state } = cloud.doubles.dynamodb.items.get(pk.S);
    const damaged = JSON.parse(`${gunzipSync(Buffer.from(state.B, 'base64'))}`);
    damaged.entity.waiting[0].timeMs = Date.parse('2200-01-01');
    state.B = gzipSync(JSON.stringify(damaged)).toString('base64');
    await pass(HOUR);
    expect(await streams.drain('Timers')).toEqual([]);
    expect(await deadLetters()).toContainEqual(
      expect.objectContaining({ entity: 'c1', reason: expect.stringContaining('its timer was stopped') }),
    );
  });

  test('an event that comes while a reset state is being dropped still gets its ticks', async () => {
    streams.queues.duplicates = false;
    await pay('crowd', SECOND);
    cloud.beforeForward = async (operation) => {
      if (operation !== 'DeleteItem') return;
      cloud.beforeForward = undefined;
      await (await streams.put('crowd', [paid(cloud.lambdas.nowMs - startMs, { amount: 5 })])).deliver();
    };
    await pass(22 * MINUTE);
    expect(online('crowd')).toEqual({ c1: '1 5' });
    await pass(33 * MINUTE);
    expect([online('crowd'), await streams.states()]).toEqual([{ c1: '0 0' }, []]);
  });

  test('a timer that dies after its write, and a key that SQS would refuse, lose no tick', async () => {
    await pay('crowd', SECOND, { card: 'c\uffff' });
    let sends = 0;
    cloud.beforeForward = (operation) =>
      operation === 'SendMessageBatch' && sends++ === 0 && Promise.reject(failure('InternalFault', 'Lost.'));
    await pass(9 * MINUTE);
    expect(online('crowd')).toEqual({ 'c\uffff': '1 1' });
    await pass(18 * MINUTE);
    expect([online('crowd'), await deadLetters()]).toEqual([{ 'c\uffff': '0 0' }, []]);
  });

  test('timers that are held up for two periods fire StreamTimerLag, and punctual ones do not', async () => {
    /** Keeps the timers from their Lambda until then, and gives what it reports of them. */
    const periodUntil = async (afterMs) => {
      const first = cloud.lambdas.lines.length;
      for (const message of streams.queues.polled.messages)
        message.visibleMs = Math.max(message.visibleMs, startMs + afterMs);
      await pass(afterMs + MINUTE);
      return pointsIn(cloud.lambdas.lines.slice(first));
    };
    await pay('minutely', SECOND);
    const punctual = await periodUntil(2 * MINUTE - 1);
    const late = [await periodUntil(10 * MINUTE), await periodUntil(15 * MINUTE)];
    expect(firing(cloud.deployed, punctual, late[0])).toEqual([]);
    expect(firing(cloud.deployed, ...late)).toEqual(['StreamTimerLag']);
  });

  /** The entities come 500 a second, and share their first tick. */
  async function shareATick(count) {
    const cards = Array.from({ length: count }, (_, index) => ({ card: `c${index}`, amount: index }));
    for (let first = 0; first < count; first += 500) {
      const afterMs = 2 * first;
      const records = cards.slice(first, first + 500).map((card) => paid(afterMs, card));
      await streams.send(startMs + afterMs, 'crowd', records);
    }
    // They become visible together whatever their delays, as after an outage.
    const { messages } = streams.queues.polled;
    const delayedMs = messages.map(({ visibleMs }) => visibleMs);
    for (const message of messages) message.visibleMs = startMs + 6 * MINUTE;
    cloud.meter.clear();
    await pass(6.4 * MINUTE);
    expect(cloud.meter.throttledWrites).toBe(0);
    // The budget is 1,000 a second, and each of five Lambdas may make up 20 ms that it has not used.
    expect(cloud.meter.writesTo('Stream').peak).toBeLessThanOrEqual(1025);
    expect(Math.max(...delayedMs) - Math.min(...delayedMs)).toBeGreaterThan(25 * SECOND);
    await pass(7 * MINUTE);
    expect(online('crowd')).toEqual(Object.fromEntries(cards.map(({ card, amount }) => [card, `1 ${amount}`])));
    expect(await deadLetters()).toEqual([]);
  }

  test('1,500 entities that share a tick are spread out, inside the budget', () => shareATick(1500));
  longTest('6,000 entities that share a tick are not throttled by a new table', () => shareATick(6000));

  test('large states count by their size, and what a Lambda has no time for goes back to the queue', async () => {
    streams.queues.duplicates = false;
    // An id is remembered for five minutes, and this one takes about 150 KB once packed.
    const cards = Array.from({ length: 60 }, (_, index) => `c${index}`);
    for (const [index, card] of cards.entries())
      await pay('minutely', index * 500, { card, id: randomBytes(150_000).toString('base64') });
    for (const message of streams.queues.polled.messages) message.visibleMs = startMs + 90 * SECOND;
    cloud.meter.clear();
    await pass(3 * MINUTE);
    expect(cloud.meter.writesTo('Stream').peak).toBeLessThanOrEqual(1025);
    expect(cloud.lambdas.invocations.filter(({ failed }) => failed)).toEqual([]);
    expect(online('minutely')).toEqual(Object.fromEntries(cards.map((card) => [card, '1 1'])));
  });

  describe("the documented cost of one entity's events", () => {
    const docs = readFileSync(join(ROOT, 'docs/streaming.md'), 'utf8');
    const documented = (label) =>
      new RegExp(`^\\| ${label} +\\|(.*)\\|$`, 'm')
        .exec(docs)?.[1]
        .split('|')
        .map((cell) => Number(cell.replace(',', '')));
    const hours = (count) => Array.from({ length: count }, (_, hour) => hour * HOUR + 10 * MINUTE);

    /** `ticks` counts the reset. */
    async function expectCost(label, group, times, ticks, untilMs) {
      streams.queues.duplicates = false;
      for (const afterMs of times) await pay(group, afterMs);
      await pass(untilMs);
      const { bill, total } = { ...cloud.meter.writesTo('Stream'), bill: cloud.meter.bill };
      expect(total).toBe(times.length + (ticks > 0 ? ticks + 1 : 0));
      expect(bill.featureStoreWriteUnits).toBe(ticks || times.length);
      expect([total, bill.featureStoreWriteUnits, bill.invocationsOf('timers')]).toEqual(documented(label));
      expect(await streams.drain('Timers')).toEqual([]);
    }

    test('without ticks', async () => {
      await expectCost('24 events, one an hour; no ticks', 'plain', hours(24), 0, 2 * DAY);
      await pay('plain', 6 * DAY);
      await pass(6 * DAY + MINUTE);
      expect(online('plain')).toEqual({ c1: '25 25' });
    });

    test('with hourly ticks', () =>
      expectCost('24 events, one an hour; 6-hour window, hourly ticks', 'hourly', hours(24), 30, 2 * DAY));

    test('with daily ticks', () => expectCost('1 event; 7-day window, daily ticks', 'daily', hours(1), 8, 9 * DAY));

    test('events within allowedLateness of each other cost at most two writes each', async () => {
      streams.queues.duplicates = false;
      for (let second = 0; second < 60; second += 3) await pay('plain', second * SECOND);
      await pass(5 * MINUTE);
      expect(cloud.meter.writesTo('Stream').total).toBeLessThanOrEqual(40);
      expect(online('plain')).toEqual({ c1: '20 20' });
    });
  });
});
