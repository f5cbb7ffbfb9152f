// One strict synth through the real CDK command, and the linters on what it gives.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import validateAsl from 'asl-validator';
import { cachedProgram } from '../../lib/engines/spark/setup';
import { statesOf } from '../support/aws/step-functions';
import { Deployed } from '../support/aws/template';
import { describeWithSpark, ROOT } from '../support/needs';
import { runProcess, tempFolder } from '../support/sandbox';

let file: string;
let template: { Resources: object };
let synth: { code: number; stderr: string };

beforeAll(async () => {
  const output = tempFolder();
  // cdk.json's own command would rebuild dist/ under the other tests.
  const args = ['synth', '--quiet', '--strict', '--no-notices', '--output', output, '--app', 'node dist/bin/app.js'];
  const env = {
    AWS_ACCESS_KEY_ID: undefined,
    AWS_SECRET_ACCESS_KEY: undefined,
    AWS_SHARED_CREDENTIALS_FILE: join(output, 'none'),
  };
  synth = await runProcess(join(ROOT, 'node_modules/.bin/cdk'), args, { cwd: ROOT, env });
  file = join(output, 'Hindcast-cards.template.json');
  template = JSON.parse(readFileSync(file, 'utf8'));
});

test('cdk synth passes strict validation with no credentials', () => {
  expect(synth).toMatchObject({ code: 0, stderr: expect.not.stringMatching(/warning|error/i) });
});

test('the definition is valid States Language, has no Fail state, and retries with jitter', () => {
  const { definition } = new Deployed(template);
  expect(validateAsl(definition).errors).toEqual([]);
  const states = statesOf(definition).map(([, state]) => state);
  expect(states.filter(({ Type }) => Type === 'Fail')).toEqual([]);
  for (const { Retry } of states.filter(({ Type }) => Type === 'Task')) {
    expect(Retry.at(-1)).toMatchObject({ BackoffRate: 2, JitterStrategy: 'FULL' });
  }
});

// A changed id makes CloudFormation replace the resource, and so lose users' data.
test('stateful resources keep their logical ids, and outlive the stack', () => {
  const stateful = Object.entries(template.Resources).filter(([, { Type }]) =>
    /::(Bucket|Table|Database|FeatureGroup)$/.test(Type),
  );
  expect(stateful.map(([id]) => id).sort()).toEqual([
    'FeatureGroupsrtcardfeaturesv14EC72E62',
    'FeatureGroupsrtcardfeaturesv2853CDF32',
    'LakeAccessLogs4431AB8D',
    'LakeBucketB1D32E10',
    'LakeLedger3568715C',
    'LakebronzeDatabase12953A1B',
    'LakegoldDatabase0AC81233',
    'LakerejectsDatabaseB00F9B87',
    'LakesilverDatabase7FAA1FF3',
    'LakestagingDatabaseA0371C04',
    'LaketrainingDatabase97F7C103',
  ]);
  for (const [, resource] of stateful)
    expect(resource).toMatchObject({ DeletionPolicy: 'RetainExceptOnCreate', UpdateReplacePolicy: 'Retain' });
});

describeWithSpark('cfn-lint', () => {
  test('finds nothing', async () =>
    expect(await runProcess(cachedProgram('cfn-lint'), [file])).toMatchObject({ code: 0, stdout: '' }));
});
