import { readFileSync } from 'node:fs';
import { diff, stats } from '../../lib';
import { expectDiff, expectStats, expectVerified, QUALITY_CONFIG, QUALITY_FILES } from '../oracle/quality';
import { definitions, event, Sandbox } from '../support/sandbox';

let sandbox: Sandbox;
beforeAll(async () => {
  sandbox = new Sandbox(QUALITY_CONFIG, QUALITY_FILES);
  for (const featureVersion of ['v1', 'v2']) await sandbox.backfill('10-01', '10-02', { featureVersion });
});

test('stats are those worked out by hand', () => expectStats(sandbox.options));
test('so is the diff of two versions', () => expectDiff(sandbox.options));
test('verify passes a sound lake', () => expectVerified(sandbox.options));

test('stats of a range with no rows are empty', async () => {
  const { features } = await stats({ ...sandbox.options, table: 'v1', startDate: '2025-11-01' });
  expect(features[0]).toMatchObject({ count: 0, min: null, histogram: [], days: [] });
});

test('two commits of a source with no id are matched by their events, repeats included', async () => {
  const twice = event('a', '10-01T10:00');
  const lake = new Sandbox(definitions({ source: { id: undefined } }), {
    'a.jsonl': [twice, twice, event('gone', '10-01T20:00', { amount: null })],
  });
  await lake.backfill('10-01');
  lake.put('a.jsonl', [twice, twice, twice]);
  await lake.backfill('10-01');
  expect(await diff({ ...lake.options, before: 'gold.g_v1@1' })).toMatchObject({
    rows: { inBoth: 2, added: 1, removed: 1 },
    features: [{ changed: 2, largestChange: 1 }],
  });
});

test('both print a table', async () => {
  expect((await sandbox.cli(['stats', '--feature-version', 'v1'])).stdout).toMatch(
    /^value +double +4 +1 +4 +4 +4\.082 +1 .* 10 +\|# # # +#\|$/m,
  );
  expect((await sandbox.cli(['stats', 'v1', '--by-day'])).stdout).toMatch(/^value +2025-10-02 +1 +1 /m);
  expect((await sandbox.cli(['diff', 'v1', 'v2'])).stdout).toMatch(
    /^value +2 +40% +6\.5 +10 +4 +7\.25 +3\.039$[\s\S]*^e3 +10 +20$/m,
  );
  expect(await sandbox.cli(['diff', 'v1'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('Name two versions'),
  });
});

test.each([[['stats', 'v1']], [['diff', 'v1', 'v2']]])(
  '%j writes one page with charts, that loads nothing and keeps text as text',
  async (args) => {
    await sandbox.cli([...args, '--output', 'report.html']);
    const page = readFileSync(sandbox.path('report.html'), 'utf8');
    expect(page).toMatch(/<svg.*\n[\s\S]*<rect/);
    expect(page).not.toMatch(/<b>|<script|src=|href=|NaN|undefined/);
    expect(page.includes('&#60;b&#62;big')).toBe(args[0] === 'stats');
  },
);
