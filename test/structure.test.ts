import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { ROOT } from './support/needs';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const sources = ['lib', 'lambda', 'bin'].flatMap((folder) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((name) => /\.tsx?$/.test(name))
    .map((name) => join(folder, name)),
);
const importsOf = (file) =>
  [...read(file).matchAll(/(?:^import |\} from |^import .* from |import\(|require\()'([^']+)'/gm)].map(
    ([, name]) => name,
  );

// The order that the architecture page gives is the one that is checked.
const ORDER = /^Imports point one way[^:]*:\n\n(.+?)\n\n/ms
  .exec(read('docs/architecture.md'))[1]
  .split('→')
  .map((level) => level.match(/\w+/g));
const partOf = (path) =>
  /^(?:lib\/|(?!lib\/))(\w+)\//.exec(path)?.[1] ?? (/^lib\/(index|cdk)\b/.test(path) ? 'bin' : undefined);
const levelOf = (part) => (part === undefined ? ORDER.length : ORDER.findIndex((level) => level.includes(part)));

test('imports point one way', () => {
  expect(sources.filter((file) => levelOf(partOf(file)) < 0)).toEqual([]);
  const edges = sources.flatMap((file) =>
    importsOf(file)
      .filter((name) => name.startsWith('.'))
      .map((name) => [file, relative(ROOT, join(ROOT, dirname(file), name))]),
  );
  expect(edges.length).toBeGreaterThan(sources.length);
  expect(
    edges.filter(([from, to]) => partOf(from) !== partOf(to) && levelOf(partOf(to)) <= levelOf(partOf(from))),
  ).toEqual([]);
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
