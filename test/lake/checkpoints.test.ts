import { cpSync, existsSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { status } from '../../lib';
import { Ledger } from '../../lib/lake/ledger';
import { LocalBronze } from '../../lib/lake/local-bronze';
import { LocalStore } from '../../lib/lake/local-store';
import { runsOf } from '../support/runs';
import { dates, definitions, event, Sandbox, tempFolder } from '../support/sandbox';
import { useSmallCheckpoints } from '../support/tuning';

const SEED = Number(process.env.HINDCAST_SEED ?? 20_251_001);
const DAY_MS = 86_400_000;

beforeEach(useSmallCheckpoints);
afterEach(() => jest.restoreAllMocks());

const ids = async (sandbox) => (await sandbox.values('SELECT id FROM silver.tx ORDER BY id')).flat();
const checkpointOf = (lake) => join(lake, 'silver/tx/checkpoint');
const pagesOf = (lake) =>
  (existsSync(checkpointOf(lake)) ? readdirSync(checkpointOf(lake)) : []).filter((name) => name.startsWith('files'));

test('a source has the files that its commits add up to, whatever becomes of its checkpoint', async () => {
  const keys = ['__proto__', ...['a', 'a/b', 'é'].flatMap((folder) => [1, 2, 3, 4].map((n) => `${folder}/${n}`))];
  const entry = fc.tuple(fc.constantFrom(...keys), fc.option(fc.nat(9), { freq: 3 }));
  const step = fc.record({
    entries: fc.array(entry, { maxLength: 8 }),
    fingerprint: fc.constantFrom('a', 'a', 'a', 'a', 'a', 'a', 'b'),
    damage: fc.constantFrom('none', 'none', 'none', 'delete', 'garble', 'all'),
    pick: fc.nat(),
  });
  let pagesSeen = 0;
  const property = fc.asyncProperty(fc.array(step, { minLength: 8, maxLength: 8 }), async (steps) => {
    const lake = tempFolder();
    const open = async () => new Ledger(await LocalStore.open(lake));
    const expected = [new Map()];
    for (const [index, { entries, fingerprint, damage, pick }] of steps.entries()) {
      const records = entries.map(([key, rows]) => [key, rows && { stamp: `${rows}`, bytes: 1, rows, rejected: 0 }]);
      const files = Object.fromEntries(records.map(([key, record]) => [key, record || null]));
      const change = { kind: 'load', fingerprint, columns: [], files, days: {}, storage: {} };
      await (await open()).commitLoad('tx', index, 'run', change);
      const before = fingerprint === steps[index - 1]?.fingerprint ? expected[index] : [];
      expected.push(new Map([...new Map([...before, ...records])].filter(([, record]) => record)));

      const pages = pagesOf(lake);
      pagesSeen += pages.length;
      const name = [...pages, 'state.json.gz'][pick % (pages.length + 1)];
      if (damage === 'delete') rmSync(join(checkpointOf(lake), name), { force: true });
      if (damage === 'garble' && pages.length > 0) writeFileSync(join(checkpointOf(lake), name), 'x');
      if (damage === 'all') rmSync(checkpointOf(lake), { recursive: true, force: true });

      for (const asOf of [undefined, pick % (index + 2)]) {
        const wanted = expected.at(asOf ?? -1);
        const found = await (await open()).withFiles('tx', asOf, async (known) => ({
          files: await known.lookUp(keys),
          below: new Map(await known.below('a/')),
          count: known.totals().files,
        }));
        const below = new Map([...wanted].filter(([key]) => key.startsWith('a/')));
        expect(found).toEqual({ files: wanted, below, count: wanted.size });
      }
    }
  });
  await fc.assert(property, { seed: SEED, numRuns: runsOf(15) });
  expect(pagesSeen).toBeGreaterThan(13 * runsOf(15));
});

describe('a lake with a checkpoint', () => {
  const files = (...names) => Object.fromEntries(names.map((id) => [`${id}.jsonl`, [event(id, '10-01T10:00')]]));

  test('does not take the checkpoint of another ledger for its own', async () => {
    const sandbox = new Sandbox(definitions(), files('a', 'b', 'c'));
    const other = new Sandbox(definitions(), files('x', 'y', 'z'));
    await sandbox.backfill('10-01');
    await other.backfill('10-01');
    cpSync(checkpointOf(other.lake), checkpointOf(sandbox.lake), { recursive: true });
    expect(await sandbox.backfill('10-01')).toMatchObject({ filesLoaded: 0, daysComputed: 0 });
    expect(await ids(sandbox)).toEqual(['a', 'b', 'c']);
  });

  test('is only read by status when a page is lost, and mended by the next backfill', async () => {
    const sandbox = new Sandbox(definitions(), files('a', 'b', 'c'));
    await sandbox.backfill('10-01');
    const whole = sandbox.tableFiles();
    rmSync(join(checkpointOf(sandbox.lake), pagesOf(sandbox.lake)[0]));
    const damaged = sandbox.tableFiles();
    expect((await status(sandbox.options)).versions[0]).toMatchObject({ notes: [], ranges: [{ state: 'done' }] });
    expect(sandbox.tableFiles()).toEqual(damaged);
    expect(await sandbox.backfill('10-01')).toMatchObject({ filesLoaded: 0 });
    expect(sandbox.tableFiles()).toEqual(whole);
  });
});

describe('a daily run', () => {
  const day = (ago) => new Date(Date.now() - ago * DAY_MS).toISOString().slice(0, 10);
  const STREAM = '_landed/tx/stream/';
  const put = (sandbox, folder, ago, name) =>
    sandbox.put(`${folder}dt=${day(ago)}/${name}.jsonl`, [event(`${name}${ago}`, `${day(ago)}T00:00:00Z`)]);

  /** A lake with two files a day for `days` days, and what a run reads after one more has come. */
  async function readsAfter(days, folder, source, request) {
    const sandbox = new Sandbox(definitions({ source, group: { online: false } }));
    for (let ago = 0; ago < days; ago++) for (const name of ['a', 'b']) put(sandbox, folder, ago, name);
    await sandbox.backfill(day(days - 1), day(0));
    put(sandbox, folder, 0, 'c');
    const spies = {
      folders: jest.spyOn(LocalBronze.prototype, 'scan'),
      pages: jest.spyOn(LocalStore.prototype, 'readCheckpoint'),
    };
    for (const spy of Object.values(spies)) spy.mockClear();
    expect(await sandbox.backfill('10-01', '10-01', request)).toMatchObject({ filesLoaded: 1 });
    return { folders: spies.folders.mock.calls.length, pages: spies.pages.mock.calls.length };
  }

  const CATCH_UP = { catchUp: true, startDate: undefined, endDate: undefined };
  test.each([
    ["the stream's folders, when it catches up", STREAM, {}, CATCH_UP],
    ["the stream's folders, when it names today", STREAM, {}, dates(day(0))],
    ['dated folders with a maxLateness', 'in/', { maxLateness: '1d' }, CATCH_UP],
  ])('reads no more for a longer history of %s', async (_, folder, source, request) => {
    expect(await readsAfter(60, folder, source, request)).toEqual(await readsAfter(12, folder, source, request));
  });

  async function streamed() {
    const sandbox = new Sandbox(definitions({ group: { online: false } }));
    for (const ago of [0, 3, 20, 21]) put(sandbox, STREAM, ago, 'a');
    await sandbox.backfill(day(21), day(0));
    return sandbox;
  }

  test('takes in a file that Firehose delivers days late', async () => {
    const sandbox = await streamed();
    put(sandbox, STREAM, 6, 'late');
    await sandbox.backfill('10-01', '10-01', CATCH_UP);
    expect(await ids(sandbox)).toContain('late6');
  });

  test('takes in all that came while no run did', async () => {
    const sandbox = await streamed();
    put(sandbox, STREAM, -1, 'b');
    jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 30 * DAY_MS);
    await sandbox.backfill('10-01', '10-01', CATCH_UP);
    expect(await ids(sandbox)).toContain('b-1');
  });

  test("leaves changes to the stream's old folders to a run that names their days", async () => {
    const sandbox = await streamed();
    sandbox.remove(`${STREAM}dt=${day(20)}/a.jsonl`);
    put(sandbox, STREAM, 20, 'mended');
    await sandbox.backfill(day(20));
    expect(await ids(sandbox)).toEqual(['a0', 'a21', 'a3', 'mended20']);
  });

  test("reads the stream's old folders again under a new definition", async () => {
    const sandbox = await streamed();
    sandbox.define(definitions({ source: { where: "id <> 'a3'" }, group: { online: false } }));
    await sandbox.backfill(day(0), day(0), { overwrite: true });
    expect(await ids(sandbox)).toEqual(['a0', 'a20', 'a21']);
  });

  test('takes in the old folders that a maxLateness kept out, once that is gone', async () => {
    const sandbox = new Sandbox(definitions({ source: { maxLateness: '1d' }, group: { online: false } }));
    for (const ago of [0, 20]) put(sandbox, STREAM, ago, 'a');
    await sandbox.backfill(day(0));
    expect(await ids(sandbox)).toEqual(['a0']);
    sandbox.define(definitions({ group: { online: false } }));
    await sandbox.backfill(day(0));
    expect(await ids(sandbox)).toEqual(['a0', 'a20']);
  });

  test("refuses to go on when the stream's whole folder has vanished", async () => {
    const sandbox = await streamed();
    sandbox.put('own.jsonl', [event('own', '10-01T10:00')]);
    rmSync(sandbox.path(`bronze/${STREAM}`), { recursive: true });
    await expect(sandbox.backfill(day(0))).rejects.toThrow(/would lose 4 rows of 4 files/);
  });
});
