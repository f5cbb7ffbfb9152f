import { join } from 'node:path';
import { EmbeddedStore } from '../../lib/online/embedded-store';
import { Pacer } from '../../lib/online/pacer';
import { Publisher } from '../../lib/online/publisher';
import { backoffMs } from '../../lib/online/retry';
import { failure } from '../support/aws/policies';
import { ifLong } from '../support/long';
import { GROUP, SHAPE, startFeatureStore } from '../support/online';
import { runProcess, tempFolder } from '../support/sandbox';

const QUICK_RETRY = { attempts: 40, firstDelayMs: 1, longestDelayMs: 10 };
const at = (clock) => `2025-10-01T${clock.padEnd(12, '.000'.slice(clock.length - 8))}Z`;
const line = (clock, values = {}) => JSON.stringify({ card: 'c1', event_time: clock && at(clock), ...values });

let service: Awaited<ReturnType<typeof startFeatureStore>>;
beforeEach(async () => {
  service = await startFeatureStore({ timeoutMs: 3000 });
});
afterEach(() => service.close());

const publisherOf = (options = {}) =>
  new Publisher({ store: service.store, group: GROUP, shape: SHAPE, retry: QUICK_RETRY, ...options });

describe.each(['ignored', 'replace', 'embedded'])('where equal times are %s', (rule) => {
  let store: object;
  beforeEach(() => {
    service.double.equalTimes = rule;
    store = rule === 'embedded' ? new EmbeddedStore(tempFolder()) : service.store;
  });
  afterEach(() => store.close());

  /** Publishes each line in turn, and returns `n` as stored after each. */
  async function history(...lines) {
    const seen = [];
    for (const each of lines) {
      expect((await publisherOf({ store }).publish([each])).error).toBeUndefined();
      seen.push((await store.read(GROUP, ['c1']))[0].value?.n);
    }
    return seen;
  }

  test('older rows never replace newer ones', async () => {
    expect(
      await history(line('10:00:03', { n: 30 }), line('10:00:02', { n: 20 }), line('10:00:01', { n: 10 })),
    ).toEqual(['30', '30', '30']);
  });

  test('a correction with the same time arrives, and a row 1 ms later, but not one 1 ms earlier', async () => {
    const lines = [1, 2, 3].map((n) => line('10:00:00.500', { n }));
    expect(await history(...lines, line('10:00:00.501', { n: 4 }), line('10:00:00.499', { n: 5 }))).toEqual([
      '1',
      '2',
      '3',
      '4',
      '4',
    ]);
  });

  test('a removed row gives way to the one before, then to none, and an old row can follow', async () => {
    const lines = [
      line('11:00:00', { n: 2 }),
      line('10:00:00', { n: 1, _superseded: at('11:00:00') }),
      line(null, { _superseded: at('10:00:00') }),
      line('09:00:00', { n: 0 }),
    ];
    expect(await history(...lines)).toEqual(['2', '1', undefined, '0']);
  });

  test("a removal leaves another writer's newer record alone", async () => {
    expect(await history(line('12:00:00', { n: 9 }), line(null, { _superseded: at('11:00:00') }))).toEqual(['9', '9']);
  });
});

test('a null is left out, a count of 0 is "0", and integers, lists and overflows keep their meaning', async () => {
  const lines = [
    line('10:00:00', { n: 0, mean: null }),
    '{"card":"c2","event_time":"1969-12-31T23:59:59.500Z",' +
      '"n":9223372036854775807,"mean":"Infinity","recent":[9007199254740993,-1]}',
    '{"card":"c3","event_time":"2025-10-01T10:00:00.000Z","mean":1.0E-7,"recent":[]}',
  ];
  await publisherOf().publish(lines);
  expect(service.double.online()).toEqual({
    c1: { card: 'c1', event_time: '2025-10-01T10:00:00.000Z', record_time: '2025-10-01T10:00:00Z', n: '0' },
    c2: {
      card: 'c2',
      event_time: '1969-12-31T23:59:59.500Z',
      record_time: '1969-12-31T23:59:59Z',
      n: '9223372036854775807',
      recent: '[9007199254740993,-1]',
    },
    c3: expect.objectContaining({ mean: '1e-7', recent: '[]' }),
  });
  expect((await publisherOf().publish(lines)).counts).toMatchObject({ ingested: 0, unchanged: 3 });
});

test('with a TTL of an hour a value of 10:00 is gone at 11:00:01, also after a correction', async () => {
  const clock = jest.spyOn(Date, 'now').mockReturnValue(Date.parse(at('10:30:00')));
  const publisher = publisherOf({ group: { ...GROUP, ttlSeconds: 3600 } });
  for (const n of [1, 2, 3]) await publisher.publish([line('10:00:00', { n })]);
  clock.mockReturnValue(Date.parse(at('10:59:59')));
  expect(service.double.online().c1.n).toBe('3');
  clock.mockReturnValue(Date.parse(at('11:00:01')));
  expect(service.double.online()).toEqual({});
  expect((await publisher.publish([line('10:00:00', { n: 4 })])).counts.ingested).toBe(0);
  clock.mockRestore();
});

test('of ten records, one throttled twice and one invalid, nine are stored; only the throttled is resent', async () => {
  const fates = { c3: ['throttled', 'unprocessed'], c7: ['invalid'] };
  service.double.entryFault = ({ card }, operation) => (operation === 'write' ? fates[card]?.shift() : undefined);
  const { counts, invalid } = await publisherOf().publish(
    Array.from({ length: 10 }, (_, i) => line('10:00:00', { card: `c${i + 1}` })),
  );
  expect([Object.keys(service.double.online()).length, service.double.entriesSeen]).toEqual([9, 12]);
  expect(counts).toEqual({ ingested: 9, deleted: 0, unchanged: 0, throttled: 2, invalid: 1 });
  expect(invalid).toMatchObject([
    { id: 'c7', reason: 'ValidationError: The record is refused.', record: { card: 'c7' } },
  ]);
});

test('records over the limits are invalid, and take no others with them', async () => {
  const lines = [
    line('10:00:00', { card: 'x'.repeat(2049) }),
    line('10:00:00', { card: 'big', recent: Array(200_000).fill(1) }),
    line('10:00:00'),
  ];
  const { invalid } = await publisherOf().publish(lines);
  expect(invalid.map(({ reason }) => reason)).toEqual([
    expect.stringContaining('identifier has 2049 bytes'),
    expect.stringContaining("over Feature Store's limit of 350000"),
  ]);
  expect(Object.keys(service.double.online())).toEqual(['c1']);
});

test.each([
  [failure('AccessForbidden', 'No.', 403), /refused the run\. AccessForbidden/, 1],
  [failure('ThrottlingException', 'Rate exceeded'), /still refused after 40 attempts: ThrottlingException/, 40],
])('a refusal that does not pass stops the run with its cause (%#)', async (error, message, attempts) => {
  const calls = [];
  service.double.callFault = () => calls.push(0) && Promise.reject(error);
  const result = await publisherOf().publish([line('10:00:00')]);
  expect([result.lines, result.error.message, calls.length]).toEqual([0, expect.stringMatching(message), attempts]);
});

test('delays double up to a ceiling, and jitter takes them anywhere below it', () => {
  const policy = { firstDelayMs: 20, longestDelayMs: 100 };
  expect([1, 2, 3, 4].map((attempt) => backoffMs(policy, attempt, 1))).toEqual([20, 40, 80, 100]);
  expect([0, 0.25].map((random) => backoffMs(policy, 3, random))).toEqual([0, 20]);
});

test('the rate falls to what gets through, and recovers no further than the budget', () => {
  let now = 0;
  const clock = jest.spyOn(performance, 'now').mockImplementation(() => now);
  const pacer = new Pacer(1000);
  const after = (throttled, windows = 1) => {
    for (let window = 0; window < windows; window++) {
      now += 1000;
      pacer.report(100, throttled);
    }
    return pacer.rate;
  };
  expect([after(20), after(0), after(0, 100), after(100, 100)]).toEqual([800, 832, 1000, 20]);
  clock.mockRestore();
});

const RULES = ifLong('100,000 records arrive where equal times replace', ['ignored', 'replace'], ['ignored']);
test.each(RULES)(
  '100,000 records arrive through throttling, 5xx replies and timeouts, where equal times are %s',
  async (rule) => {
    const { stdout, stderr } = await runProcess(process.execPath, [
      '--import',
      'tsx',
      join(__dirname, 'storm.ts'),
      rule,
    ]);
    expect(stderr).toBe('');
    const { right, entries, errors, stalls, stops } = JSON.parse(stdout);
    expect([right, entries > 140_000, errors > 100, stalls > 0, stops > 3]).toEqual([100_000, true, true, true, true]);
  },
);
