import { Stack } from 'aws-cdk-lib';
import { Annotations, Match } from 'aws-cdk-lib/assertions';
import { FeatureGroups } from '../../lib/cdk';
import { checkGroupCreation } from '../support/aws/feature-store';
import { definitions } from '../support/sandbox';
import { newApp, projectOf, templateOf } from '../support/stacks';

function stackWith(count) {
  const features = { n: { agg: 'count', window: '1h' } };
  const versions = Object.fromEntries(Array.from({ length: count }, (_, index) => [`v${index}`, { features }]));
  const stack = new Stack(newApp(), 'Test');
  new FeatureGroups(stack, 'Groups', { lockFile: false, project: projectOf(definitions({ versions })) });
  return stack;
}

const warningsOf = (stack) => Annotations.fromStack(stack).findWarning('*', Match.stringLikeRegexp('quota'));

test('100 groups can be created, since each waits for an earlier one', () => {
  const stack = stackWith(100);
  const template = templateOf(stack);
  checkGroupCreation(template);
  expect(warningsOf(stack)).toEqual([]);
  for (const resource of Object.values(template.Resources)) resource.DependsOn = undefined;
  expect(() => checkGroupCreation(template)).toThrow('Too many creations at once');
});

test('synth warns of the 101st, which the default quota refuses', () => {
  const stack = stackWith(101);
  expect(() => checkGroupCreation(templateOf(stack))).toThrow('over the quota');
  expect(warningsOf(stack)[0].entry.data).toContain('101 versions are online');
});
