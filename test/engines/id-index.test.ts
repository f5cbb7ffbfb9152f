import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { vacuum } from '../../lib';
import { DUCKDB_VERSION } from '../../lib/engines/duckdb/settings';
import { linesOf, REPEATING, repeatingFiles, silverOf } from '../oracle/duplicates';
import { definitions, event, plainDuckDb, Sandbox } from '../support/sandbox';
import { tune } from '../support/tuning';

const SEED = Number(process.env.HINDCAST_SEED ?? 20_251_001);

beforeEach(() => tune({ fewestIndexedRows: 1 }));
afterEach(() => jest.restoreAllMocks());

const load = (sandbox) => sandbox.backfill('10-01', '10-09', { skipGold: true });
const pathsIn = (sandbox, folder) =>
  readdirSync(`${sandbox.lake}/silver/tx/${folder}`).map((name) => `${sandbox.lake}/silver/tx/${folder}/${name}`);

test('the DuckDB that indexes and workers are for is the one that is installed', async () => {
  expect(await plainDuckDb('SELECT version() AS version')).toEqual([{ version: `v${DUCKDB_VERSION}` }]);
});

test("a late event's id is found without reading the other days' rows", async () => {
  const sandbox = new Sandbox(definitions(), { 'a.jsonl': [1, 3, 5].map((n) => event(`e${n}`, '10-01T00:00')) });
  await load(sandbox);
  const [path] = pathsIn(sandbox, 'data');
  writeFileSync(path, readFileSync(path).fill(0, 4, 40));

  // Both ids lie within the damaged file's bounds, and only the second is in it.
  sandbox.put('b.jsonl', [event('e2', '10-03T00:00')]);
  expect(await load(sandbox)).toMatchObject({ rowsIn: 1, duplicates: 0 });
  sandbox.put('c.jsonl', [event('e3', '10-03T00:00')]);
  await expect(load(sandbox)).rejects.toThrow();
});

test.each([
  ['kept', () => {}],
  ['missing', (path) => rmSync(path)],
  ['damaged', (path) => writeFileSync(path, 'PAR1')],
])('with indexes that are %s, files that come and go give the silver of one load', async (_, harm) => {
  const sandbox = new Sandbox(REPEATING);
  const files = {};
  for (const [index, rows] of repeatingFiles(6, SEED).entries()) {
    const name = `${index % 4}.jsonl`;
    files[name] = rows.slice(0, index === 0 ? 20 : 4);
    sandbox.put(name, files[name]);
    await load(sandbox);
    expect(linesOf(await sandbox.query('FROM silver.tx'))).toEqual(silverOf(files).events);
    pathsIn(sandbox, 'ids').forEach((path) => void harm(path));
  }
});

test('vacuum removes the indexes of the files that it removes', async () => {
  const sandbox = new Sandbox(definitions());
  for (const name of ['a', 'b']) {
    sandbox.put(`${name}.jsonl`, [event(name, '10-01T00:00')]);
    await load(sandbox);
  }
  expect(pathsIn(sandbox, 'ids')).toHaveLength(2);
  await vacuum({ ...sandbox.options, keepDays: 0 });
  const [kept] = pathsIn(sandbox, 'data');
  expect(pathsIn(sandbox, 'ids')).toEqual([expect.stringContaining(kept.split('/').at(-1))]);
});
