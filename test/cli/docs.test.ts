// What the manual shows. jobs.test.ts runs docs/jobs.md, which tells one story.

import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { transformSync } from 'esbuild';
import { parse } from 'yaml';
import { generateCards } from '../../examples/cards/generate';
import { parseRequest } from '../../lib/planning/request';
import { resolveProject } from '../../lib/project/resolve';
import { python } from '../support/loader';
import { describeWithSpark, ROOT } from '../support/needs';
import { CLI, runProcess, Sandbox } from '../support/sandbox';

const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(join(ROOT, page), 'utf8');
const blocksOf = (page, kind) =>
  [...read(page).matchAll(/^```(\w*)\n([\s\S]*?)\n```/gm)].flatMap(([, own, text]) => (own === kind ? text : []));
const pagesWith = (kind, pattern = /./) =>
  PAGES.filter((page) => blocksOf(page, kind).some((block) => pattern.test(block)));

/** A clone after `npm start`, with the sample files that the pages speak of. */
const clone = new Sandbox(undefined, {}, { config: undefined });
beforeAll(async () => {
  clone.write('own/statement.csv', 'id,card,date,amount\n1,a,2025-10-01,5\n2,a,2025-10-02,6\n3,b,2025-10-02,7\n');
  clone.write('own/downloads/more.csv', 'id;card;date;amount\n4;b;2025-10-03;7,50\n');
  cpSync(join(ROOT, 'examples'), clone.path('examples'), {
    recursive: true,
    filter: (path) => !/\/(\.hindcast|bronze)$/.test(path),
  });
  generateCards(clone.path('examples/cards/bronze'));
  for (const featureVersion of ['v1', 'v2'])
    await clone.backfill('10-01', '10-31', { config: clone.path('examples/cards/hindcast.config.ts'), featureVersion });
});

const FOLDERS = {
  'README.md': '',
  'docs/getting-data-in.md': 'own',
  'docs/notebooks.md': 'examples/cards',
  'docs/streaming.md': '',
  'docs/training.md': 'examples/cards',
};
/** These need Spark, a browser or an install, and have suites of their own. */
const ELSEWHERE = ['docs/install.md', 'docs/jobs.md', 'docs/spark.md', 'docs/ui.md'];

test('every page with commands is run', () => {
  expect(pagesWith('sh', /^(npx )?hindcast /m).sort()).toEqual([...Object.keys(FOLDERS), ...ELSEWHERE].sort());
});

test.each(Object.entries(FOLDERS))('the commands of %s succeed', async (page, folder) => {
  const lines = blocksOf(page, 'sh')
    .flatMap((block) => block.split('\n'))
    .filter((line) => /^(cd|printf|(npx )?hindcast) (?!ui)/.test(line));
  const script = ['hindcast() { "$0" "$CLI" "$@"; }', ...lines.map((line) => line.replace(/^npx /, ''))].join('\n');
  const { code, stderr } = await runProcess('sh', ['-ec', script, process.execPath], {
    cwd: clone.path(folder),
    env: { CLI },
  });
  expect({ code, stderr }).toMatchObject({ code: 0 });
});

describeWithSpark('in Python', () => {
  test("the notebook's example runs", async () => {
    const script = `${blocksOf('docs/notebooks.md', 'python')[0]}\nprint(joined.shape, len(gold) > 0)`;
    const { stdout, stderr } = await python(['-c', script], {}, clone.path('examples/cards'));
    expect({ stdout, stderr }).toMatchObject({ stdout: expect.stringMatching(/\(1, \d+\) True\n$/) });
  });
});

test.each(pagesWith('ts'))('the TypeScript of %s runs', async (page) => {
  if (!existsSync(clone.path('node_modules'))) {
    mkdirSync(clone.path('node_modules'));
    symlinkSync(ROOT, clone.path('node_modules/hindcast'));
    symlinkSync(join(ROOT, 'node_modules/aws-cdk-lib'), clone.path('node_modules/aws-cdk-lib'));
    cpSync(join(ROOT, 'examples/cards/hindcast.config.ts'), clone.path('hindcast.config.ts'));
  }
  for (const block of blocksOf(page, 'ts')) {
    clone.write('shown.mjs', transformSync(block, { loader: 'ts' }).code);
    expect(await runProcess(process.execPath, ['shown.mjs'], { cwd: clone.folder })).toMatchObject({ code: 0 });
  }
});

const ORDERS = {
  path: 'x',
  columns: {
    card_id: 'string',
    shop: 'string',
    ts: 'timestamp',
    product: 'string',
    quantity: 'int',
    price: 'double',
    total: 'double',
  },
  time: 'ts',
};
const overOrders = (features) => ({
  name: 'shop',
  sources: { payments: ORDERS },
  featureGroups: { g: { source: 'payments', entity: 'card_id', versions: { v1: { features } } } },
});

/** Each puts a page's fragment where the page says that it goes. */
const PLACES = {
  'README.md': (shown) => shown,
  'docs/changes.md': (shown, cards) => Object.assign(cards.featureGroups.rt_card_features.versions.v1, shown) && cards,
  'docs/definitions.md': (shown, cards) => {
    if (shown.features) return overOrders(shown.features);
    const input = { path: 'x', columns: { event_id: 'string', card_id: 'string', ts: 'timestamp' }, time: 'ts' };
    return { ...cards, sources: { ...cards.sources, payments: input, rates: input, ...shown } };
  },
  'docs/getting-data-in.md': (shown, cards) => ({
    ...cards,
    sources: { ...cards.sources, reports: { path: 'x', time: 'created_at', ...shown } },
  }),
  'docs/history.md': ({ features = { n: { agg: 'count', window: '1h' } }, sources, ...shown }) => ({
    ...overOrders(features),
    sources: { payments: ORDERS, ...sources },
    ...shown,
  }),
  'docs/tables.md': (shown, cards) => ({ ...cards, sources: { ...cards.sources, ...shown } }),
  'docs/training.md': (shown, cards) =>
    Object.assign(cards.sources.chargebacks.columns, { payer_card: 'string', payee_card: 'string' }) && {
      ...cards,
      ...shown,
    },
};

test.each(pagesWith('yaml'))('the definitions of %s load', (page) => {
  const source = transformSync(read('examples/cards/hindcast.config.ts'), { loader: 'ts', format: 'cjs' }).code;
  for (const block of blocksOf(page, 'yaml')) {
    const module = {};
    new Function('module', 'require', source)(module, () => ({ defineConfig: (config) => config }));
    expect(resolveProject(PLACES[page](parse(block), module.exports.default), ROOT).versions).not.toEqual([]);
  }
});

test.each(pagesWith('json'))('the state machine takes the inputs of %s', (page) => {
  for (const input of blocksOf(page, 'json').map((block) => JSON.parse(block)))
    expect(parseRequest(input, String)).toEqual(input);
});

test('every link leads somewhere, and the README lists every page', () => {
  const anchorsOf = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].flatMap(([link, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      return existsSync(join(ROOT, target)) && (!anchor || anchorsOf(target).includes(anchor)) ? [] : `${page} ${link}`;
    }),
  );
  expect([broken, PAGES.slice(1).filter((page) => !read('README.md').includes(`(${page})`))]).toEqual([[], []]);
});
