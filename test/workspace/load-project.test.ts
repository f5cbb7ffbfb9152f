import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { loadProject } from '../../lib';
import { ROOT } from '../support/needs';
import { definitions, runProcess, Sandbox } from '../support/sandbox';

const YAML = `
name: test
sources:
  tx: { path: bronze, columns: { id: string, card: string, ts: timestamp, amount: double }, time: ts, id: id }
featureGroups:
  g:
    source: tx
    entity: card
    versions:
      v1:
        features:
          n: { agg: count, window: 1h }
`;

function load(name, content) {
  const sandbox = new Sandbox();
  sandbox.write(name, content);
  sandbox.write('shared.ts', `export const config: object = ${JSON.stringify(definitions())};`);
  return { ...loadProject(sandbox.path(name)), root: '' };
}

test.each([
  [
    'c.ts',
    "import { defineConfig } from 'hindcast';\nimport { config } from './shared';\n" +
      'export default defineConfig(config);',
  ],
  ['c.yaml', YAML],
  ['c.YML', `\ufeff${YAML.replaceAll('\n', '\r\n')}`],
  ['c.json', Buffer.from(`\ufeff${JSON.stringify(definitions(), null, '\t')}`, 'utf16le')],
])('%s loads as the plain JSON does', (name, content) => {
  expect(load(name, content)).toEqual(load('plain.json', JSON.stringify(definitions())));
});

test.each([
  ['c.ts', 'export default {', /c\.ts:1:\d+/],
  ['c.ts', 'export const config = {};', /no default export/],
  ['c.ts', 'export default { name: "a", name: "b" };', /Duplicate key "name"/],
  ['c.json', '{"name": "a", "name": "b"}', /keys must be unique at line 1/],
  ['c.yaml', 'name: [', /line \d/],
  ['c.yaml', '', /is empty/],
])('%s holding %j is refused', (name, content, message) => {
  expect(() => load(name, content)).toThrow(message);
});

test("the package's types accept a definition and flag each mistake", async () => {
  const sandbox = new Sandbox();
  mkdirSync(sandbox.path('node_modules'));
  symlinkSync(ROOT, sandbox.path('node_modules/hindcast'));
  const text = (feature) =>
    `import { defineConfig } from 'hindcast';
    export default defineConfig(${JSON.stringify(definitions({ features: { f: feature } }))});`;
  const files = {
    'good.ts': { agg: 'last_k', column: 'id', k: 2, window: '7d', closed: 'left' },
    'agg.ts': { agg: 'summ', window: '1h' },
    'key.ts': { agg: 'count', window: '1h', dellay: '1d' },
    'window.ts': { agg: 'count', window: '1 hour' },
  };
  for (const [name, feature] of Object.entries(files)) sandbox.write(name, text(feature));
  const flags = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext'];
  const { stdout } = await runProcess(join(ROOT, 'node_modules/.bin/tsc'), [...flags, ...Object.keys(files)], {
    cwd: sandbox.folder,
  });
  expect([...new Set(stdout.match(/^\w+\.ts/gm))]).toEqual(['agg.ts', 'key.ts', 'window.ts']);
});
