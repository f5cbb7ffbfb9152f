// The rules of docs/architecture.md for the source's layout and style.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { ROOT } from './support/needs';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const codeIn = (...folders) =>
  folders.flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true })
      .filter((name) => /\.(tsx?|m?js|py)$/.test(name))
      .map((name) => join(folder, name)),
  );
const sources = codeIn('lib', 'lambda', 'bin');
const linesOf = (file) => read(file).trimEnd().split('\n');
const linesMatching = (files, pattern) =>
  files.flatMap((file) => linesOf(file).flatMap((line, index) => (pattern.test(line) ? `${file}:${index + 1}` : [])));

const importsOf = (file) =>
  [...read(file).matchAll(/(?:^import |\} from |^(?:import|export) .* from |import\(|require\()'([^']+)'/gm)].map(
    ([, name]) => name,
  );

function resolved(file, name) {
  const path = relative(ROOT, join(ROOT, dirname(file), name));
  return ['.ts', '.tsx', '/index.ts'].map((end) => path + end).find((each) => existsSync(join(ROOT, each))) ?? [];
}

/** For each file, those that it imports, be it only their types. */
const graph = new Map(
  sources.map((file) => [file, importsOf(file).flatMap((name) => (name.startsWith('.') ? resolved(file, name) : []))]),
);

function circlesIn(imports) {
  const circles = [];
  const finished = new Set();
  const visit = (file, path) => {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(' → '));
    if (path.includes(file) || finished.has(file)) return;
    for (const next of imports.get(file) ?? []) visit(next, [...path, file]);
    finished.add(file);
  };
  for (const file of imports.keys()) visit(file, []);
  return circles;
}

// The order that the architecture page gives is the one that is checked.
const ORDER = /^Imports point one way[^:]*:\n\n(.+?)\n\n/ms
  .exec(read('docs/architecture.md'))[1]
  .split('→')
  .map((level) => level.match(/\w+/g));
const partOf = (path) =>
  /^(?:lib\/|(?!lib\/))(\w+)\//.exec(path)?.[1] ?? (/^lib\/(index|cdk)\b/.test(path) ? 'bin' : undefined);
const levelOf = (part) => (part === undefined ? ORDER.length : ORDER.findIndex((level) => level.includes(part)));

test('imports point one way between folders', () => {
  expect(sources.filter((file) => levelOf(partOf(file)) < 0)).toEqual([]);
  const edges = [...graph].flatMap(([file, imported]) => imported.map((other) => [file, other]));
  expect(edges.length).toBeGreaterThan(sources.length);
  const upward = edges.filter(
    ([from, to]) => partOf(from) !== partOf(to) && levelOf(partOf(to)) <= levelOf(partOf(from)),
  );
  expect(upward.map((edge) => edge.join(' → '))).toEqual([]);
});

test('no files import each other in a circle', () => {
  expect(circlesIn(new Map(Object.entries({ a: ['b'], b: ['c'], c: ['b'] })))).toEqual(['b → c → b']);
  expect(circlesIn(graph)).toEqual([]);
});

test('no folder of lib/ has more than 16% of its lines', () => {
  const lines = {};
  for (const file of codeIn('lib')) {
    const folder = file.split('/')[1];
    lines[folder] = (lines[folder] ?? 0) + linesOf(file).length;
  }
  const total = Object.values(lines).reduce((sum, each) => sum + each);
  expect(Object.entries(lines).filter(([, own]) => own > 0.16 * total)).toEqual([]);
});

test('at most three files name count_distinct', () => {
  const naming = [...sources, ...codeIn('python/src')].filter((file) => read(file).includes('count_distinct'));
  expect(naming.slice(3)).toEqual([]);
});

test('no two types share a name', () => {
  const declared = sources.flatMap((file) =>
    [...read(file).matchAll(/^(?:export )?(?:abstract )?(?:interface|type|class|enum) (\w+)/gm)].map(([, name]) => ({
      name,
      file,
    })),
  );
  const repeated = declared.filter((own) => declared.some((other) => other !== own && other.name === own.name));
  expect(repeated.map(({ name, file }) => `${name} ${file}`).sort()).toEqual([]);
});

describe('code that people write', () => {
  // The tests of a release stay as they were.
  const files = [...sources, ...codeIn('scripts', 'python/src', 'test')].filter((file) => !/^test.released/.test(file));

  test('has no line over 120 characters', () => {
    expect(linesMatching(files, /^.{121}/u)).toEqual([]);
  });

  test('packs no assignments into a tuple', () => {
    // A swap of two names is what tuples are for.
    const noSwap = /(?:^\s*|const |let |\) )(?!\[([\w.]+), ([\w.]+)\] = \[\2, \1\])/;
    const tuples = /\[[^=]*, [^=]*\](: \[.*\])? = \[(?!\.\.\.)(?!.*\]\.\w+\()/;
    const packed = new RegExp(noSwap.source + tuples.source);
    expect(linesMatching(files, packed)).toEqual([]);
  });
});

test('each folder of tests has the name of a folder of lib/, or is one that the architecture page lists', () => {
  const folders = readdirSync(join(ROOT, 'test'), { withFileTypes: true }).filter((entry) => entry.isDirectory());
  const page = read('docs/architecture.md');
  const strays = folders.filter(({ name }) => !existsSync(join(ROOT, 'lib', name)) && !page.includes(`test/${name}`));
  expect(strays.map(({ name }) => name)).toEqual([]);
});

test('the dependencies are the packages that the source imports', () => {
  const { dependencies, peerDependencies } = JSON.parse(read('package.json'));
  // The page's own are bundled into it.
  const used = sources
    .filter((file) => !file.startsWith('lib/ui/page'))
    .flatMap(importsOf)
    .flatMap((name) => /^(?!\.|node:|hindcast)(@[^/]+\/)?[^/]+/.exec(name)?.[0] ?? []);
  expect([...new Set(used)].sort()).toEqual(Object.keys({ ...dependencies, ...peerDependencies }).sort());
});
