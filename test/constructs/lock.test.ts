import { readFileSync } from 'node:fs';
import { Stack } from 'aws-cdk-lib';
import { FeatureGroups, loadProject } from '../../lib/cdk';
import { ROOT } from '../support/needs';
import { definitions, runProcess, Sandbox } from '../support/sandbox';
import { newApp } from '../support/stacks';

const n = { agg: 'count', window: '1h' };
const synth = ({ options }) =>
  new FeatureGroups(new Stack(newApp(), 'Test'), 'Groups', { project: loadProject(options.config) });

function locked() {
  const sandbox = new Sandbox();
  synth(sandbox);
  return sandbox;
}

test('a new version, a description, a check and a TTL need no acceptance', () => {
  const sandbox = locked();
  sandbox.define(
    definitions({
      versions: { v1: { description: 'x', features: { n }, checks: { rowCountChange: 0.1 } }, v2: { extends: 'v1' } },
      group: { ttl: '1d' },
    }),
  );
  synth(sandbox);
  expect(Object.keys(JSON.parse(readFileSync(sandbox.path('hindcast.lock.json'), 'utf8')).versions)).toEqual([
    'g_v1',
    'g_v2',
  ]);
});

test.each([
  [{ features: { n, m: n } }, /g_v1 only adds features.*\n {2}\+ features\.m: /, 'addition'],
  [
    { features: { n: { ...n, window: '2h' } } },
    /g_v1 has a breaking change\..*\n {2}~ features\.n: agg: count, window: 1h {2}-> {2}agg: count, window: 2h/,
    'breaking',
  ],
  [{ features: { m: n } }, /would replace its Feature Store group[\s\S]*it would lose n as Integral/, 'replacement'],
  [{ group: { entity: ['id'] } }, /its identifier would go from card to id/, 'replacement'],
  [{ group: { online: false } }, /its group is kept, and nothing updates it/, 'breaking'],
  [{ versions: { v2: { features: { n } } } }, /the version is removed/, 'breaking'],
])('%j is refused until the command that it names has run', async (change, message, kind) => {
  const sandbox = locked();
  sandbox.define(definitions(change));
  expect(() => synth(sandbox)).toThrow(message);
  expect(() => synth(sandbox)).toThrow(/hindcast lock --accept g_v1$/);
  expect((await sandbox.cli(['lock', '--accept', 'g_v1'])).stdout).toContain(`accepted g_v1 (${kind})`);
  expect(synth(sandbox)).toBeDefined();
});

test('the app exits 2 with the refusal, and a damaged lock file is named', async () => {
  const sandbox = locked();
  sandbox.define(definitions({ group: { offline: true } }));
  const env = { CDK_CONTEXT_JSON: JSON.stringify({ config: sandbox.options.config }), CDK_OUTDIR: sandbox.path('out') };
  expect(await runProcess(process.execPath, ['dist/bin/app.js'], { cwd: ROOT, env })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('offline store would be turned on'),
  });
  sandbox.write('hindcast.lock.json', '<<<<<<< HEAD');
  expect(() => synth(sandbox)).toThrow('is damaged, perhaps by a merge');
});
