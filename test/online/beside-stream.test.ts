// A backfill and a stream share the embedded store.
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { getRecord, rollback, stream, verify } from '../../lib';
import { EmbeddedStore } from '../../lib/online/embedded-store';
import { dates, definitions, event, jsonLines, Sandbox } from '../support/sandbox';

const features = {
  n: { agg: 'count', window: '1h' },
  spent: { agg: 'sum', column: 'amount', window: '1h' },
  logins: { agg: 'count', window: '1h', source: 'logins' },
};
const FIRST = event('e0', '10-09T10:00');
const NINE = Array.from({ length: 9 }, (_, i) => event(`e${i + 1}`, `10-09T10:0${i + 1}`));

function project({ group, source } = {}) {
  const versions = { v1: { features, streaming: true } };
  const config = definitions({ versions, group, source: { path: 'bronze/tx', ...source } });
  config.sources.logins = { path: 'bronze/logins', columns: { card: 'string', ts: 'timestamp' }, time: 'ts' };
  return new Sandbox(config, {
    'tx/first.jsonl': [FIRST],
    'tx/old.jsonl': [event('old', '10-01T10:00', { card: 'c2' })],
    'logins/old.jsonl': [event('', '10-01T09:00', { card: 'c2' })],
  });
}

function feed(sandbox, { tx = [], logins = [] }, options = {}) {
  sandbox.write('tx.jsonl', jsonLines(tx));
  sandbox.write('logins.jsonl', jsonLines(logins));
  const input = ['tx', 'logins'].map((name) => `${name}=${sandbox.path(`${name}.jsonl`)}`);
  return stream({ ...sandbox.options, input, ...options });
}

async function get(sandbox, card = 'c1') {
  const record = await getRecord({ ...sandbox.options, entity: { card } });
  return record && `${record.n} ${record.spent} ${record.logins}`;
}

async function problems(sandbox, full = true) {
  const { checks } = await verify({ ...sandbox.options, online: true, full });
  return checks.flatMap(({ examples }) => examples.map(({ entity, problem }) => `${entity}: ${problem}`)).sort();
}

const now = (time) => jest.spyOn(Date, 'now').mockReturnValue(Date.parse(`2025-${time}Z`));
afterEach(() => jest.restoreAllMocks());

describe('with ticks, after the stream has counted ten events and gold one', () => {
  async function streamed(options, source) {
    const sandbox = project({ group: { emit: { every: '30m' } }, source });
    now('10-09T10:05');
    await sandbox.backfill('10-09');
    now('10-09T10:40');
    await feed(sandbox, { tx: NINE }, options);
    expect(await get(sandbox)).toBe('10 10 0');
    return sandbox;
  }

  test.each([true, false])('older days, a later tick and a rollback leave the ten (keep: %s)', async (keep) => {
    const sandbox = await streamed({ keep });
    expect((await sandbox.backfill('10-01')).online).toMatchObject({ held: 1 });
    expect([await get(sandbox), await get(sandbox, 'c2')]).toEqual(['10 10 0', '0 0 0']);
    now('10-09T11:10');
    await sandbox.backfill('10-02');
    expect([await get(sandbox), await problems(sandbox)]).toEqual(['10 10 0', []]);
    await rollback({ ...sandbox.options, table: 'v1', ...dates('10-09') });
    expect(await get(sandbox)).toBe('10 10 0');
  });

  test('a correction of the kept events arrives, and a rollback to before them does not', async () => {
    const sandbox = await streamed({ keep: true });
    await sandbox.backfill('10-09');
    await rollback({ ...sandbox.options, table: 'v1', ...dates('10-09') });
    expect(await get(sandbox)).toBe('10 10 0');
    sandbox.put('tx/first.jsonl', [{ ...FIRST, amount: 100 }]);
    await sandbox.backfill('10-09');
    expect([await get(sandbox), await problems(sandbox)]).toEqual(['10 109 0', []]);
  });

  test('a run that loads no bronze has not seen the kept events, nor has the run after it', async () => {
    const sandbox = await streamed({ keep: true });
    await sandbox.backfill('10-09', '10-09', { overwrite: true, skipBronze: true });
    await sandbox.backfill('10-01');
    expect(await get(sandbox)).toBe('10 10 0');
  });

  test.each([[['id']], [undefined]])('bronze that lags is waited for, and then corrects (id: %j)', async (id) => {
    const sandbox = await streamed({}, { id });
    const landing = async (rows) => {
      sandbox.put('tx/more.jsonl', [...rows, event('other', '10-09T10:20', { card: 'c3' })]);
      await sandbox.backfill('10-09');
      expect(await problems(sandbox)).toEqual([]);
      return get(sandbox);
    };
    expect(await landing([])).toBe('10 10 0');
    expect(await landing(NINE.slice(1))).toBe('10 10 0');
    expect(await landing(NINE)).toBe('10 10 0');
    expect(await landing(NINE.slice(0, 5))).toBe('6 6 0');
  });

  test('events that never reach bronze hold nothing back once they have left the windows', async () => {
    const sandbox = await streamed({});
    sandbox.put('tx/later.jsonl', [event('later', '10-09T15:00', { amount: 7 })]);
    now('10-09T15:40');
    await sandbox.backfill('10-09');
    expect(await get(sandbox)).toBe('1 7 0');
  });
});

describe('with a row for each event', () => {
  test("gold's row of the same event does not replace one that has counted another source's events", async () => {
    const sandbox = project();
    const logins = [event('', '10-09T09:58'), event('', '10-09T09:59')];
    await sandbox.backfill('10-01');
    await feed(sandbox, { tx: [FIRST], logins });
    await sandbox.backfill('10-09');
    expect([await get(sandbox), await problems(sandbox)]).toEqual(['1 1 2', []]);
    sandbox.put('logins/more.jsonl', [...logins, event('', '10-09T09:30')]);
    await sandbox.backfill('10-09');
    expect([await get(sandbox), await problems(sandbox)]).toEqual(['1 1 3', []]);
  });

  test('an event that was too late for the stream arrives by the backfill', async () => {
    const sandbox = project();
    await sandbox.backfill('10-09');
    expect((await feed(sandbox, { tx: [...NINE, event('late', '10-09T10:02')] }, { keep: true })).late).toBe(1);
    await sandbox.backfill('10-09');
    expect(await get(sandbox)).toBe('11 11 0');
  });

  test("a correction that takes the stream's last event away arrives, though gold never had it", async () => {
    const sandbox = project();
    await sandbox.backfill('10-09');
    await feed(sandbox, { tx: NINE }, { keep: true });
    const folder = 'bronze/_landed/tx/stream';
    const kept = `${folder}/${readdirSync(sandbox.path(folder))[0]}`;
    sandbox.write(kept, readFileSync(sandbox.path(kept), 'utf8').replace(/.*\n$/, ''));
    await sandbox.backfill('10-09');
    expect([await get(sandbox), await problems(sandbox)]).toEqual(['9 9 0', []]);
  });

  test('a replay of what bronze has does not hold back the removal of one of those events', async () => {
    const sandbox = project();
    sandbox.put('tx/more.jsonl', NINE);
    await sandbox.backfill('10-09');
    await feed(sandbox, { tx: NINE });
    sandbox.put('tx/more.jsonl', NINE.slice(1));
    await sandbox.backfill('10-09');
    expect(await get(sandbox)).toBe('9 9 0');
  });

  test('events that wait in a state count as seen by the rows of the next run', async () => {
    const sandbox = project();
    const state = sandbox.path('saved.state');
    await sandbox.backfill('10-01');
    await feed(sandbox, { logins: [event('', '10-09T09:59')] }, { state });
    await feed(sandbox, { tx: [FIRST, event('on', '10-09T10:05', { card: 'c3' })] }, { state, keep: true });
    await sandbox.backfill('10-09');
    expect(await get(sandbox)).toBe('1 1 1');
  });

  test('a record of an earlier definition gives way to an overwrite', async () => {
    const sandbox = project();
    await feed(sandbox, { tx: [FIRST], logins: [event('', '10-09T09:59')] });
    const config = JSON.parse(readFileSync(sandbox.options.config, 'utf8'));
    config.featureGroups.g.versions.v1.features.spent.window = '2h';
    sandbox.define(config);
    await sandbox.backfill('10-09', '10-09', { overwrite: true });
    expect([await get(sandbox), await problems(sandbox)]).toEqual(['1 1 0', []]);
  });

  test("with the store's file deleted, a backfill publishes gold", async () => {
    const sandbox = project();
    await sandbox.backfill('10-09');
    await feed(sandbox, { tx: NINE });
    rmSync(`${sandbox.lake}/online`, { recursive: true });
    await sandbox.backfill('10-09');
    expect([await get(sandbox), await problems(sandbox)]).toEqual(['1 1 0', []]);
  });
});

describe.each([
  ['ticks', { emit: { every: '30m' } }],
  ['a row for each event', {}],
])('verify --online, with %s,', (_, group) => {
  test.each([true, false])('passes on a stream ahead of gold, and finds what is wrong (keep: %s)', async (keep) => {
    const sandbox = project({ group });
    now('10-09T10:35');
    await sandbox.backfill('10-01', '10-09');
    now('10-09T10:40');
    const others = ['c3', 'c4'].map((card) => event(card, '10-09T10:10', { card }));
    await feed(sandbox, { tx: [...NINE, ...others] }, { keep });
    expect([await problems(sandbox), await problems(sandbox, false)]).toEqual([[], []]);

    const store = new EmbeddedStore(`${sandbox.lake}/online`);
    const place = { name: 'g_v1', identifier: 'card' };
    const record_time = '2025-11-01T00:00:00Z';
    const [c1, c2, c3] = (await store.read(place, ['c1', 'c2', 'c3'])).map(({ value }) => value);
    const changed = [
      { ...c1, n: '9' },
      { ...c2, event_time: c1.event_time },
      { ...c3, spent: '5' },
      { ...c3, card: 'c5' },
    ];
    await store.write(
      place,
      changed.map((record) => ({ target: 'online', record: { ...record, record_time } })),
    );
    await store.remove(place, { id: 'c4', recordTime: record_time });
    await store.close();
    const found = ['c1: n differs', 'c2: event_time differs', 'c3: spent differs', 'c4: no online record'];
    expect(await problems(sandbox, false)).toEqual(found);
    expect(await problems(sandbox)).toEqual([...found, 'c5: no gold row']);
  });
});
