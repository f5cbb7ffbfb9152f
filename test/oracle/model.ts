// Random histories of a lake. After every step each done day must equal the oracle, and each tag read as it did.
import { renameSync, rmSync, utimesSync } from 'node:fs';
import fc from 'fast-check';
import { history, query, rollback, status, tag, vacuum, verify } from '../../lib';
import { HindcastError } from '../../lib/errors';
import { LocalStore } from '../../lib/lake/local-store';
import { dates, definitions } from '../support/sandbox';
import { expectSameRows } from './compare';
import { goldRows } from './oracle';

const TABLE = 'gold.g_v1';
const DAYS = 5;
const dayOf = (n) => `2025-10-0${n + 1}`;
const FEATURES = [
  { f: { agg: 'sum', column: 'x', window: '2d' } },
  { f: { agg: 'sum', column: 'x', window: '1h', delay: '1d' } },
  { f: { agg: 'count', window: '1d' } },
];
const columns = { id: 'string', k: 'string', ts: 'timestamp', x: 'double' };
const source = { columns, path: ['bronze/in', 'bronze/nas'], expiresAfter: '30d' };
const configOf = (n) => definitions({ features: FEATURES[n], source, group: { entity: ['k'] } });

/** They differ in two places, which a hash that folds a text's words together can miss. */
const KEYS = ['cust0003-shop000', 'cust0008-shop005'];

const CORRECTIONS = {
  k: (key) => KEYS.find((other) => other !== key),
  x: (value) => value + 0.25,
  ts: (time) => new Date(Date.parse(time) + 1).toISOString(),
};

const row = fc.tuple(fc.nat(7), fc.nat(DAYS - 1)).map(([id, day]) => ({
  id: `e${id}`,
  k: KEYS[id % 2],
  ts: `${dayOf(day)}T0${id % 2}:${id}0:00Z`.replace(/:[67]0:/, ':55:'),
  x: id + day / 2,
}));
const range = fc
  .tuple(fc.nat(DAYS - 1), fc.nat(DAYS - 1))
  .map(([a, b]) => (a === b ? [0, DAYS - 1] : [Math.min(a, b), Math.max(a, b)]).map(dayOf));
const step = (op, weight, fields = {}) => ({ weight, arbitrary: fc.record({ op: fc.constant(op), ...fields }) });
const file = fc.constantFrom('in/a', 'in/b', 'nas/c');
const crashAfter = fc.option(fc.nat(3), { nil: undefined, freq: 2 }).map((n) => (n === 3 ? undefined : n));

export const histories = (length) =>
  fc.array(
    fc.oneof(
      step('put', 4, { file, rows: fc.array(row, { minLength: 1, maxLength: 5 }) }),
      step('remove', 1, { file }),
      step('correct', 4, { pick: fc.nat(50), column: fc.constantFrom('k', 'k', 'x', 'ts') }),
      step('expire', 1, { file }),
      step('vanish', 1, { folder: fc.constantFrom('in', 'nas') }),
      step('loseOnline', 1),
      step('backfill', 8, { range, chunkSizeDays: fc.constantFrom(2, 5), crashAfter }),
      step('define', 1, { n: fc.nat(2) }),
      step('rollback', 3, { range, to: fc.option(fc.nat(20), { nil: undefined, freq: 2 }), crashAfter }),
      step('tag', 2),
      step('vacuum', 2),
    ),
    { minLength: length, maxLength: length },
  );

/** Does some work, with the ledger dead from the nth commit on. Returns whether the work finished. */
async function mayCrash(after, work) {
  const { append } = LocalStore.prototype;
  let left = after ?? Infinity;
  const spy = jest.spyOn(LocalStore.prototype, 'append').mockImplementation(function (...args) {
    return left-- > 0 ? append.apply(this, args) : Promise.reject(new HindcastError('storage', 'Crashed.'));
  });
  try {
    await work();
    return true;
  } catch (error) {
    if (!/Crashed|has been vacuumed/.test(error.message)) throw error;
    return false;
  } finally {
    spy.mockRestore();
  }
}

/** Plays a history, and returns how many rows of done days and of tags it compared. */
export async function play(Lake, steps, { skipOnline = false } = {}) {
  const files = {
    'in/keep': [{ id: 'in', k: KEYS[0], ts: '2025-10-03T12:00:00Z', x: 9 }],
    'nas/keep': [{ id: 'nas', k: KEYS[0], ts: '2025-10-04T12:00:00Z', x: 8 }],
  };
  const expired = new Set();
  const sandbox = new Lake(configOf(0), files);
  const { options } = sandbox;
  const read = (asOf) => query(`FROM ${TABLE} ORDER BY id, dt`, { ...options, asOf });
  const expectOnline = async () =>
    skipOnline || expect(await verify({ ...options, online: true, full: true })).toMatchObject({ ok: true });
  const readable = async () =>
    (await history({ ...options, table: TABLE })).commits.filter(
      (commit) => commit.readable && commit.rows !== undefined,
    );
  const tags = new Map();
  let defined = 0;
  let loaded = [];
  let compared = 0;

  const load = async () => {
    await sandbox.backfill(dayOf(0), dayOf(0), { skipGold: true, skipOnline: true, overwrite: true });
    loaded = Object.values(files).flat();
  };
  const put = ({ file, rows }) => {
    files[file] = rows;
    expired.delete(file);
    sandbox.put(file, rows);
  };

  const actions = {
    put,
    remove: async ({ file }) => {
      if (!files[file] || expired.has(file)) return;
      // Until a load has seen that an expired file is back, it would count as expired still.
      await load();
      delete files[file];
      sandbox.remove(file);
    },
    correct: ({ pick, column }) => {
      const places = Object.entries(files).flatMap(([file, rows]) => rows.map((_, index) => [file, index]));
      const [file, index] = places[pick % places.length];
      const row = files[file][index];
      put({ file, rows: files[file].with(index, { ...row, [column]: CORRECTIONS[column](row[column]) }) });
    },
    expire: async ({ file }) => {
      if (!files[file] || expired.has(file)) return;
      utimesSync(sandbox.path(`bronze/${file}`), 1e9, 1e9);
      await load();
      sandbox.remove(file);
      expired.add(file);
    },
    vanish: async ({ folder }) => {
      await load();
      renameSync(sandbox.path(`bronze/${folder}`), sandbox.path('away'));
      await expect(load()).rejects.toThrow(`No file matches ${sandbox.path(`bronze/${folder}`)}`);
      renameSync(sandbox.path('away'), sandbox.path(`bronze/${folder}`));
    },
    loseOnline: () => rmSync(`${sandbox.lake}/online/g_v1/records-v1.lmdb`, { force: true }),
    define: ({ n }) => {
      defined = n;
      sandbox.define(configOf(n));
    },
    backfill: async ({ range, chunkSizeDays, crashAfter }) => {
      const run = (overwrite) => sandbox.backfill(...range, { chunkSizeDays, overwrite, skipOnline });
      const accepting = () =>
        run(false).catch((error) => (/has changed since/.test(error.message) ? run(true) : Promise.reject(error)));
      if (!(await mayCrash(crashAfter, accepting))) return;
      expect(await sandbox.states(dates(...range))).toEqual([expect.stringMatching(/^done/)]);
      await expectOnline();
    },
    rollback: async ({ range, to, crashAfter }) => {
      const commits = await readable();
      const commit = to === undefined ? undefined : commits[to % commits.length]?.commit;
      const inRange = ({ dt }) => dt >= range[0] && dt <= range[1];
      const values = (rows) => rows.map(({ id, dt, f }) => [id, dt, f]);
      const before = await read();
      const then = commit && (await read(commit));
      const run = () => rollback({ ...options, table: TABLE, ...dates(...range), to: commit, skipOnline });
      const commitCount = async () => (await readable()).length;
      if (!(await mayCrash(crashAfter, run))) {
        // Given again, a rollback that got as far as its commit must add no other.
        const count = await commitCount();
        if (count === commits.length) return;
        await run();
        if (commit === undefined) expect(await commitCount()).toBe(count);
      }
      const after = await read();
      expect(values(after.filter((each) => !inRange(each)))).toEqual(values(before.filter((each) => !inRange(each))));
      if (then) expect(values(after.filter(inRange))).toEqual(values(then.filter(inRange)));
      await expectOnline();
    },
    tag: async () => {
      if ((await readable()).length > 0)
        tags.set((await tag({ ...options, table: TABLE, name: `t${tags.size}` })).name, await read());
    },
    vacuum: () => vacuum({ ...options, keepDays: 0 }),
  };

  for (const each of steps) {
    await actions[each.op](each);
    const [{ ranges, notes }] = (await status({ ...options, ...dates(dayOf(0), dayOf(DAYS - 1)) })).versions;
    // On Spark, states go by the files that have been loaded.
    if (!notes.some((note) => note.includes('may make more days stale'))) loaded = Object.values(files).flat();
    const done = ranges.filter(({ state }) => state === 'done');
    const rows = done.length > 0 ? await read() : [];
    for (const { start, end } of done) {
      const expected = goldRows(configOf(defined), 'g', { tx: loaded }, start, end);
      expectSameRows(
        rows.filter(({ dt }) => dt >= start && dt <= end),
        expected,
        FEATURES[defined],
      );
      compared += expected.length;
    }
    for (const [name, was] of tags) {
      expect(await read(name)).toEqual(was);
      compared += was.length;
    }
  }
  return compared;
}
