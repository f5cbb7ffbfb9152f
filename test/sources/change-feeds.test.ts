import fc from 'fast-check';
import { importFiles, status } from '../../lib';
import { resolveProject } from '../../lib/project/resolve';
import { checkStreamable } from '../../lib/sources/streaming';
import { describeWithSpark } from '../support/needs';
import { definitions, event, jsonLines, Sandbox } from '../support/sandbox';
import { QUICK, SPARK_TIMEOUT_MS, SparkSandbox } from '../support/spark';
import { linesOf, silverRows } from '../support/tables';
import { useWarmSpark } from '../support/warm-spark';

jest.setTimeout(SPARK_TIMEOUT_MS);

const SEED = Number(process.env.HINDCAST_SEED ?? 20_251_001);
const COLUMNS = {
  id: 'string',
  card: 'string',
  ts: 'timestamp',
  amount: 'double',
  op: 'string',
  log: 'int',
  seq: 'int',
};
const FEED = { columns: COLUMNS, order: ['log', 'seq'], deleted: "op = 'D'", where: 'amount < 8' };
const configOf = (source = {}) => definitions({ source: { ...FEED, ...source }, group: { online: false } });

const change = fc
  .record({
    id: fc.nat(9).map((n) => `e${n}`),
    day: fc.integer({ min: 1, max: 4 }),
    amount: fc.nat(9),
    op: fc.constantFrom('I', 'U', 'U', 'D', 'bare'),
    log: fc.constantFrom(null, 1, 2),
    seq: fc.constantFrom(null, 2, 10),
  })
  .map(({ id, day, op, log, seq, amount }) => {
    if (op === 'bare') return { id, op: 'D', log: log ?? 1, seq };
    return event(id, `10-0${day}T10:00`, { amount, op, log: op === 'D' ? (log ?? 1) : log, seq });
  });
const feeds = (count) =>
  fc.sample(fc.array(fc.array(change, { minLength: 10, maxLength: 10 }), { minLength: 4, maxLength: 4 }), {
    numRuns: count,
    seed: SEED,
    unbiased: true,
  });

/** By the order, then the time, then the columns by their names. Null is least. */
function eventsOf(changes) {
  function compare(a, b) {
    for (const name of ['log', 'seq', 'ts', ...Object.keys(COLUMNS).sort()]) {
      const first = a[name] ?? null;
      const second = b[name] ?? null;
      if (first !== second) return first === null || (second !== null && first < second) ? -1 : 1;
    }
    return 0;
  }
  const winners = new Map(changes.toSorted(compare).map((each) => [each.id, each]));
  return linesOf([...winners.values()].filter(({ op, amount }) => op !== 'D' && amount < 8));
}

/** Files arrive in groups, and then the first is removed. */
async function follow(sandbox, groups, options) {
  const files = [];
  const check = async () => {
    await sandbox.backfill('10-01', '10-04', { skipGold: true, ...options });
    expect(linesOf(await silverRows(sandbox))).toEqual(eventsOf(files.flat()));
  };
  for (const group of groups) {
    for (const file of group) sandbox.put(`${files.push(file)}.jsonl`, file);
    await check();
  }
  sandbox.remove('1.jsonl');
  files[0] = [];
  await check();
}

test('the greatest order wins and a deletion takes its event away, however the files arrive and leave', async () => {
  for (const files of feeds(8))
    await follow(
      new Sandbox(configOf()),
      files.map((file) => [file]),
    );
});

const DEBEZIUM = {
  columns: {
    id: { type: 'string', from: ['after.id', 'before.id'] },
    card: { type: 'string', from: 'after.card' },
    ts: { type: 'timestamp', from: 'after.ts' },
    amount: { type: 'double', from: 'after.amount' },
    op: 'string',
    lsn: { type: 'int', from: 'source.lsn' },
  },
  order: 'lsn',
  deleted: "op = 'd'",
  maxRejected: 0,
};
const created = (id, lsn, amount = 1) => ({
  before: null,
  after: event(id, '10-01T10:00', { amount }),
  op: 'c',
  source: { lsn },
});
const deletion = (id, lsn) => ({ before: { id }, after: null, op: 'd', source: { lsn } });
const TOPIC = {
  'a.jsonl': [created('a', 1), created('b', 2), created('a', 3, 5), created('c', 4)],
  // A file of deletions alone has none of the row's fields, and a tombstone follows each.
  'b.jsonl': [
    ...Array.from({ length: 1000 }, (_, n) => deletion(`x${n}`, 9)),
    deletion('b', 5),
    null,
    { schema: null, payload: null },
  ],
};
const LEFT = linesOf([event('a', '10-01T10:00', { amount: 5 }), event('c', '10-01T10:00')]);

async function expectTopic(sandbox) {
  expect(await sandbox.backfill('10-01', '10-01', { skipGold: true })).toMatchObject({ rejects: 0, warnings: [] });
  expect(linesOf(await silverRows(sandbox))).toEqual(LEFT);
}

test("Debezium's envelopes are read in place, and after an import", async () => {
  const sandbox = new Sandbox(configOf(DEBEZIUM), TOPIC);
  await expectTopic(sandbox);
  const { versions } = await status(sandbox.options);
  expect(versions[0].ranges.map(({ start }) => start)).toEqual(['2025-10-01']);

  const other = new Sandbox(configOf(DEBEZIUM));
  await importFiles({ ...other.options, files: [sandbox.path('bronze')] });
  await expectTopic(other);
});

const MANY = Array.from({ length: 500 }, (_, n) => event(`e${n}`, '10-01T10:00', { op: 'I', log: 1, seq: 1 }));

async function expectRefusal(sandbox, bad, reason) {
  sandbox.put('b.jsonl', jsonLines([...MANY, bad]));
  await expect(sandbox.backfill('10-01')).rejects.toThrow(
    `bronze/b.jsonl, record 501: a deletion cannot be applied: ${reason}`,
  );
}

test.each([
  [{}, { id: 'e1', op: 'D' }, 'it has no order, since log, seq is empty'],
  [{}, { id: 'e1', op: 'D', log: 'x' }, 'log: "x" is not a whole number'],
  [{}, { op: 'D', log: 2 }, 'id: is empty'],
  [
    { order: undefined },
    { id: 'e1', op: 'D', log: 2 },
    'it has no order, since ts is empty and sources.tx.order is not set',
  ],
])(
  'one deletion that cannot be applied stops the run, and leaves the lake as it was (%#)',
  async (source, bad, reason) => {
    const sandbox = new Sandbox(configOf(source), { 'a.jsonl': MANY });
    await sandbox.backfill('10-01');
    const lake = sandbox.tableFiles();
    await expectRefusal(sandbox, bad, reason);
    expect(sandbox.tableFiles()).toEqual(lake);
  },
);

test.each([
  [{ id: undefined }, 'sources.tx.order: needs an id'],
  [{ order: 'sq' }, 'sources.tx.order: "sq" is not a column of tx.'],
  [{ deleted: 'amount' }, 'sources.tx.deleted:'],
  [{ header: ['a'], format: 'json' }, 'sources.tx.header: is for CSV, not json.'],
  [{ table: 'orders' }, 'Write it as database.table.'],
])('a mistake in the definitions is named (%#)', (source, message) =>
  expect(() => resolveProject(configOf(source), '/')).toThrow(message),
);

test('order, deleted and header are parts of the fingerprint, and a table is not', () => {
  const changes = [{}, { order: 'seq' }, { deleted: "op = 'd'" }, { header: ['a'] }, { table: 'db.t' }];
  const fingerprints = changes.map((source) => resolveProject(configOf(source), '/').versions[0].fingerprint);
  expect(fingerprints.map((each) => fingerprints.indexOf(each))).toEqual([0, 1, 2, 3, 0]);
});

test('a stream refuses a change feed', () =>
  expect(() => checkStreamable(resolveProject(configOf(), '/').sources, 'laptop', [])).toThrow('tx is a change feed'));

describeWithSpark('on Spark', () => {
  useWarmSpark(QUICK);
  const [files] = feeds(1);

  test('a feed gives the same events in one job', () => follow(new SparkSandbox(configOf()), [files]));

  test('a feed gives the same events in parts, where an earlier day may have the winner', async () => {
    const sandbox = new SparkSandbox(configOf(), Object.fromEntries(files.map((file, n) => [`${n}.jsonl`, file])));
    await sandbox.backfill('10-01', '10-04', { skipGold: true, loadSizeRows: 22 });
    expect(linesOf(await silverRows(sandbox))).toEqual(eventsOf(files.flat()));
  });

  test("Debezium's envelopes are read", () => expectTopic(new SparkSandbox(configOf(DEBEZIUM), TOPIC)));

  test('a deletion with no order stops the run', () =>
    expectRefusal(new SparkSandbox(configOf()), { id: 'e1', op: 'D' }, 'it has no order'));
});

test('differing changes that share an id and an order draw a warning, and repeated ones do not', async () => {
  const inserted = event('a', '10-01T10:00', { amount: 1, op: 'I', log: 1, seq: 1 });
  const sandbox = new Sandbox(configOf(), { 'a.jsonl': [inserted, inserted] });
  const warnings = async () => (await sandbox.backfill('10-01')).warnings.join('\n');
  expect(await warnings()).not.toContain('differing rows');
  sandbox.put('b.jsonl', [{ ...inserted, op: 'D' }]);
  expect(await warnings()).toContain('On 2025-10-01, tx has differing rows with one id and the same log, seq.');
});
