import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { resolveProject } from '../../lib/project/resolve';
import { fileSources, SOURCE_KINDS, sourceKindOf } from '../../lib/sources/kinds';
import { keysOfKind, sourceSchema } from '../../lib/sources/schema';
import { checkStreamable } from '../../lib/sources/streaming';
import { ROOT } from '../support/needs';

const EVENTS = { columns: { ts: 'timestamp' }, time: 'ts' };
const FILES = { ...EVENTS, path: 'bronze' };
const SQL = { ...EVENTS, sql: 'SELECT ts FROM raw', lookback: '0s' };

const resolve = (own) => resolveProject({ name: 'p', sources: { raw: FILES, own }, featureGroups: {} }, '/');

test('a source that has been through JSON is still known by its kind', () => {
  const project = JSON.parse(JSON.stringify(resolve(SQL)));
  expect(project.sources.map((source) => sourceKindOf(source).name)).toEqual(['files', 'SQL']);
  expect(fileSources(project).map(({ name }) => name)).toEqual(['raw']);
});

test.each([
  [EVENTS, 'sources.own.path: is required.'],
  [{ ...FILES, lookback: '1d' }, 'sources.own.lookback: belongs to a source with sql. Remove it.'],
  [{ ...SQL, path: 'bronze' }, 'sources.own.path: is about files, and this source is SQL.'],
  [{ ...SQL, sheet: 'June' }, 'sources.own.sheet: is about files, and this source is SQL.'],
  [{ ...SQL, maxLateness: '1d' }, 'sources.own.maxLateness: is about files, and this source is SQL.'],
])('a source is of just one kind (%#)', (source, message) => {
  expect(() => resolve(source)).toThrow(message);
});

test('Firestore documents stream on a laptop but not in a stack, and SQL in neither', () => {
  const documents = resolve({ ...FILES, format: 'firestore' }).sources;
  expect(() => checkStreamable(documents, 'laptop', [])).not.toThrow();
  expect(() => checkStreamable(documents, 'stack', [])).toThrow('own is Firestore documents');
  for (const place of ['laptop', 'stack']) {
    expect(() => checkStreamable(resolve(SQL).sources, place, [])).toThrow('own is SQL, which a stream cannot run.');
  }
});

test('the schema takes each key of each kind, and the docs give it a row', () => {
  const keys = SOURCE_KINDS.flatMap(keysOfKind);
  expect(Object.keys(sourceSchema.shape)).toEqual(expect.arrayContaining(keys));
  const page = readFileSync(join(ROOT, 'docs/definitions.md'), 'utf8');
  const firstCells = page.match(/^\|[^|]*/gm).join('');
  expect(keys.filter((key) => !firstCells.includes(`\`${key}\``))).toEqual([]);
});
