import { copyFileSync, existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { PassThrough, Readable } from 'node:stream';
import { getRecord, stream } from '../../lib';
import { parseState, stateText } from '../../lib/streaming/state-text';
import { definitions, event, jsonLines, Sandbox } from '../support/sandbox';
import { streaming } from '../support/stream';
import { until } from '../support/until';

const COUNT = { n: { agg: 'count', window: '1h' } };
const NO_ID = { source: { id: undefined } };
const project = (more = {}) => new Sandbox(definitions(streaming(COUNT, true, more)), { 'none.jsonl': '' });

const at = (minute, more) => event(`e${minute}`, `10-01T10:${String(minute).padStart(2, '0')}`, more);
const minutes = (first, last) => Array.from({ length: last - first + 1 }, (_, i) => at(first + i));
/** Moves the clock past an event of that minute. */
const past = (minute) => event(`z${minute}`, `10-01T10:${String(minute).padStart(2, '0')}:30`, { card: 'clock' });
const textOf = (input) => (typeof input === 'string' ? input : jsonLines(input));

/** The counts in c1's rows, and the summary. */
async function run(sandbox, input, { state, ...options } = {}) {
  const rows = [];
  const summary = await stream({
    ...sandbox.options,
    input: input && [{ stream: Readable.from([textOf(input)]) }],
    state: state && sandbox.path(state),
    onRows: (some) => rows.push(...some),
    ...options,
  });
  return { ...summary, counts: rows.filter(({ card }) => card === 'c1').map(({ n }) => n) };
}

const online = async (sandbox, options) =>
  (await getRecord({ ...sandbox.options, entity: { card: 'c1' }, ...options }))?.n;

async function gold(sandbox, options) {
  await sandbox.backfill('10-01', '10-01', options);
  return (await sandbox.values("SELECT n FROM gold.g_v1 WHERE card = 'c1' ORDER BY n")).flat();
}

function keptLines(sandbox) {
  const folder = 'bronze/_landed/tx/stream';
  const texts = readdirSync(sandbox.path(folder)).map((name) =>
    readFileSync(sandbox.path(`${folder}/${name}`), 'utf8'),
  );
  return texts.join('').split('\n').filter(Boolean);
}

/** The command, once it has printed the fifth of six events. The sixth still waits. */
async function running(sandbox, flags) {
  const command = sandbox.cli(['stream', '--input', '-', ...flags.split(' ')]);
  command.child.stdin.on('error', () => {}).write(jsonLines(minutes(1, 6)));
  await until(() => command.output.stdout.includes('"n":5'));
  return { command, child: command.child };
}

describe('a stream that has died after six events', () => {
  test.each([
    ['SIGKILL', '--keep --state s', { keep: true, state: 's' }],
    ['SIGKILL', '--state s', { state: 's' }],
    ['SIGKILL', '--keep', { keep: true }],
    ['SIGTERM', '--keep', { keep: true }],
  ])('of %s with %s counts ten after four more', async (signal, flags, options) => {
    const sandbox = project(NO_ID);
    const { command, child } = await running(sandbox, flags);
    child.kill(signal);
    await command;
    const { counts } = await run(sandbox, [...minutes(7, 10), past(10)], options);
    expect([counts.slice(-5), await online(sandbox)]).toEqual([[6, 7, 8, 9, 10], 10]);
    expect(existsSync(sandbox.path('s.journal'))).toBe(false);
  });

  test('of a closed stdout gives the rows that it could not print, even with no more input', async () => {
    const sandbox = project();
    const { command, child } = await running(sandbox, '--keep');
    child.stdout.destroy();
    child.stdin.write(jsonLines(minutes(7, 8)));
    await command;
    expect([(await run(sandbox, [])).counts.slice(-3), await online(sandbox)]).toEqual([[6, 7, 8], 8]);
    expect((await run(sandbox, [])).counts).toEqual([]);
  });

  test('of a record past the limit counts ten after four more', async () => {
    const sandbox = project();
    const input = [{ stream: Readable.from([jsonLines(minutes(1, 6)), 'x'.repeat(17 << 20)]) }];
    await expect(run(sandbox, undefined, { input, state: 's' })).rejects.toThrow('over the limit');
    expect((await run(sandbox, [...minutes(7, 10), past(10)], { state: 's' })).counts.at(-1)).toBe(10);
  });

  test('leaves a journal that goes with its state', async () => {
    const sandbox = project();
    const onRows = () => Promise.reject(new Error('stopped'));
    await expect(run(sandbox, minutes(1, 6), { state: 's', onRows })).rejects.toThrow('stopped');
    rmSync(sandbox.path('s'));
    expect((await run(sandbox, [at(7), past(7)], { state: 's' })).counts).toEqual([1]);
  });
});

describe('a state', () => {
  test('is refused to a second process', async () => {
    const sandbox = project();
    const { command, child } = await running(sandbox, '--state s');
    await expect(run(sandbox, [at(7)], { state: 's' })).rejects.toThrow(`The stream of process ${child.pid} is using`);
    child.stdin.end();
    expect((await command).stderr).toContain('The state holds 1 event that no row has counted yet');
  });

  async function withOldCopy(options) {
    const sandbox = project(NO_ID);
    await run(sandbox, minutes(1, 3), { ...options, state: 's' });
    copyFileSync(sandbox.path('s'), sandbox.path('old'));
    await run(sandbox, minutes(4, 6), { ...options, state: 's' });
    return sandbox;
  }

  test('that is older than what was kept takes that in', async () => {
    const sandbox = await withOldCopy({ keep: true });
    const { counts } = await run(sandbox, [at(7), past(7)], { keep: true, state: 'old' });
    expect([counts, await online(sandbox)]).toEqual([[3, 4, 5, 6, 7], 7]);
  });

  test('that is older than a run that kept nothing is refused, until the input has those events', async () => {
    const sandbox = await withOldCopy({});
    await expect(run(sandbox, [at(7)], { state: 'old' })).rejects.toThrow(
      "lacks that run's events from 2025-10-01T10:04:00.000Z on",
    );
    expect((await run(sandbox, [...minutes(4, 7), past(7)], { state: 'old' })).counts).toEqual([3, 4, 5, 6, 7]);
  });

  test('whose events were kept takes in a late event and a backfilled file', async () => {
    const sandbox = project();
    await run(sandbox, [at(5), at(6), at(1), past(6)], { keep: true, state: 's' });
    sandbox.put('more.jsonl', [at(2)]);
    await sandbox.backfill('10-01');
    expect((await run(sandbox, [at(7), past(7)], { keep: true, state: 's' })).counts).toEqual([5]);
  });

  test('whose events were not kept counts what silver has after it, and warns of what it has before', async () => {
    const sandbox = project();
    await run(sandbox, [at(5), at(6), past(6)], { state: 's' });
    sandbox.put('more.jsonl', [at(2), at(7)]);
    await sandbox.backfill('10-01');
    expect(await run(sandbox, [at(8), past(8)], { state: 's' })).toMatchObject({
      counts: [4],
      warnings: [expect.stringContaining('tx has changed at times that the state has passed')],
    });
  });

  test('goes on from its own windows where the kept files are gone', async () => {
    const sandbox = project();
    await run(sandbox, minutes(1, 6), { keep: true, state: 's' });
    rmSync(sandbox.path('bronze/_landed'), { recursive: true });
    expect((await run(sandbox, [at(7), past(7)], { keep: true, state: 's' })).counts).toEqual([6, 7]);
  });

  test('knows an id from before the stop', async () => {
    const sandbox = project();
    await run(sandbox, minutes(1, 3), { keep: true, state: 's' });
    const again = at(4, { id: 'e2' });
    expect((await run(sandbox, [again, at(5), past(5)], { keep: true, state: 's' })).counts).toEqual([3, 4]);
  });

  test('of a later format is refused', async () => {
    const sandbox = project();
    sandbox.write('s', '{"format":3}');
    await expect(run(sandbox, [at(1)], { state: 's' })).rejects.toThrow(
      'has format 3, and this Hindcast reads up to 2',
    );
  });

  test('keeps a row whose columns are named as its marks are', () => {
    const state = { format: 1, row: { card: 'c1', double: 2.5, int: 3 }, big: 2n ** 60n };
    expect(parseState(stateText(state), 'The state')).toEqual(state);
  });
});

describe('without an id', () => {
  const TWINS = [at(1), at(2), at(2), at(3)];

  test.each([
    ['as it is', false, {}, [1, 3, 3, 4]],
    ['after a backfill', true, {}, [1, 3, 3, 4]],
    ['cold', false, { cold: true }, [1, 3, 3, 4]],
    ['with a state', false, { state: 's' }, []],
  ])(
    'a file that is replayed %s counts once, and its two equal events twice',
    async (_, backfills, options, counts) => {
      const sandbox = project(NO_ID);
      sandbox.write('in.jsonl', jsonLines([...TWINS, past(3)]));
      const replay = () => run(sandbox, undefined, { input: [sandbox.path('in.jsonl')], keep: true, ...options });
      expect((await replay()).counts).toEqual([1, 3, 3, 4]);
      if (backfills) await sandbox.backfill('10-01');
      expect(await replay()).toMatchObject({ counts, alreadyKept: 5, late: 0 });
      expect([await online(sandbox), await gold(sandbox)]).toEqual([4, [1, 3, 3, 4]]);
    },
  );

  test('the events that wait in a state count once when they come again', async () => {
    const sandbox = project(NO_ID);
    await run(sandbox, [at(1), at(2), at(2)], { state: 's' });
    expect((await run(sandbox, [...TWINS, past(3)], { state: 's' })).counts).toEqual([3, 3, 4]);
  });

  test('a file that has grown adds its new events, and one more of an old one', async () => {
    const sandbox = project(NO_ID);
    await run(sandbox, TWINS, { keep: true });
    await sandbox.backfill('10-01');
    const all = [1, 3, 3, 5, 5, 6];
    expect((await run(sandbox, [...TWINS, at(3), at(4)], { keep: true })).counts).toEqual(all);
    expect((await run(sandbox, [at(5)], { keep: true })).counts).toEqual([7]);
    expect(await gold(sandbox)).toEqual([...all, 7]);
  });

  test('overlapping files count once, in one run as in two', async () => {
    const sandbox = project(NO_ID);
    sandbox.write('a.jsonl', jsonLines(TWINS));
    sandbox.write('b.jsonl', jsonLines([...TWINS.slice(1), at(4)]));
    const input = [sandbox.path('a.jsonl'), sandbox.path('b.jsonl')];
    expect((await run(sandbox, undefined, { input, keep: true })).counts).toEqual([1, 3, 3, 4, 5]);
    expect((await run(sandbox, minutes(3, 5), { keep: true })).counts).toEqual([4, 5, 6]);
    expect(await gold(sandbox)).toEqual([1, 3, 3, 4, 5, 6]);
  });

  test('a record is known in another spelling, and is another where a field that no column reads differs', async () => {
    const sandbox = project(NO_ID);
    await run(sandbox, [at(1, { trace: 'a' })], { keep: true });
    const respelled =
      '{ "trace": "a", "amount": 1.0, "ts": "2025-10-01T12:01:00+02:00", "card": "c1", "id": "e1" }\r\n';
    expect((await run(sandbox, respelled, { keep: true })).counts).toEqual([1]);
    expect((await run(sandbox, [at(1, { trace: 'b' })], { keep: true })).counts).toEqual([2]);
    expect(await gold(sandbox)).toEqual([2, 2]);
  });

  test('a record that cannot be read is kept once', async () => {
    const sandbox = project(NO_ID);
    const input = [at(1), { ...at(2), ts: 'never' }];
    for (const _ of [1, 2]) await run(sandbox, input, { keep: true });
    expect(keptLines(sandbox)).toHaveLength(2);
  });

  test('two versions that keep one source at the same time keep each event once', async () => {
    const versions = { v1: { features: COUNT }, v2: { features: { n: { agg: 'count', window: '2h' } } } };
    const sandbox = new Sandbox(definitions({ versions, ...NO_ID }));
    const pipes = [new PassThrough(), new PassThrough()];
    const runs = pipes.map((pipe, i) =>
      run(sandbox, undefined, { input: [{ stream: pipe }], keep: true, featureVersion: `v${i + 1}` }),
    );
    for (const [i, each] of TWINS.entries()) {
      for (const pipe of i % 2 ? pipes : pipes.toReversed()) pipe.write(jsonLines([each]));
      await until(() => existsSync(sandbox.path('bronze/_landed/tx/stream')) && keptLines(sandbox).length > i);
    }
    for (const pipe of pipes) pipe.end();
    for (const { counts } of await Promise.all(runs)) expect(counts).toEqual([1, 3, 3, 4]);
    expect(await gold(sandbox, { featureVersion: 'v1' })).toEqual([1, 3, 3, 4]);
  });

  test('a long file is known again block by block', async () => {
    const sandbox = project(NO_ID);
    const startMs = Date.parse('2025-10-01T10:00Z');
    const events = Array.from({ length: 9000 }, (_, i) => event('é', new Date(startMs + (i >> 1) * 500).toISOString()));
    const replay = (some) => {
      sandbox.write('in.jsonl', jsonLines(some));
      return run(sandbox, undefined, { input: [sandbox.path('in.jsonl')], keep: true });
    };
    await replay(events.slice(0, 8001));
    const { counts } = await replay(events.slice(2000));
    expect([counts.length, counts.at(-1), keptLines(sandbox).length]).toEqual([7000, 9000, 9000]);
  });
});

describe('kept events that silver has not loaded', () => {
  test("count with silver's, and a correction among them takes its original's place", async () => {
    const sandbox = project();
    sandbox.put('a.jsonl', minutes(1, 3));
    await sandbox.backfill('10-01');
    await run(sandbox, [at(2), at(4, { id: 'e3', card: 'c2' }), at(5), at(6)], { keep: true });
    expect((await run(sandbox, [at(30)])).counts).toEqual([5]);
  });

  test('get a new online record when earlier events come after them', async () => {
    const sandbox = project();
    await run(sandbox, minutes(7, 10), { keep: true });
    const { counts } = await run(sandbox, minutes(1, 6), { keep: true });
    expect([counts, await online(sandbox)]).toEqual([[1, 2, 3, 4, 5, 6], 10]);
  });

  test('count in the ticks that follow the end of the input', async () => {
    const sandbox = project({ group: { emit: { every: '30m' } } });
    await run(sandbox, [at(20), at(40)], { keep: true });
    expect((await run(sandbox, [at(1)], { keep: true })).counts).toEqual([2, 3, 1, 0]);
  });
});

test('an empty file can be kept', async () => {
  const sandbox = project();
  const input = [sandbox.path('bronze/none.jsonl')];
  expect(await run(sandbox, undefined, { input, keep: true })).toMatchObject({ counted: 0, rejected: 0 });
});

test('two streams of one version at once are warned that neither sees the other', async () => {
  const sandbox = project();
  const { command, child } = await running(sandbox, '--keep');
  const { warnings } = await run(sandbox, [at(7)], { keep: true });
  child.stdin.end();
  await command;
  expect(warnings).toContain('Another stream of g_v1 was running. Each counts its own input alone.');
});
