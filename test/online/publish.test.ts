import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { backfill, diagnose, getRecord, rollback, status, verify } from '../../lib';
import { DuckDbEngine } from '../../lib/engines/duckdb/duckdb-engine';
import { EmbeddedStore } from '../../lib/online/embedded-store';
import { daysOf } from '../../lib/planning/days';
import { dateFlags, dates, definitions, event, Sandbox } from '../support/sandbox';

const get = (sandbox, card = 'c1') => getRecord({ ...sandbox.options, entity: { card } });
const isRight = async (sandbox) => (await verify({ ...sandbox.options, online: true, full: true })).ok;
const now = (time) => jest.spyOn(Date, 'now').mockReturnValue(Date.parse(`2025-${time}Z`));

afterEach(() => jest.restoreAllMocks());

test("a run publishes each affected entity's latest row, and an older range leaves it", async () => {
  const rows = [
    event('a', '10-01T10:00'),
    event('b', '10-05T10:00'),
    event('c', '10-05T10:30', { amount: null }),
    event('d', '10-05T09:00', { card: 'c2' }),
  ];
  const sandbox = new Sandbox(definitions(), { 'a.jsonl': rows });
  expect((await sandbox.backfill('10-05')).online).toMatchObject({ ingested: 2 });
  expect((await sandbox.backfill('10-01')).online).toMatchObject({ ingested: 0, unchanged: 1 });
  expect((await sandbox.backfill('10-01', '10-05')).online).toMatchObject({ ingested: 0, unchanged: 0 });
  expect(await get(sandbox)).toEqual({
    id: 'c',
    card: 'c1',
    event_time: '2025-10-05T10:30:00.000Z',
    n: 2,
    feature_version: 'v1',
  });
});

test('after a late event, only the entities whose last row in the changed days differs are looked up', async () => {
  const days = daysOf({ start: '2025-08-01', end: '2025-09-29' });
  const daily = days.flatMap((day) => ['c1', 'c2'].map((card) => event(day + card, `${day}T00:10:00Z`, { card })));
  const others = [event('middle', '08-15T10:00', { card: 'rare' }), event('old', '08-01T10:00', { card: 'gone' })];
  const sandbox = new Sandbox(definitions(), { 'a.jsonl': [...daily, ...others] });
  const run = async (options) => (await sandbox.backfill('08-01', '09-29', options)).online;
  await run();

  sandbox.put('b.jsonl', [event('late', '08-03T23:50')]);
  expect(await run()).toMatchObject({ ingested: 0, unchanged: 1 });
  const late = ['rare', 'gone'].map((card) => event(`late ${card}`, '08-05T09:30', { card }));
  sandbox.put('c.jsonl', late);
  expect(await run()).toMatchObject({ ingested: 1, unchanged: 1 });
  expect((await get(sandbox, 'rare')).id).toBe('middle');
  expect((await get(sandbox, 'gone')).id).toBe('late gone');
  sandbox.remove('c.jsonl');
  expect(await run()).toMatchObject({ ingested: 1, unchanged: 1 });
  expect((await get(sandbox, 'gone')).id).toBe('old');
  expect(await isRight(sandbox)).toBe(true);

  // An overwrite may be meant to mend the store.
  expect(await run({ overwrite: true })).toMatchObject({ ingested: 0, unchanged: 4 });
});

test('a correction arrives; a removed event falls back to the row before, and then to none', async () => {
  const sandbox = new Sandbox(definitions(), {
    'a.jsonl': [event('a', '10-01T10:00')],
    'other.jsonl': [event('x', '10-01T10:00', { card: 'c2' })],
  });
  const after = async (change) => {
    change();
    await sandbox.backfill('10-01', '10-09');
    expect(await isRight(sandbox)).toBe(true);
    const record = await get(sandbox);
    return record && [record.id, record.amount];
  };
  expect(await after(() => sandbox.put('b.jsonl', [event('b', '10-08T10:00')]))).toEqual(['b', 1]);
  expect(await after(() => sandbox.put('b.jsonl', [event('b', '10-08T10:00', { amount: 7 })]))).toEqual(['b', 7]);
  expect(await after(() => sandbox.remove('b.jsonl'))).toEqual(['a', 1]);
  expect(await after(() => sandbox.remove('a.jsonl'))).toBeUndefined();
});

test('what --skip-online left is published by the next run, though gold is done', async () => {
  const sandbox = new Sandbox(definitions(), { 'a.jsonl': [event('a', '10-01T10:00')] });
  await sandbox.backfill('10-01', '10-01', { skipOnline: true });
  expect([await get(sandbox), await isRight(sandbox)]).toEqual([undefined, false]);
  expect(await sandbox.backfill('10-01')).toMatchObject({ daysComputed: 0, online: { ingested: 1 } });
});

test('an invalid record is kept and fails the run, and what that run did send can still be taken back', async () => {
  const sandbox = new Sandbox(definitions(), {
    'a.jsonl': [event('a', '10-01T10:00', { card: 'bad' })],
    'b.jsonl': [event('b', '10-01T10:00')],
  });
  const { write } = EmbeddedStore.prototype;
  jest.spyOn(EmbeddedStore.prototype, 'write').mockImplementation(async function (group, writes) {
    await write.call(
      this,
      group,
      writes.filter(({ record }) => record.card !== 'bad'),
    );
    return writes.map(({ record }) =>
      record.card === 'bad' ? { state: 'invalid', reason: 'Too odd' } : { state: 'done' },
    );
  });
  const { message } = await sandbox.backfill('10-01').catch((error) => error);
  expect(message).toContain('refused 1 record as invalid, such as "bad": Too odd.');
  expect(JSON.parse(readFileSync(`${/kept in (\S+)\. /.exec(message)[1]}/0.jsonl`, 'utf8'))).toMatchObject({
    id: 'bad',
    reason: 'Too odd',
    record: { n: '1' },
  });
  expect(await get(sandbox)).toBeDefined();

  jest.restoreAllMocks();
  sandbox.remove('b.jsonl');
  expect((await sandbox.backfill('10-01')).online).toMatchObject({ ingested: 1, deleted: 1 });
});

test('a record that is refused every time fails one run, and is told of and tried again by later ones', async () => {
  const sandbox = new Sandbox(definitions(), { 'a.jsonl': [event('a', '10-01T10:00', { card: 'bad' })] });
  const { write } = EmbeddedStore.prototype;
  const isBad = ({ record }) => record.card.startsWith('bad');
  jest.spyOn(EmbeddedStore.prototype, 'write').mockImplementation(async function (group, writes) {
    const others = writes.filter((each) => !isBad(each));
    await write.call(this, group, others);
    return writes.map((each) => (isBad(each) ? { state: 'invalid', reason: 'Too odd' } : { state: 'done' }));
  });
  const pending = async () => (await status(sandbox.options)).versions[0].pendingPublish;
  await expect(sandbox.backfill('10-01')).rejects.toThrow('Later runs do not fail for them.');

  sandbox.put('b.jsonl', [event('b', '10-03T10:00')]);
  const { online, warnings } = await sandbox.backfill('10-01', '10-03');
  expect([online, warnings]).toMatchObject([{ ingested: 1, invalid: 1 }, [expect.stringContaining('"bad": Too odd')]]);
  expect([await pending(), await isRight(sandbox)]).toEqual([[{ start: '2025-10-01', end: '2025-10-01' }], false]);

  const many = Array.from({ length: 501 }, (_, i) => event(`m${i}`, '10-04T10:00', { card: `bad${i}` }));
  sandbox.put('many.jsonl', many);
  for (const _ of [1, 2]) await expect(sandbox.backfill('10-04')).rejects.toThrow('refused 502 records');

  jest.restoreAllMocks();
  expect((await sandbox.backfill('10-03')).online).toMatchObject({ ingested: 502, invalid: 0 });
  expect([await pending(), await isRight(sandbox)]).toEqual([undefined, true]);
});

test('a TTL that is added, lowered, raised and removed has the records published again, by any run', async () => {
  const rows = [event('a', '10-01T10:00'), event('b', '10-03T10:00', { card: 'c2' })];
  const sandbox = new Sandbox(definitions(), { 'a.jsonl': rows });
  now('10-04T10:00');
  await sandbox.backfill('10-01', '10-03');
  const after = async (ttl) => {
    sandbox.define(definitions({ group: { ttl } }));
    const { ingested, deleted } = (await sandbox.backfill('10-02')).online;
    return [ingested, deleted, (await get(sandbox))?.id, await isRight(sandbox)];
  };
  expect(await after('5d')).toEqual([2, 0, 'a', true]);
  expect(await after('2d')).toEqual([1, 1, undefined, true]);
  expect(await after('9d')).toEqual([2, 0, 'a', true]);
  expect(await after(undefined)).toEqual([2, 0, 'a', true]);
  expect(await after(undefined)).toEqual([0, 0, 'a', true]);
});

test('a ledger of format 1 in which the TTL has changed has its records looked at once more', async () => {
  const sandbox = new Sandbox(definitions(), { 'a.jsonl': [event('a', '10-01T10:00')] });
  await sandbox.backfill('10-01');
  sandbox.define(definitions({ group: { ttl: '3650d' } }));
  await sandbox.backfill('10-01');
  const folder = '.hindcast/online/g_v1/commits';
  for (const name of readdirSync(sandbox.path(folder))) {
    const { recordFormat, leftovers, ...commit } = JSON.parse(readFileSync(sandbox.path(`${folder}/${name}`), 'utf8'));
    sandbox.write(`${folder}/${name}`, JSON.stringify(commit));
  }
  expect((await sandbox.backfill('10-01')).online.unchanged).toBe(1);
  expect((await sandbox.backfill('10-01')).online.unchanged).toBe(0);
});

test('line breaks and empty text come back as they are, in keys too', async () => {
  const features = { n: { agg: 'count', window: '1h' }, empty: { expr: "''" } };
  const texts = { id: 'a\u2028b', card: 'c\nd' };
  const sandbox = new Sandbox(definitions({ features }), { 'a.jsonl': [event('', '10-01T10:00', texts)] });
  await sandbox.backfill('10-01');
  expect(await get(sandbox, 'c\nd')).toMatchObject({ ...texts, empty: '' });
});

test('composite keys that would join to the same text stay apart, and 64 bits stay whole', async () => {
  const columns = { a: 'string', b: 'string', big: 'int', ts: 'timestamp' };
  const features = { recent: { agg: 'last_k', column: 'big', k: 2, window: '1h' } };
  const sandbox = new Sandbox(
    definitions({ features, source: { columns, id: undefined }, group: { entity: ['b', 'a'] } }),
    {
      'a.csv': 'a,b,big,ts\n"x,y",z,9007199254740993,2025-10-01\nx,"y,z",2,2025-10-01\nx,"y,z",3,2025-10-01\n',
    },
  );
  await sandbox.backfill('10-01');
  expect((await sandbox.cli(['get', '--entity', 'a=x,y', '--entity', 'b=z', '--json'])).stdout).toMatch(
    /"big": 9007199254740993,[\s\S]*"recent": \[\s*9007199254740993\s*\]/,
  );
  expect((await sandbox.cli(['get', '--entity', 'b=y,z', '--entity', 'a=x'])).stdout).toMatch(
    /^big +3$[\s\S]*^recent +\[3, 2\]$/m,
  );
  expect(await sandbox.cli(['get', '--entity', 'a=x'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('Add --entity b=VALUE'),
  });
  expect(await sandbox.cli(['get', '--entity', 'a=x', '--entity', 'b=x'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('no online record'),
  });
});

test('with a TTL of an hour, a value of 10:00 is absent at 11:00:01', async () => {
  const sandbox = new Sandbox(definitions({ group: { ttl: '1h' } }), { 'a.jsonl': [event('a', '10-01T10:00')] });
  now('10-01T10:59:59');
  await sandbox.backfill('10-01');
  expect(await get(sandbox)).toBeDefined();
  now('10-01T11:00:01');
  expect([await get(sandbox), await isRight(sandbox)]).toEqual([undefined, true]);
});

test('a tick is published once its time has come, and not before', async () => {
  const sandbox = new Sandbox(definitions({ group: { emit: { every: '30m' } } }), {
    'a.jsonl': [event('a', '10-01T10:10')],
  });
  for (const [time, expected] of [
    ['10:40', ['10:29', 1]],
    ['23:00', ['11:29', 0]],
  ]) {
    now(`10-01T${time}`);
    await sandbox.backfill('10-01');
    const { event_time, n } = await get(sandbox);
    expect([event_time.slice(11, 16), n]).toEqual(expected);
  }
});

describe('after a change of definition', () => {
  const sum = { agg: 'sum', column: 'amount', window: '1d' };
  async function overwritten(change, day = '10-01') {
    const rows = [event('a', '10-01T10:00', { amount: 10.6 }), event('z', '10-05T10:00', { card: 'c2' })];
    const sandbox = new Sandbox(definitions({ features: { s: sum } }), { 'a.jsonl': rows });
    await sandbox.backfill('10-01', '10-05');
    sandbox.define(definitions(change));
    await sandbox.backfill(day, day, { overwrite: true });
    return sandbox;
  }

  test.each([[{ q: sum }], [{ s: { agg: 'count', window: '1d' } }], [{ s: { ...sum, agg: 'max', column: 'ts' } }]])(
    'to %j, a rollback publishes the old row as it was',
    async (features) => {
      const sandbox = await overwritten({ features });
      await rollback({ ...sandbox.options, table: 'v1', ...dates('10-01') });
      expect(await get(sandbox)).toEqual({
        id: 'a',
        card: 'c1',
        event_time: '2025-10-01T10:00:00.000Z',
        amount: 10.6,
        s: 10.6,
        feature_version: 'v1',
      });
    },
  );

  test('rows computed for another entity are not published under the new one', async () => {
    const sandbox = await overwritten({
      features: { s: sum },
      group: { entity: ['order'] },
      source: {
        columns: {
          id: 'string',
          card: 'string',
          ts: 'timestamp',
          amount: 'double',
          order: { type: 'string', from: 'id' },
        },
      },
    });
    const ids = await Promise.all(
      ['a', 'z'].map(async (order) => (await getRecord({ ...sandbox.options, entity: { order } }))?.id),
    );
    expect([ids, await isRight(sandbox)]).toEqual([['a', undefined], true]);
  });
});

test('an overwrite mends a lost data file, online too', async () => {
  const sandbox = new Sandbox(definitions(), { 'a.jsonl': [event('a', '10-01T10:00')] });
  await sandbox.backfill('10-01');
  rmSync(`${sandbox.lake}/gold/g_v1/data`, { recursive: true });
  sandbox.put('a.jsonl', [event('a', '10-01T10:00', { amount: 2 })]);
  await sandbox.backfill('10-01', '10-01', { overwrite: true });
  expect((await get(sandbox)).amount).toBe(2);
});

test('a group that says online: false publishes nothing', async () => {
  const sandbox = new Sandbox(definitions({ group: { online: false } }), { 'a.jsonl': [event('a', '10-01T10:00')] });
  expect((await sandbox.backfill('10-01')).online.ingested).toBe(0);
  await expect(get(sandbox)).rejects.toThrow('g says online: false');
});

test('verify --online finds a missing, a wrong and a stray record', async () => {
  const sandbox = new Sandbox(definitions(), {
    'a.jsonl': ['c1', 'c2', 'c3'].map((card) => event(card, '10-01T10:00', { card })),
  });
  await sandbox.backfill('10-01');
  expect(await sandbox.cli(['verify', '--online', '--sample', '2'])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('online: 2 checked'),
  });

  const store = new EmbeddedStore(`${sandbox.lake}/online`);
  const group = { name: 'g_v1', identifier: 'card' };
  const later = '2025-11-01T00:00:00Z';
  const [{ value }] = await store.read(group, ['c2']);
  await store.remove(group, { id: 'c1', recordTime: later });
  await store.write(
    group,
    [{ n: '9' }, { card: 'c4' }].map((change) => ({
      target: 'online',
      record: { ...value, ...change, record_time: later },
    })),
  );
  await store.close();
  const { code, stdout } = await sandbox.cli(['verify', '--online', '--full', '--json']);
  expect([
    code,
    JSON.parse(stdout)
      .checks.at(-1)
      .examples.toSorted((a, b) => a.entity.localeCompare(b.entity)),
  ]).toEqual([
    1,
    [
      { entity: 'c1', problem: 'no online record' },
      { entity: 'c2', problem: 'n differs', gold: '1', online: '9' },
      { entity: 'c4', problem: 'no gold row' },
    ],
  ]);
});

describe('--catch-up', () => {
  test.each([
    [undefined, '2025-10-01'],
    ['2d', '2025-10-03'],
  ])('with maxLateness %s goes from %s to today, and takes in a late event', async (maxLateness, startDate) => {
    const sandbox = new Sandbox(definitions({ source: { maxLateness } }), { 'a.jsonl': [event('a', '10-01T10:00')] });
    await sandbox.backfill('09-01');
    await sandbox.backfill('10-01', '10-05');
    sandbox.put('late.jsonl', [event('late', '10-03T10:00')]);
    now('10-08T03:00');
    expect(await backfill({ ...sandbox.options, catchUp: true })).toMatchObject({
      startDate,
      endDate: '2025-10-08',
      daysComputed: 5,
      rowsOut: 1,
    });
    expect((await get(sandbox)).id).toBe('late');
  });
});

describe('a chunk that runs out of memory', () => {
  const rows = ['10-01', '10-02', '10-03', '10-04'].map((day) => event(day, `${day}T10:00`));
  function failWhere(isTooLarge) {
    const { compute } = DuckDbEngine.prototype;
    return jest.spyOn(DuckDbEngine.prototype, 'compute').mockImplementation(function (job, ...rest) {
      return isTooLarge(job.chunk)
        ? Promise.reject(new Error('Out of Memory Error: failed to pin block'))
        : compute.call(this, job, ...rest);
    });
  }

  test('is tried again in halves', async () => {
    failWhere(({ start, end }) => start === '2025-10-01' && end === '2025-10-04');
    expect(await new Sandbox(definitions(), { 'a.jsonl': rows }).backfill('10-01', '10-04')).toMatchObject({
      chunksComputed: 2,
      rowsOut: 4,
    });
  });

  test('only once, and diagnose then names it, its cause and the command that resumes', async () => {
    const sandbox = new Sandbox(definitions(), { 'a.jsonl': rows });
    const compute = failWhere(({ end }) => end === '2025-10-04');
    await expect(sandbox.backfill('10-01', '10-04')).rejects.toThrow('2025-10-03 to 2025-10-04: Memory ran out.');
    expect(compute).toHaveBeenCalledTimes(3);
    const { stdout } = await sandbox.cli(['diagnose', '--lake', '.hindcast']);
    expect(stdout).toMatch(/: failed\n\nChunk 2025-10-03 to 2025-10-04\. Out of memory\./);
    expect(await sandbox.cli(/hindcast (backfill --resume .*)/.exec(stdout)[1].split(' '))).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('2 computed'),
    });
  });
});

test('diagnose tells no input from bad rows', async () => {
  const sandbox = new Sandbox();
  await expect(diagnose(sandbox.options)).rejects.toThrow('There are no runs yet.');
  const causes = async () => {
    await sandbox.cli(['backfill', ...dateFlags('10-01')]);
    return (await diagnose(sandbox.options)).problems.map(({ cause }) => cause);
  };
  expect(await causes()).toEqual(['no-input']);
  sandbox.put('a.jsonl', [event('a', '10-01T10:00', { amount: 'AccessDenied' })]);
  expect(await causes()).toEqual(['bad-rows']);
});
