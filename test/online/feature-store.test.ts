import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { decodeOnlineString, encodeOnlineString } from '../../lib';
import { Publisher } from '../../lib/online/publisher';
import { failure } from '../support/aws/policies';
import { describeWithSpark, ROOT } from '../support/needs';
import { GROUP, SHAPE, startFeatureStore } from '../support/online';
import { runProcess } from '../support/sandbox';

const TEN = '2025-10-01T10:00:00.000Z';
const HOUR_MS = 3_600_000;
const QUICK_RETRY = { attempts: 5, firstDelayMs: 1, longestDelayMs: 10, setsAside: true };
const BREAKS = ['\n', '\r', '\u0085', '\u2028', '\u2029'];

let service: Awaited<ReturnType<typeof startFeatureStore>>;
beforeEach(async () => {
  service = await startFeatureStore();
});
afterEach(() => {
  jest.restoreAllMocks();
  return service.close();
});

async function publish(rows, options = {}) {
  const publisher = new Publisher({ store: service.store, group: GROUP, shape: SHAPE, retry: QUICK_RETRY, ...options });
  const result = await publisher.publish(rows.map((row) => JSON.stringify({ card: 'c1', event_time: TEN, ...row })));
  if (result.error) throw result.error;
  return result;
}
const read = async (id) => (await service.store.read(GROUP, [id]))[0].value;

describe('strings', () => {
  test.each(BREAKS)('with %j are written, read, listed and deleted, as values and as identifiers', async (mark) => {
    const text = `a${mark}b`;
    const row = { card: text, note: text, notes: [text] };
    expect((await publish([row])).counts).toMatchObject({ ingested: 1, invalid: 0 });
    const record = await read(text);
    expect([record.card, record.note, JSON.parse(record.notes)]).toEqual([text, text, [text]]);
    const ids = [];
    for await (const id of service.store.ids(GROUP)) ids.push(id);
    expect(ids).toEqual([text]);
    expect((await publish([row])).counts).toMatchObject({ ingested: 0, unchanged: 1 });
    await publish([{ card: text, event_time: null, _superseded: TEN }]);
    expect(service.double.online()).toEqual({});
  });

  test('are stored as they are, but for those with a line break or the prefix', async () => {
    const plain = ['', 'C:\\new\\r', '"a\\nb"', 'a%0Ab', 'tab\t é 😀'];
    const notes = [...plain, 'a\nb\u2028', 'hindcast:json:"x"'];
    await publish(notes.map((note, index) => ({ card: `c${index}`, note })));
    expect(notes.map((_, index) => service.double.online()[`c${index}`].note)).toEqual([
      ...plain,
      String.raw`hindcast:json:"a\nb\u2028"`,
      String.raw`hindcast:json:"hindcast:json:\"x\""`,
    ]);
    for (const [index, note] of notes.entries()) expect((await read(`c${index}`)).note).toBe(note);
  });

  test.each(['C:\\new', 'hindcast:json:', 'hindcast:json:"x"', 'hindcast:json:1'])(
    'that were stored with no escape, such as %j, read as they were written',
    async (note) => {
      const values = { card: 'c1', event_time: TEN, record_time: '2025-10-01T10:00:00Z', note };
      service.double.group().online.set('c1', { values, timeMs: Date.parse(TEN), expiresMs: Infinity });
      expect((await read('c1')).note).toBe(note);
    },
  );

  const piece = fc.constantFrom(...BREAKS, 'hindcast:json:', '"', '\\', 'n', '\ud800', '😀', '\0', '\x7f', 'é');
  const texts = fc.sample(fc.string({ unit: piece, maxLength: 5 }), { numRuns: 3000, seed: 1 });
  texts.push(...texts.map(encodeOnlineString));
  const stored = texts.map(encodeOnlineString);

  test('all come back from the decoder', () => {
    expect(stored.filter((text) => BREAKS.some((mark) => text.includes(mark)) || !text.isWellFormed())).toEqual([]);
    expect(stored.map(decodeOnlineString)).toEqual(texts);
  });

  describeWithSpark("the docs' Python", () => {
    test('decodes and encodes them alike', async () => {
      const [, functions] = /```python\n([\s\S]*?)```/.exec(readFileSync(join(ROOT, 'docs/online.md'), 'utf8'));
      const main = 'texts = [decode(each) for each in json.load(sys.stdin.buffer)]';
      const program = `${functions}\nimport sys\n${main}\nprint(json.dumps([texts, [encode(each) for each in texts]]))`;
      const python = runProcess('python3', ['-c', program]);
      python.child.stdin.end(JSON.stringify(stored));
      expect(JSON.parse((await python).stdout)).toEqual([texts, stored]);
    });
  });
});

describe('one record that is refused', () => {
  const rows = [{ card: 'bad' }, { card: 'good' }];

  test.each(['SomeNewError', 'InternalFailure'])('with %s every time is set aside', async (code) => {
    service.double.entryFault = ({ card }) => (card === 'bad' ? code : undefined);
    const { invalid } = await publish(rows);
    expect(invalid).toMatchObject([{ id: 'bad', reason: expect.stringContaining(code) }]);
    expect(Object.keys(service.double.online())).toEqual(['good']);
  });

  test('with a passing fault is sent again, as is a call that does not find its group for once', async () => {
    const fates = ['InternalFailure'];
    const errors = [failure('ValidationError', 'Resource Not Found')];
    service.double.entryFault = ({ card }) => (card === 'bad' ? fates.pop() : undefined);
    service.double.callFault = () => errors.length > 0 && Promise.reject(errors.pop());
    expect((await publish(rows)).counts).toMatchObject({ ingested: 2, invalid: 0 });
  });

  test('for the size that its escape gives it is set aside', async () => {
    const { invalid } = await publish([{ card: `a${'\n'.repeat(1500)}b` }, { note: '\n'.repeat(200_000) }]);
    expect(invalid.map(({ reason }) => reason)).toEqual([
      expect.stringContaining('identifier has 3018 bytes'),
      expect.stringContaining('limit of 350000'),
    ]);
  });
});

test("writes of one identifier beyond 500 KB a second wait for the next second's allowance", async () => {
  const retry = { attempts: 40, firstDelayMs: 50, longestDelayMs: 200 };
  const results = [];
  for (const n of [1, 2, 3, 4]) results.push(await publish([{ n, note: 'x'.repeat(300_000) }], { retry }));
  expect([results.some(({ counts }) => counts.throttled > 0), (await read('c1')).n]).toEqual([true, '4']);
});

describe.each(['hidden', 'shown'])('where expired records are %s', (rule) => {
  const withTtl = (hours) => ({ group: { ...GROUP, ttlSeconds: hours && hours * 3600 }, isRepublishing: true });
  const hoursToLive = () => (service.double.group().online.get('c1').expiresMs - Date.parse(TEN)) / HOUR_MS;
  const now = (hours) => jest.spyOn(Date, 'now').mockReturnValue(Date.parse(TEN) + hours * HOUR_MS);
  beforeEach(() => {
    service.double.expired = rule;
  });

  test('a TTL that is added, raised, lowered and removed reaches a record that is otherwise right', async () => {
    now(0.5);
    const lives = [];
    for (const hours of [undefined, 2, 5, 1, undefined]) {
      await publish([{ n: 1 }], withTtl(hours));
      lives.push(hoursToLive());
      expect((await publish([{ n: 1 }], withTtl(hours))).counts.unchanged).toBe(1);
    }
    expect(lives).toEqual([Infinity, 2, 5, 1, Infinity]);
  });

  test('a raised TTL brings back a record that had expired, and a lowered one deletes it', async () => {
    now(0.5);
    for (const n of [1, 2, 3]) await publish([{ n }], withTtl(1));
    now(3);
    await publish([{ n: 3 }], withTtl(5));
    expect([service.double.online().c1?.n, hoursToLive()]).toEqual(['3', 5]);
    await publish([{ n: 3 }], withTtl(2));
    expect(service.double.online()).toEqual({});
  });

  test("a record that is newer than gold's keeps its values, and gets the TTL", async () => {
    now(0.5);
    await publish([{ n: 10 }], withTtl(1));
    await publish([{ n: 1, event_time: '2025-10-01T09:00:00.000Z' }], withTtl(5));
    expect([service.double.online().c1.n, hoursToLive()]).toEqual(['10', 5]);
  });
});
