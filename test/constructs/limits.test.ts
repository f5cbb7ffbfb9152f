import { Construct } from 'constructs';
import { BackfillAlarms, BackfillDashboard } from '../../lib/cdk';
import { newHandler } from '../../lib/constructs/handler';
import { firing, point } from '../support/aws/cloudwatch';
import { Deployed } from '../support/aws/template';
import { brokenLimits } from '../support/aws/template-limits';
import { definitions } from '../support/sandbox';
import { newStack, projectOf, templateOf } from '../support/stacks';

const numbers = (count) => Array.from({ length: count }, (_, index) => index + 1);

test("the errors of each of a backfill's Lambdas raise an alarm, however many there are", () => {
  const stack = newStack();
  const { backfill } = stack;
  for (const id of ['Alarms', 'Dashboard']) stack.node.tryRemoveChild(id);
  for (const n of numbers(15)) {
    const scope = new Construct(stack, `More${n}`);
    backfill.handlers[`more${n}`] = newHandler(scope, 'crawl', { logGroup: backfill.logGroup, memoryMb: 128 });
  }
  new BackfillDashboard(stack, 'Dashboard', { backfill, alarms: new BackfillAlarms(stack, 'Alarms', { backfill }) });
  const deployed = new Deployed(templateOf(stack));
  expect(brokenLimits(deployed)).toEqual([]);
  for (const { id } of deployed.all('Lambda::Function').filter((each) => /^More|ingest/.test(each.id))) {
    const fired = firing(deployed, [point('AWS/Lambda', 'Errors', { FunctionName: id }, 1)]);
    expect(fired).toEqual([expect.stringMatching(/^LambdaErrors(-[23])?$/)]);
  }
});

test('95 scheduled versions break no limit of an alarm, the dashboard, a rule or a policy', () => {
  const versions = Object.fromEntries(
    numbers(95).map((n) => [`v${n}`, { features: { n: { agg: 'count', window: `${n}h` } } }]),
  );
  const project = projectOf(definitions({ versions }));
  const stack = newStack({ project, schedule: { versions: project.versions.map(({ table }) => table) } });
  expect(brokenLimits(new Deployed(templateOf(stack)))).toEqual([]);
});

test('20 streamed sources break none either', () => {
  const names = numbers(20).map((n) => `source_number_${n}`);
  const features = Object.fromEntries(names.map((source) => [`n_${source}`, { agg: 'count', window: '1h', source }]));
  const config = definitions({ versions: { v1: { features, streaming: true } } });
  for (const name of names) config.sources[name] = { ...config.sources.tx, path: `bronze/${name}` };
  expect(brokenLimits(new Deployed(templateOf(newStack({ project: projectOf(config) }))))).toEqual([]);
});
