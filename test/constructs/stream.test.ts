import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Stack } from 'aws-cdk-lib';
import { Stream } from 'aws-cdk-lib/aws-kinesis';
import { AwsSolutionsChecks } from 'cdk-nag';
import { cachedProgram } from '../../lib/engines/spark/setup';
import { Deployed } from '../support/aws/template';
import { describeWithSpark } from '../support/needs';
import { definitions, runProcess, tempFolder } from '../support/sandbox';
import { newApp, newStack, projectOf, templateOf } from '../support/stacks';
import { streaming } from '../support/stream';

const project = (window, more) =>
  projectOf(definitions(streaming({ mean: { agg: 'avg', column: 'amount', window } }, true, more)));

describe("with a stream of the user's own and one of the stack's", () => {
  const app = newApp();
  const config = definitions(streaming({ n: { agg: 'count', window: '7d', source: 'other' } }));
  config.sources.other = config.sources.tx;
  const own = Stream.fromStreamArn(
    new Stack(app, 'Imports'),
    'Own',
    'arn:aws:kinesis:us-east-1:123456789012:stream/own',
  );
  const template = templateOf(
    newStack({ project: projectOf(config), streaming: { streams: { other: own } } }, { app }),
  );
  const deployed = new Deployed(template);

  test('each has a Firehose, bounded retries and a dead-letter queue, and cdk-nag finds nothing', () => {
    expect([
      deployed.all('Kinesis::Stream').length,
      deployed.all('KinesisFirehose::DeliveryStream').length,
      deployed.outputs.StreamOfOther,
    ]).toEqual([1, 2, 'own']);
    const mapping = { FunctionResponseTypes: ['ReportBatchItemFailures'] };
    const ofKinesis = {
      ...mapping,
      MaximumRetryAttempts: 5,
      BisectBatchOnFunctionError: true,
      DestinationConfig: { OnFailure: { Destination: expect.stringContaining('DeadLetters') } },
    };
    expect(deployed.all('Lambda::EventSourceMapping')).toMatchObject([ofKinesis, ofKinesis, mapping]);
    expect(new AwsSolutionsChecks(app).validateScope(app).violations.map(({ ruleName }) => ruleName)).toEqual([]);
  });

  describeWithSpark('cfn-lint', () => {
    test('finds nothing', async () => {
      const file = join(tempFolder(), 'template.json');
      writeFileSync(file, JSON.stringify(template));
      expect(await runProcess(cachedProgram('cfn-lint'), [file])).toMatchObject({ code: 0, stdout: '' });
    });
  });
});

test('synth refuses a state that cannot fit, and takes the same window in tiles', () => {
  expect(() => newStack({ project: project('90d') })).toThrow(
    /versions\.v1\.streaming: an entity with 1000 events a day would need about \d+ KB of state.*Use emit\.every/,
  );
  expect(newStack({ project: project('90d', { group: { emit: { every: '1h' } } }) }).stream.versions).toHaveLength(1);
  expect(newStack({ project: project('90d'), streaming: false }).stream).toBeUndefined();
});

test("a budget of writes sets the timers' concurrency, and warms the table beyond what a new one takes", () => {
  const sized = (maxWritesPerSecond) => {
    const deployed = new Deployed(templateOf(newStack({ project: project('1h'), streaming: { maxWritesPerSecond } })));
    const { ScalingConfig } = deployed.all('Lambda::EventSourceMapping').at(-1);
    const { WarmThroughput } = deployed.all('DynamoDB::Table').find(({ id }) => id.startsWith('Stream'));
    return [ScalingConfig.MaximumConcurrency, WarmThroughput?.WriteUnitsPerSecond];
  };
  expect(sized(undefined)).toEqual([5, undefined]);
  expect(sized(5000)).toEqual([25, 8000]);
  expect(() => sized(0.5)).toThrow('maxWritesPerSecond is 0.5. Give a whole number from 10 to 37000.');
});
