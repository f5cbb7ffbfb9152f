// Tables that deltalake and pyiceberg write. What those libraries read back is the oracle.
import { cpSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import fc from 'fast-check';
import { importFiles } from '../../lib';
import { ifLong } from '../support/long';
import { describeWithSpark } from '../support/needs';
import { usePython } from '../support/python';
import { definitions, event, Sandbox } from '../support/sandbox';
import { QUICK, SPARK_TIMEOUT_MS, SparkSandbox } from '../support/spark';
import { linesOf, silverRows } from '../support/tables';
import { useWarmSpark } from '../support/warm-spark';

jest.setTimeout(SPARK_TIMEOUT_MS);

const SEED = Number(process.env.HINDCAST_SEED ?? 20_251_001);
const HISTORIES = ifLong('40 histories of each format', 40, 3);
const IS_WHOLE_ON_SPARK = ifLong('every step of a history on Spark', true, false);
const FORMATS = ['delta', 'iceberg'];
const KINDS = ['append', 'update', 'delete', 'merge', 'compact', 'checkpoint'];

/** With no id, a row that a table has replaced would count twice. */
function configOf(source = {}) {
  const columns = {
    id: 'string',
    card: 'string',
    ts: 'timestamp',
    amount: { type: 'double', from: ['total', 'amount'] },
  };
  return definitions({ source: { path: 'table', columns, id: undefined, ...source }, group: { online: false } });
}

const id = fc.nat(11).map((n) => `e${n}`);
const row = fc
  .tuple(id, fc.constantFrom('a', 'b/c %20', 'é=1', null), fc.nat(3), fc.option(fc.nat(9)))
  .map(([name, card, day, amount]) => event(name, `10-0${day + 1}T10:00`, { card, amount }));
const rows = fc.uniqueArray(row, { minLength: 2, maxLength: 6, selector: (each) => each.id });
const stepOf = (kind) =>
  fc.record({ kind: fc.constant(kind), rows, ids: fc.array(id, { minLength: 2, maxLength: 5 }) });

/** Each has every kind of step. deltalake's steps do not follow a renamed column, so there that comes last. */
function histories(format, count, repeats) {
  const kinds = [...Array(repeats).fill(KINDS).flat(), ...(format === 'iceberg' ? ['rename'] : [])];
  const shuffled = fc.shuffledSubarray(kinds, { minLength: kinds.length });
  const history = shuffled.chain((order) =>
    fc.tuple(...['create', ...order, ...(format === 'delta' ? ['rename'] : [])].map(stepOf)),
  );
  const samples = fc.sample(history, { numRuns: count, seed: SEED, unbiased: true });
  return samples.map(([first, ...rest], index) => [{ ...first, isPartitioned: index % 2 === 0 }, ...rest]);
}

const withAmounts = (read) => read.map((each) => ({ ...each, amount: 'total' in each ? each.total : each.amount }));
const onDay = (all, day) => linesOf(all.filter(({ ts }) => ts.startsWith(`2025-10-0${day}`))).join();

describeWithSpark('a lake table', () => {
  const python = usePython('tables');

  async function follow(sandbox, format, history, options) {
    let before = { rows: [], files: [] };
    for (const step of history) {
      const written = await python(format, sandbox.path('table'), step);
      const now = { files: written.files, rows: withAmounts(written.rows) };
      const summary = await sandbox.backfill('10-01', '10-04', options);
      expect([step.kind, linesOf(await silverRows(sandbox))]).toEqual([step.kind, linesOf(now.rows)]);
      if (step.kind !== 'rename') {
        expect(summary).toMatchObject({
          filesLoaded: now.files.filter((file) => !before.files.includes(file)).length,
          filesRemoved: before.files.filter((file) => !now.files.includes(file)).length,
          warnings: [],
        });
      }
      if (step.kind !== 'create' && !options?.skipGold) {
        // A day's windows look an hour into the day before.
        const isChanged = (day) => onDay(before.rows, day) !== onDay(now.rows, day);
        const due = [1, 2, 3, 4].filter((day) => isChanged(day) || isChanged(day - 1));
        expect([step.kind, summary.daysComputed]).toEqual([step.kind, due.length]);
      }
      before = now;
    }
  }

  test.each(FORMATS)(
    'of %s is followed through random histories, reading and restating only what changed',
    async (format) => {
      for (const history of histories(format, HISTORIES, 2)) {
        await follow(new Sandbox(configOf()), format, history);
      }
    },
  );

  describe('on Spark', () => {
    useWarmSpark(QUICK);

    test.each(FORMATS)('of %s is followed through a random history', async (format) => {
      const [history] = histories(format, 1, 1);
      const steps = history.filter(({ kind }) => IS_WHOLE_ON_SPARK || ['create', 'merge'].includes(kind));
      await follow(new SparkSandbox(configOf()), format, steps, { skipGold: true });
    });
  });

  const FIRST = [event('a', '10-01T10:00'), event('b', '10-02T10:00', { card: 'c2' })];

  /** A loaded table, and a further commit that is not loaded. */
  async function loadedTable(format, source, create = {}) {
    const sandbox = new Sandbox(configOf(source));
    const take = (step) => python(format, sandbox.path('table'), step);
    const first = await take({ kind: 'create', rows: FIRST, ...create });
    await sandbox.backfill('10-01', '10-04');
    const second = await take({ kind: 'append', rows: [event('c', '10-03T10:00')] });
    const added = second.files.find((file) => !first.files.includes(file)).replace('file://', '');
    const lake = sandbox.tableFiles();
    const refusal = async (message, options = {}) => {
      await expect(sandbox.backfill('10-01', '10-04', options)).rejects.toThrow(message);
      expect(sandbox.tableFiles()).toEqual(lake);
    };
    const commit =
      second.metadata?.replace('file://', '') ?? sandbox.path(`table/_delta_log/${'1'.padStart(20, '0')}.json`);
    return { sandbox, take, added, commit, refusal };
  }
  const change = (path, edit) => writeFileSync(path, edit(readFileSync(path, 'latin1')), 'latin1');
  const idsIn = async (sandbox) => (await sandbox.values('SELECT id FROM silver.tx ORDER BY id')).flat();

  describe.each(FORMATS)('of %s', (format) => {
    test('is refused with a half-written commit, or a data file that is cut off or missing', async () => {
      const { added, commit, refusal } = await loadedTable(format);
      const whole = readFileSync(commit);
      for (const length of [0, whole.length - 20]) {
        writeFileSync(commit, whole.subarray(0, length));
        await refusal(new RegExp(`has a half-written commit: table/.*${basename(commit)}`));
      }
      writeFileSync(commit, whole);
      change(added, (text) => text.slice(0, 100));
      await refusal(`${basename(added)}, which is cut off at 100 of`);
      rmSync(added);
      await refusal(`${basename(added)}, which is missing`);
    });

    test('is read where it has been copied to, also below a folder that holds other files', async () => {
      const { sandbox, take } = await loadedTable(format);
      await take({ kind: 'delete', ids: ['a'] });
      const copy = new Sandbox(configOf({ path: 'bronze' }), { 'z.jsonl': [event('z', '10-01T10:00')] });
      cpSync(sandbox.path('table'), copy.path('bronze/lake/t'), { recursive: true });
      rmSync(sandbox.path('table'), { recursive: true });
      await copy.backfill('10-01', '10-04');
      expect(await idsIn(copy)).toEqual(['b', 'c', 'z']);
    });

    test('may be emptied, but not lose its log', async () => {
      const { sandbox, take, refusal } = await loadedTable(format);
      const log = sandbox.path(format === 'delta' ? 'table/_delta_log' : 'table/metadata');
      renameSync(log, sandbox.path('away'));
      await refusal('was loaded from a table whose log or metadata is gone');
      renameSync(sandbox.path('away'), log);
      await take({ kind: 'delete' });
      await sandbox.backfill('10-01', '10-04');
      expect(await idsIn(sandbox)).toEqual([]);
    });

    test('is read through a glob only while that gives its rows', async () => {
      const { sandbox, take } = await loadedTable(format, { path: 'table/**/*.parquet' });
      await sandbox.backfill('10-01', '10-04');
      expect(await idsIn(sandbox)).toEqual(['a', 'b', 'c']);
      await take({ kind: 'delete', ids: ['a'] });
      await expect(sandbox.backfill('10-01', '10-04')).rejects.toThrow(
        /reached into by sources.tx.path, which takes .*, which is not among its current files. Set the path to table/,
      );
    });

    test('names a column that it no longer has, and cannot be imported', async () => {
      const { sandbox, refusal } = await loadedTable(format);
      await expect(importFiles({ ...sandbox.options, files: [sandbox.path('table')] })).rejects.toThrow(
        'part of a table',
      );
      sandbox.define(configOf({ columns: { id: 'string', card: 'string', ts: 'timestamp', ammount: 'double' } }));
      await refusal('table has no column "ammount". Did you mean "amount"?', { overwrite: true });
    });
  });

  test('of Delta is refused with a feature that is not implemented, or a gap in its log', async () => {
    const { sandbox, commit, refusal } = await loadedTable('delta');
    const next = commit.replace('1.json', '2.json');
    const protocol = (more) => writeFileSync(next, JSON.stringify({ protocol: { minWriterVersion: 7, ...more } }));
    protocol({ minReaderVersion: 3, readerFeatures: ['deletionVectors', 'catalogManaged'] });
    await refusal('The Delta table table uses the feature catalogManaged, which Hindcast does not implement.');
    protocol({ minReaderVersion: 4 });
    await refusal('uses reader version 4');
    protocol({ minReaderVersion: 1 });
    sandbox.write(`table/_delta_log/${'2'.padStart(20, '0')}.crc`, '{"numFiles": 3}');
    await refusal('its log gives 2 files, and the checksum of version 2 says 3');
    rmSync(commit);
    await refusal(`lacks the commit table/_delta_log/${basename(commit)}`);
  });

  test('of Delta takes a deletion vector that is written in its log', async () => {
    const sandbox = new Sandbox(configOf());
    const all = Array.from({ length: 30 }, (_, n) => event(`${n}`.padStart(2, '0'), '10-01T10:00'));
    const { files } = await python('delta', sandbox.path('table'), { kind: 'create', rows: all });
    const file = { path: basename(files[0]), size: 1, dataChange: true };
    // The protocol's own example, which it says deletes these rows.
    const gone = [3, 4, 7, 11, 18, 29];
    const deletionVector = {
      storageType: 'i',
      pathOrInlineDv: 'wi5b=000010000siXQKl0rr91000f55c8Xg0@@D72lkbi5=-{L',
      sizeInBytes: 40,
    };
    const actions = [{ add: { ...file, deletionVector } }, { remove: file }];
    sandbox.write(
      `table/_delta_log/${'1'.padStart(20, '0')}.json`,
      actions.map((each) => JSON.stringify(each)).join('\n'),
    );
    await sandbox.backfill('10-01');
    expect(await idsIn(sandbox)).toEqual(all.filter((_, n) => !gone.includes(n)).map((each) => each.id));
  });

  test('of Delta may be read by a glob over whole partitions', async () => {
    const { sandbox } = await loadedTable('delta', { path: 'table/card=c1/*' }, { isPartitioned: true });
    expect(await sandbox.values('SELECT id, card FROM silver.tx')).toEqual([['a', 'c1']]);
  });

  test('of Iceberg is refused with a newer format, or two files that could be current', async () => {
    const { sandbox, commit, refusal } = await loadedTable('iceberg');
    const rival = commit.replace(/-[\da-f]{8}/, '-00000000');
    cpSync(commit, rival);
    await refusal('only its catalog knows which is current');
    sandbox.write('table/metadata/version-hint.text', basename(rival));
    change(rival, (text) => text.replace(/"format-version": ?2/, '"format-version":4'));
    await refusal('The Iceberg table table uses format version 4');
    sandbox.write('table/metadata/version-hint.text', basename(commit));
    const folder = sandbox.path('table/metadata');
    const manifests = readdirSync(folder).filter((name) => name.endsWith('-m0.avro'));
    change(join(folder, manifests[0]), (text) => text.slice(0, -30));
    await refusal(`has a half-written commit: table/metadata/${manifests[0]} is cut off`);
  });
});

test('a Hudi table is refused by name', async () => {
  const files = { '.hoodie/hoodie.properties': 'hoodie.table.name=t', 'a.jsonl': [event('a', '10-01T10:00')] };
  await expect(new Sandbox(definitions(), files).backfill('10-01')).rejects.toThrow(
    'The Hudi table bronze cannot be read',
  );
});

test('a Glue table is read from its path on a laptop, and needs one there', async () => {
  const sandbox = new Sandbox(definitions({ source: { table: 'db.t' } }), { 'a.jsonl': [event('a', '10-01T10:00')] });
  expect(await sandbox.backfill('10-01')).toMatchObject({ rowsIn: 1 });
  sandbox.define(definitions({ source: { table: 'db.t', path: undefined } }));
  await expect(sandbox.backfill('10-01')).rejects.toThrow('tx is the Glue table db.t, which only a stack reads.');
});
