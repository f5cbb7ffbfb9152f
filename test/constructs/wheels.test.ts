import { App, Stack } from 'aws-cdk-lib';
import { Annotations, Match } from 'aws-cdk-lib/assertions';
import { FeatureLake, SparkApplication } from '../../lib/cdk';

const childProcess = require('node:child_process');

afterEach(() => jest.restoreAllMocks());

function applicationWith(pipStatus, props = {}) {
  jest.spyOn(childProcess, 'spawnSync').mockReturnValue({ status: pipStatus });
  const stack = new Stack(new App(), 'Test');
  const { wheels } = new SparkApplication(stack, 'Spark', { lake: new FeatureLake(stack, 'Lake', {}), ...props });
  const warnings = Annotations.fromStack(stack).findWarning('*', Match.stringLikeRegexp('no Python with pip'));
  return { pythons: Object.keys(wheels), warnings: warnings.length };
}

test('the workers get wheels for each Python, unless the props or a lack of pip stand against it', () => {
  expect(applicationWith(0)).toEqual({ pythons: ['3.11', '3.12', '3.13'], warnings: 0 });
  expect(applicationWith(0, { shipWheels: false })).toEqual({ pythons: [], warnings: 0 });
  expect(applicationWith(1)).toEqual({ pythons: [], warnings: 1 });
});
