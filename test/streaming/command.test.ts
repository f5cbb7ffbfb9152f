import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { getRecord, stream } from '../../lib';
import { ROOT } from '../support/needs';
import { definitions, event, jsonLines, Sandbox } from '../support/sandbox';
import { streaming } from '../support/stream';
import { until } from '../support/until';

const parsed = (text) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
const week = { n: { agg: 'count', window: '7d' } };

async function rowsOf(sandbox, events, options) {
  const rows = [];
  const input = [{ stream: Readable.from([jsonLines(events)]) }];
  const summary = await stream({ ...sandbox.options, input, onRows: (some) => rows.push(...some), ...options });
  return { rows, summary };
}

test.each([
  [
    'activity',
    ['clicks=clicks.jsonl', 'logins=logins.jsonl', 'payments=payments.jsonl'],
    'user_activity',
    'user_id=u2',
    { event_time: '2025-10-01T00:02:29.999Z', clicks_90s: 1, logins_5m: 2, payments_5m: 1, paid_5m: 19.99 },
  ],
  [
    'taxi',
    ['rides.jsonl'],
    'rides',
    'ride_id=r1',
    { event_time: '2025-10-01T00:01:59.999Z', meter_increment_90s: 2.25, max_passengers_60s: 2 },
  ],
])(
  'the %s example streams the rows of its backfill, and ends reset online',
  async (name, inputs, group, entity, known) => {
    const sandbox = new Sandbox(undefined, {}, { config: undefined });
    cpSync(join(ROOT, 'examples', name), sandbox.path(name), {
      recursive: true,
      filter: (path) => !path.includes('.hindcast'),
    });
    sandbox.options.config = sandbox.path(`${name}/hindcast.config.yaml`);
    const cli = (...args) => sandbox.cli(args, { cwd: sandbox.path(name) });
    const { code, stdout, stderr } = await cli('stream', ...inputs.flatMap((input) => ['--input', input]));
    const [key, value] = entity.split('=');
    const rows = parsed(stdout);
    expect({ code, stderr, rows }).toMatchObject({
      code: 0,
      rows: expect.arrayContaining([expect.objectContaining({ [key]: value, ...known })]),
    });
    expect(await getRecord({ ...sandbox.options, entity: { [key]: value } })).toMatchObject({
      event_time: rows.findLast((row) => row[key] === value).event_time,
      [Object.keys(known)[2]]: 0,
    });
    await sandbox.backfill('10-01');
    const order = (a, b) => (a.event_time + a[key]).localeCompare(b.event_time + b[key]);
    expect(rows.sort(order)).toEqual((await sandbox.query(`FROM gold.${group}_v1`)).sort(order));
  },
);

describe.each([
  ['with ids', {}, {}],
  ['without ids', { id: undefined }, {}],
  ['with ticks', {}, { emit: { every: '12h' } }],
])('a warm start %s', (_, source, group) => {
  const config = definitions(streaming(week, { allowedLateness: '1m' }, { source, group }));
  const all = Array.from({ length: 30 }, (_, i) =>
    event(`e${i >> 1}`, `10-${String(1 + (i >> 1)).padStart(2, '0')}T10:00`, { card: `c${(i >> 1) % 2}` }),
  );

  test.each([
    ['ends where the stream begins', 18],
    ['overlaps the stream', 23],
  ])('gives the rows of a backfill where silver %s', async (_, inSilver) => {
    const warm = new Sandbox(config, { 'a.jsonl': all.slice(0, inSilver) });
    const whole = new Sandbox(config, { 'a.jsonl': all });
    await Promise.all([
      warm.backfill('10-01', '10-01', { skipGold: true }),
      whole.backfill('10-01', '10-31', { skipOnline: true }),
    ]);
    const { rows, summary } = await rowsOf(warm, all.slice(18));
    const order = (a, b) => (a.event_time + a.card).localeCompare(b.event_time + b.card);
    expect(rows.sort(order)).toEqual(
      (await whole.query("FROM gold.g_v1 WHERE event_time >= '2025-10-10 10:00'")).sort(order),
    );
    expect([summary.history > 0, rows[0].n > 2]).toEqual([true, true]);
  });
});

test('--state goes on where the last run stopped', async () => {
  const sandbox = new Sandbox(definitions(streaming(week)));
  const state = sandbox.path('state.json');
  const events = [1, 2, 3, 4].map((i) => event(`e${i}`, `10-01T00:0${i}`));
  const runs = [await rowsOf(sandbox, events.slice(0, 2), { state }), await rowsOf(sandbox, events, { state })];
  expect(runs.map(({ rows }) => rows.map(({ n }) => n))).toEqual([[1], [2, 3]]);
  sandbox.define(definitions(streaming({ n: { agg: 'count', window: '1d' } })));
  await expect(rowsOf(sandbox, events, { state })).rejects.toThrow('of another definition');
});

test('late and unreadable records are counted, reach bronze with --keep, and a backfill repairs the rows', async () => {
  const sandbox = new Sandbox(definitions(streaming(week)));
  sandbox.write(
    'in.jsonl',
    `${jsonLines([event('a', '10-01T00:00'), event('b', '10-01T00:05'), event('late', '10-01T00:01')])}\0{"id":\n`,
  );
  const { stdout, stderr } = await sandbox.cli(['stream', '--input', 'in.jsonl', '--keep']);
  expect(parsed(stdout).map(({ n }) => n)).toEqual([1, 2]);
  expect(stderr).toMatch(/2 events, 1 late, 1 rejected.*in\.jsonl, record 4: the record is not one JSON object/s);
  expect(await sandbox.backfill('10-01')).toMatchObject({ rowsOut: 3, rejects: 1 });
  expect(await getRecord({ ...sandbox.options, entity: { card: 'c1' } })).toMatchObject({ id: 'b', n: 3 });
});

test('on live input, ticks and the reset come with the time, before the input ends', async () => {
  const sandbox = new Sandbox(
    definitions(
      streaming({ n: { agg: 'count', window: '1s' } }, { allowedLateness: '0s' }, { group: { emit: { every: '1s' } } }),
    ),
  );
  const run = sandbox.cli(['stream', '--input', '-']);
  run.child.stdin.write(jsonLines([event('a', new Date().toISOString())]));
  await until(() => run.output.stdout.includes('"n":0'));
  run.child.kill('SIGINT');
  const { code, stdout } = await run;
  expect([
    code,
    parsed(stdout).map(({ n }) => n),
    (await getRecord({ ...sandbox.options, entity: { card: 'c1' } })).n,
  ]).toEqual([0, [1, 0], 0]);
});

test.each([
  [['nope.jsonl'], '--input nope.jsonl is not a file'],
  [['txs=-'], '"txs" is not a source of g_v1. Did you mean "tx"?'],
  [
    [{ stream: Readable.from(['{"id":"a","ts":"never"}\n']) }],
    'No record could be read. The first: the input, record 1: ts: "never" is not a time',
  ],
])('bad input %# is refused with its cause', (input, message) =>
  expect(stream({ ...new Sandbox().options, input })).rejects.toThrow(message),
);
