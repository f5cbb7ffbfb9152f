import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { vacuum } from '../../lib';
import { SparkSubmit } from '../../lib/engines/spark/spark-submit';
import { linesOf, REPEATING, repeatingFiles, silverOf } from '../oracle/duplicates';
import { longTest } from '../support/long';
import { describeWithSpark } from '../support/needs';
import { definitions, event, plainDuckDb, Sandbox } from '../support/sandbox';
import { QUICK, SPARK_TIMEOUT_MS, SparkSandbox } from '../support/spark';
import { useWarmSpark } from '../support/warm-spark';

const SEED = Number(process.env.HINDCAST_SEED ?? 20_251_001);
const UNREADABLE = { ...event('x', '10-01T00:00'), ts: 'never' };

jest.setTimeout(SPARK_TIMEOUT_MS);

/** What a job does, in a word and the files or days that it takes. */
function nameOf({ units: [steps] }) {
  const has = (op) => steps.find((step) => step.op === op);
  if (has('gather')) return 'commit';
  const kind = has('store')?.folder.split('/')[2].split('-')[0];
  if (kind === 'read') return `read ${has('files').files.map(({ key }) => key.slice(7, 8))}`;
  return kind ?? (has('files') ? 'whole' : `merge ${has('fetch').pieces.map((day) => day.at(-1))}`);
}

/** Runs a load, and gives its jobs' names. It is killed in place of the job that `killAt` chooses. */
async function load(sandbox, loadSizeRows, killAt = (_done) => false) {
  const { run } = SparkSubmit.prototype;
  const real = run.getMockImplementation();
  const jobs = [];
  run.mockImplementation((plan) => {
    if (killAt(jobs)) throw new Error('killed');
    jobs.push(nameOf(plan));
    return real(plan);
  });
  try {
    return { jobs, summary: await sandbox.backfill('10-01', '10-09', { skipGold: true, loadSizeRows }) };
  } catch (error) {
    return { jobs, error: error.message };
  } finally {
    run.mockImplementation(real);
  }
}

const count = (jobs, kind) => jobs.filter((name) => name.startsWith(kind)).length;

async function expectSilver(sandbox, files, rejectedFiles) {
  const [events, held, rejects] = await sandbox.iceberg('silver.tx', 'rejects._held_tx', 'rejects.tx');
  expect({ events: linesOf(events.rows), held: linesOf(held.rows) }).toEqual(silverOf(files));
  expect(rejects.rows.map(({ file }) => file).sort()).toEqual(rejectedFiles);
}

describeWithSpark('a load on Spark', () => {
  useWarmSpark(QUICK);

  describe('in parts', () => {
    const [a, b, c, d, e] = repeatingFiles(5, SEED);
    const files = { 'a.jsonl': a, 'b.jsonl': [...b, UNREADABLE], 'c.jsonl': c };
    let sandbox: SparkSandbox;
    const put = (name, rows) => {
      files[name] = rows;
      sandbox.put(name, rows);
    };

    test('resolves duplicates across its jobs, and does not redo those that had ended when it was killed', async () => {
      sandbox = new SparkSandbox(REPEATING, files);
      const killed = await load(sandbox, 30, (jobs) => count(jobs, 'merge') === 1);
      expect(killed.error).toBe('killed');
      expect(killed.jobs).toEqual(['read a,b', 'read c', 'resolve', expect.stringMatching(/^merge 1/)]);

      put('z.jsonl', [event('new', '10-08T00:00')]);
      const { jobs, summary } = await load(sandbox, 30);
      expect(jobs.filter((name) => !name.startsWith('merge'))).toEqual(['read z', 'resolve', 'commit']);
      const days = [...killed.jobs, ...jobs].flatMap((name) => (name.startsWith('merge') ? name.match(/\d/g) : []));
      expect(days.join('')).toBe('1234568');
      await expectSilver(sandbox, files, ['bronze/b.jsonl']);
      const { rowsIn, duplicates, filtered, rejects } = await new Sandbox(REPEATING, files).backfill('10-01');
      expect(summary).toMatchObject({ rowsIn, duplicates, filtered, rejects });
      expect(existsSync(join(sandbox.lake, 'spark/warehouse/_loads/tx'))).toBe(false);
    });

    test('takes changed, removed and late files into a history that no one job may search', async () => {
      put('a.jsonl', d.slice(0, 8));
      put('e.jsonl', [...e.slice(0, 3), UNREADABLE]);
      sandbox.remove('b.jsonl');
      delete files['b.jsonl'];
      const { jobs, error } = await load(sandbox, 15);
      expect(error).toBeUndefined();
      expect(['drop', 'search'].map((kind) => count(jobs, kind))).toEqual([2, 2]);
      await vacuum({ ...sandbox.options, keepDays: 0 });
      await expectSilver(sandbox, files, ['bronze/e.jsonl']);
    });

    test('looks for a few late ids, and leaves tables that a load in one job goes on with', async () => {
      put('f.jsonl', [event(c[0].id, '10-07T00:00'), UNREADABLE]);
      const late = await load(sandbox, 8);
      expect(count(late.jobs, 'search')).toBeGreaterThan(0);
      put('g.jsonl', [event(c[1].id, '10-07T00:00'), UNREADABLE]);
      expect((await load(sandbox)).jobs).toEqual(['whole']);
      await expectSilver(sandbox, files, ['bronze/e.jsonl', 'bronze/f.jsonl', 'bronze/g.jsonl']);
    });

    longTest('reads again only a refused file, and starts over where what its jobs wrote is gone', async () => {
      const own = { 'a.jsonl': a, 'b.jsonl': b };
      const other = new SparkSandbox(REPEATING, { ...own, 'b.jsonl': Array(20).fill(UNREADABLE) });
      const refused = await load(other, 16);
      expect(refused).toMatchObject({ jobs: ['read a', 'read b'], error: expect.stringMatching(/b\.jsonl: 20 of 20/) });

      other.put('b.jsonl', b);
      const rows = join(other.lake, 'spark/warehouse/_loads/tx/rows');
      const folder = join(rows, readdirSync(rows)[0]);
      rmSync(
        join(
          folder,
          readdirSync(folder)
            .sort()
            .find((name) => name.includes('=')),
        ),
        { recursive: true },
      );
      const lost = await load(other, 16);
      expect(lost.jobs.slice(0, 2)).toEqual(['read b', 'resolve']);
      expect(lost.error).toMatch(/is gone .*Run again, and it starts over/);

      expect((await load(other, 16)).jobs.slice(0, 2)).toEqual(['read a', 'read b']);
      await expectSilver(other, own, []);
    });
  });

  test("finds a late event's id without reading the other days' rows", async () => {
    const dayOf = (day) => Array.from({ length: 300 }, (_, n) => event(`e${3 * n + day}`, `10-0${day}T00:00`));
    const sandbox = new SparkSandbox(definitions(), { 'a.jsonl': [1, 2, 3].flatMap(dayOf) });
    await load(sandbox);
    const folder = join(sandbox.lake, 'spark/warehouse/silver/tx/data/dt=2025-10-01');
    for (const name of readdirSync(folder)) if (name.endsWith('.crc')) rmSync(join(folder, name));
    const path = join(folder, readdirSync(folder)[0]);
    const [{ end }] = await plainDuckDb(`SELECT min(total_compressed_size)::INT AS "end"
      FROM parquet_metadata('${path}') WHERE path_in_schema = 'id'`);
    writeFileSync(path, readFileSync(path).fill(0, 4, end));

    // Both ids lie within the damaged file's bounds, and only the second is in it.
    sandbox.put('b.jsonl', [event('e302', '10-03T01:00')]);
    expect((await load(sandbox)).summary).toMatchObject({ rowsIn: 1, duplicates: 1 });
    sandbox.put('c.jsonl', [event('e301', '10-03T01:00')]);
    expect((await load(sandbox)).error).toBeDefined();
  });
});
