import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, symlinkSync, utimesSync } from 'node:fs';
import { getRecord, importFiles, loadProject, status } from '../../lib';
import { dateFlags, definitions, event, jsonLines, Sandbox } from '../support/sandbox';
import { useSmallCheckpoints } from '../support/tuning';

// A file that has vanished must be missed in whichever page of the ledger it is.
beforeEach(useSmallCheckpoints);
afterEach(() => jest.restoreAllMocks());

const ids = async (sandbox) => (await sandbox.values('SELECT id FROM gold.g_v1 ORDER BY id')).flat();
const removeFolder = (sandbox, name) => rmSync(sandbox.path(name), { recursive: true });

/** Each file holds one event of 1 October, whose id and card are the file's name. */
function write(sandbox, path, ageDays = 0) {
  const id = /(\w+)\.\w+$/.exec(path)[1];
  sandbox.write(path, jsonLines([event(id, '10-01T10:00', { card: id })]));
  const time = new Date(Date.now() - ageDays * 86_400_000);
  utimesSync(sandbox.path(path), time, time);
}

async function loaded(source, ages) {
  const sandbox = new Sandbox(definitions({ source }));
  for (const [path, ageDays] of Object.entries(ages)) write(sandbox, path, ageDays);
  await sandbox.backfill('10-01');
  return sandbox;
}

async function expectRefusal(sandbox, message, left) {
  const before = sandbox.tableFiles();
  await expect(sandbox.backfill('10-01')).rejects.toThrow(message);
  expect(sandbox.tableFiles()).toEqual(before);
  await sandbox.backfill('10-01', '10-01', { acceptLoss: true });
  expect(await ids(sandbox)).toEqual(left);
}

describe('a path whose files have all vanished', () => {
  const files = { 'in/a.jsonl': 0, 'nas/b.jsonl': 0 };

  test('is refused by name, with the flag that accepts the loss', async () => {
    const sandbox = await loaded({ path: ['in/*', 'nas/*'] }, files);
    const record = () => getRecord({ ...sandbox.options, entity: { card: 'b' } });
    removeFolder(sandbox, 'nas');
    const { code, stderr } = await sandbox.cli(['backfill', ...dateFlags('10-01')]);
    expect([code, await ids(sandbox), (await record()).id]).toEqual([1, ['a', 'b'], 'b']);
    expect(stderr).toMatch(/No file matches \S+nas\/\*, so silver.tx would lose 1 row of nas\/b.jsonl.* --accept-loss/);
    expect((await status(sandbox.options)).versions[0].notes).toEqual([expect.stringContaining('will fail')]);

    expect((await sandbox.cli(['backfill', ...dateFlags('10-01'), '--accept-loss'])).code).toBe(0);
    expect([await ids(sandbox), await record()]).toEqual([['a'], undefined]);
    expect(await sandbox.backfill('10-01')).toMatchObject({ daysComputed: 0 });
  });

  test.each([
    ['an empty mount point', ['in', 'nas'], (sandbox) => rmSync(sandbox.path('nas/b.jsonl'))],
    ['a single file', ['in/a.jsonl', 'nas/b.jsonl'], (sandbox) => rmSync(sandbox.path('nas/b.jsonl'))],
    ['one choice in braces', '{in,nas}/*.jsonl', (sandbox) => removeFolder(sandbox, 'nas')],
    [
      'a folder that goes as the definition changes',
      ['in', 'nas'],
      (sandbox) => {
        removeFolder(sandbox, 'nas');
        sandbox.define(definitions({ source: { path: ['in', 'nas'], timezone: 'Europe/London' } }));
        const backfill = sandbox.backfill.bind(sandbox);
        sandbox.backfill = (start, end, options) => backfill(start, end, { ...options, overwrite: true });
      },
    ],
  ])('is refused where it is %s', async (_, path, vanish) => {
    const sandbox = await loaded({ path }, files);
    vanish(sandbox);
    await expectRefusal(sandbox, /No file matches \S+nas/, ['a']);
  });

  test('is refused where it was mistyped in the definitions, and not where it was taken out of them', async () => {
    const sandbox = await loaded({ path: ['in', 'nas'] }, files);
    sandbox.define(definitions({ source: { path: ['in', 'nsa'] } }));
    await expect(sandbox.backfill('10-01')).rejects.toThrow(/No file matches \S+nsa/);
    sandbox.define(definitions({ source: { path: 'in' } }));
    await sandbox.backfill('10-01');
    expect(await ids(sandbox)).toEqual(['a']);
  });

  test('is refused though an import is left, and the folder of imports is too', async () => {
    const sandbox = await loaded({ path: 'in' }, { 'in/a.jsonl': 0 });
    write(sandbox, 'downloads/c.jsonl');
    await importFiles({ ...sandbox.options, files: [sandbox.path('downloads')] });
    await sandbox.backfill('10-01');
    removeFolder(sandbox, 'in');
    await expectRefusal(sandbox, /No file matches \S+in,/, ['c']);
    write(sandbox, 'in/a.jsonl');
    removeFolder(sandbox, 'bronze');
    await expectRefusal(sandbox, /No file matches \S+_landed/, ['a']);
  });

  test.each(['bronze', 'bronze/**/*', '.'])('is refused where it is %s, which also holds the imports', async (path) => {
    const sandbox = await loaded({ path }, { 'bronze/a.jsonl': 0 });
    write(sandbox, '_downloads/c.jsonl');
    await importFiles({ ...sandbox.options, files: [sandbox.path('_downloads/c.jsonl')] });
    await sandbox.backfill('10-01');
    sandbox.remove('a.jsonl');
    await expectRefusal(sandbox, /No file matches/, ['c']);
  });

  test("is refused where it held a stream's events", async () => {
    const sandbox = await loaded({ path: 'in' }, { 'in/a.jsonl': 0, 'bronze/_landed/tx/stream/s.jsonl': 0 });
    rmSync(sandbox.path('bronze/_landed/tx/stream/s.jsonl'));
    await expectRefusal(sandbox, /No file matches \S+stream/, ['a']);
  });

  test.each([
    ['a link to a folder that is gone', 'disk', 'in/nas', 'disk'],
    ['a link to a folder that is empty', 'disk', 'in/nas', 'disk/b.jsonl'],
    ['a link to a file that is gone', 'disk/b.jsonl', 'in/b.jsonl', 'disk'],
  ])('is refused where it is %s', async (_, target, link, removed) => {
    const sandbox = await loaded({ path: 'in' }, { 'in/a.jsonl': 0, 'disk/b.jsonl': 0 });
    symlinkSync(sandbox.path(target), sandbox.path(link));
    await sandbox.backfill('10-01');
    removeFolder(sandbox, removed);
    await expectRefusal(sandbox, `No file matches ${sandbox.path(link)}`, ['a']);
  });

  test('is refused though the run passes its dated folders over', async () => {
    const source = { path: ['in', 'nas'], maxLateness: '1d' };
    const sandbox = await loaded(source, { 'in/dt=2025-10-01/a.jsonl': 0, 'nas/dt=2025-10-01/b.jsonl': 0 });
    removeFolder(sandbox, 'nas');
    await expect(sandbox.backfill('10-20')).rejects.toThrow(/No file matches \S+nas/);
    mkdirSync(sandbox.path('nas/dt=2025-09-01'), { recursive: true });
    await expectRefusal(sandbox, /No file matches \S+nas/, ['a']);
  });

  test('is no loss where its files have moved to another', async () => {
    const sandbox = await loaded({ path: ['in', 'nas'], id: undefined }, files);
    renameSync(sandbox.path('in/a.jsonl'), sandbox.path('nas/a.jsonl'));
    expect(await sandbox.backfill('10-01')).toMatchObject({ daysComputed: 0, filesRemoved: 1 });
    expect(await ids(sandbox)).toEqual(['a', 'b']);
  });
});

test('a folder that is removed below a path, and a path that never matched, draw a warning', async () => {
  const sandbox = await loaded({ path: ['in', 'nsa'] }, { 'in/1/a.jsonl': 0, 'in/2/b.jsonl': 0 });
  removeFolder(sandbox, 'in/2');
  expect((await sandbox.backfill('10-01')).warnings).toEqual([
    'No file matches nsa, one of the paths of tx.',
    'All files of in/2 are gone, and their rows with them.',
  ]);
  expect(await ids(sandbox)).toEqual(['a']);
});

describe('with expiresAfter', () => {
  const source = { path: 'in', id: undefined, expiresAfter: '30d' };
  const files = { 'in/old.jsonl': 30.01, 'in/young.jsonl': 29.99, 'in/new.jsonl': 0 };

  async function expired() {
    const sandbox = await loaded(source, files);
    rmSync(sandbox.path('in/old.jsonl'));
    expect(await sandbox.backfill('10-01')).toMatchObject({ daysComputed: 0, filesRemoved: 0 });
    return sandbox;
  }

  test('an old file that vanishes keeps its rows through later loads, and a younger one does not', async () => {
    const sandbox = await expired();
    rmSync(sandbox.path('in/young.jsonl'));
    await sandbox.backfill('10-01');
    expect(await ids(sandbox)).toEqual(['new', 'old']);
  });

  test('the fingerprint is the same, and expired rows stay when the setting is taken away', async () => {
    const sandbox = await expired();
    const before = loadProject(sandbox.options.config).versions[0].fingerprint;
    sandbox.define(definitions({ source: { ...source, expiresAfter: undefined } }));
    expect(loadProject(sandbox.options.config).versions[0].fingerprint).toBe(before);
    await sandbox.backfill('10-01', '10-01', { overwrite: true });
    expect(await ids(sandbox)).toEqual(['new', 'old', 'young']);
  });

  test('a source whose files have all expired goes on', async () => {
    const sandbox = await loaded(source, { 'in/old.jsonl': 40 });
    removeFolder(sandbox, 'in');
    for (const _ of [1, 2]) await sandbox.backfill('10-01', '10-02');
    expect(await ids(sandbox)).toEqual(['old']);
  });

  test('an unmounted disk with younger files is still refused', async () => {
    const sandbox = await loaded(source, files);
    removeFolder(sandbox, 'in');
    await expectRefusal(sandbox, /would lose 2 rows/, ['old']);
  });

  test('an expired file that comes back counts once, and one that comes back empty takes its rows out', async () => {
    const sandbox = await expired();
    write(sandbox, 'in/old.jsonl', 40);
    expect(await sandbox.backfill('10-01')).toMatchObject({ daysComputed: 0 });
    rmSync(sandbox.path('in/old.jsonl'));
    await sandbox.backfill('10-01');
    sandbox.write('in/old.jsonl', '');
    await sandbox.backfill('10-01');
    expect(await ids(sandbox)).toEqual(['new', 'young']);
  });

  test('an old file that is moved or renamed has not expired, and counts once', async () => {
    const sandbox = await loaded(source, files);
    mkdirSync(sandbox.path('in/archive'));
    renameSync(sandbox.path('in/old.jsonl'), sandbox.path('in/archive/renamed.jsonl'));
    await sandbox.backfill('10-01');
    expect(await ids(sandbox)).toEqual(['new', 'old', 'young']);
  });

  test('a change to the source, which would erase the expired rows, is refused', async () => {
    const sandbox = await expired();
    sandbox.define(definitions({ source: { ...source, where: 'amount > 0' } }));
    await expect(sandbox.backfill('10-01', '10-01', { overwrite: true })).rejects.toThrow(
      /has changed, and expired files cannot be read again.* in\/old.jsonl/,
    );
    await sandbox.backfill('10-01', '10-01', { overwrite: true, acceptLoss: true });
    expect(await ids(sandbox)).toEqual(['new', 'young']);
  });

  test('a path that is taken out of the definitions is refused, if its files may have expired', async () => {
    const sandbox = await loaded({ ...source, path: ['in', 'nas'] }, { 'in/a.jsonl': 0, 'nas/b.jsonl': 40 });
    sandbox.define(definitions({ source }));
    await expectRefusal(sandbox, 'leaves out files that may have expired', ['a']);
  });

  test('a file that the first release loaded expires by the time in its stamp', async () => {
    const sandbox = await loaded({ path: 'in' }, files);
    const commit = '.hindcast/silver/tx/commits/00000001.json';
    sandbox.write(commit, readFileSync(sandbox.path(commit), 'utf8').replace(/,"(modified|created)Ms":\d+/g, ''));
    sandbox.define(definitions({ source: { path: 'in', expiresAfter: '30d' } }));
    for (const name of ['old', 'young']) rmSync(sandbox.path(`in/${name}.jsonl`));
    await sandbox.backfill('10-01');
    expect(await ids(sandbox)).toEqual(['new', 'old']);
  });

  test.each([false, true])('--replace takes out an old import, expired (%s) or not', async (isExpired) => {
    const sandbox = await loaded(source, { 'in/new.jsonl': 0 });
    const importing = async (id) => {
      sandbox.write('downloads/a.jsonl', jsonLines([event(id, '10-01T10:00')]));
      return importFiles({ ...sandbox.options, files: [sandbox.path('downloads')], replace: true });
    };
    const { folder } = await importing('wrong');
    const part = `${folder}/${readdirSync(folder)[0]}`;
    utimesSync(part, 1, 1);
    await sandbox.backfill('10-01');
    if (isExpired) rmSync(part);
    await sandbox.backfill('10-01');
    await importing('right');
    await sandbox.backfill('10-01');
    expect(await ids(sandbox)).toEqual(['new', 'right']);
  });
});

test('--replace tells apart imports whose names are not in Latin letters', async () => {
  const sandbox = new Sandbox();
  for (const [name, id] of [
    ['注文.jsonl', 'a'],
    ['顧客.jsonl', 'b'],
    ['顧客.jsonl', 'c'],
  ]) {
    sandbox.write(name, jsonLines([event(id, '10-01T10:00')]));
    await importFiles({ ...sandbox.options, files: [sandbox.path(name)], replace: true });
  }
  await sandbox.backfill('10-01');
  expect(await ids(sandbox)).toEqual(['a', 'c']);
});
