import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../needs';
import { runProcess, tempFolder } from '../sandbox';

export const ACCOUNT = '123456789012';
export const REGION = 'us-east-1';
export const arn = (service, resource) => `arn:aws:${service}:${REGION}:${ACCOUNT}:${resource}`;

export const CDK_CONTEXT = JSON.parse(readFileSync(join(ROOT, 'cdk.json'), 'utf8')).context;

/** Runs the real app, with cdk.json's context and without the slow template validation. With `props`, runs app.js. */
export async function synthesize({ props, ...context }) {
  const folder = tempFolder();
  const env = {
    CDK_OUTDIR: folder,
    CDK_VALIDATION: 'false',
    CDK_CONTEXT_JSON: JSON.stringify({ ...CDK_CONTEXT, stackName: 'Test', props: props?.toString(), ...context }),
  };
  const app = props ? join(__dirname, 'app.js') : join(ROOT, 'dist/bin/app.js');
  const { code, stderr } = await runProcess(process.execPath, [app], { cwd: ROOT, env });
  if (code !== 0) throw new Error(stderr);
  const read = (name) => JSON.parse(readFileSync(join(folder, `Test.${name}.json`), 'utf8'));
  return { folder, template: read('template'), assets: read('assets') };
}

const PSEUDO = {
  'AWS::Partition': 'aws',
  'AWS::Region': REGION,
  'AWS::AccountId': ACCOUNT,
  'AWS::URLSuffix': 'amazonaws.com',
  'AWS::StackName': 'Test',
  'AWS::StackId': arn('cloudformation', 'stack/Test/id'),
};

/** What Ref and GetAtt give for each type, as CloudFormation documents it. */
const ATTRIBUTES = {
  'AWS::S3::Bucket': (id) => ({ Ref: id.toLowerCase(), Arn: `arn:aws:s3:::${id.toLowerCase()}` }),
  'AWS::DynamoDB::Table': (id) => ({ Ref: id, Arn: arn('dynamodb', `table/${id}`) }),
  'AWS::IAM::Role': (id) => ({ Ref: id, Arn: `arn:aws:iam::${ACCOUNT}:role/${id}` }),
  'AWS::EC2::SecurityGroup': (id) => ({ GroupId: id }),
  'AWS::Kinesis::Stream': (id) => ({ Ref: id, Arn: arn('kinesis', `stream/${id}`) }),
  'AWS::KinesisFirehose::DeliveryStream': (id) => ({ Ref: id }),
  'AWS::Logs::LogStream': (id) => ({ Ref: id }),
  'AWS::Events::Rule': (id) => ({ Ref: id, Arn: arn('events', `rule/${id}`) }),
  'AWS::SQS::Queue': (id) => ({ Ref: `http://127.0.0.1/${ACCOUNT}/${id}`, Arn: arn('sqs', id), QueueName: id }),
  'AWS::SNS::Topic': (id) => ({ Ref: arn('sns', id) }),
  'AWS::CloudWatch::Alarm': (id) => ({ Arn: arn('cloudwatch', `alarm:${id}`) }),
  'AWS::KMS::Key': (id) => ({ Ref: id, Arn: arn('kms', `key/${id}`) }),
  'AWS::Lambda::Function': (id) => ({ Ref: id, Arn: arn('lambda', `function:${id}`) }),
  'AWS::Logs::LogGroup': (id) => ({ Ref: id, Arn: arn('logs', `log-group:${id}:*`) }),
  // Tests put each table there, and check that the resource's handler finds it.
  'Custom::TableLocation': (_, { Table }) => ({ Bucket: 'their-lake', Prefix: `${Table.replace('.', '/')}/` }),
  'AWS::Glue::Database': (_, { DatabaseInput }) => ({ Ref: DatabaseInput.Name }),
  'AWS::EMRServerless::Application': () => ({
    ApplicationId: '00app',
    Arn: arn('emr-serverless', '/applications/00app'),
  }),
  'AWS::StepFunctions::StateMachine': (_, { StateMachineName: Name }) => ({
    Ref: arn('states', `stateMachine:${Name}`),
    Arn: arn('states', `stateMachine:${Name}`),
    Name,
  }),
};

/** A template with its references resolved, as if it were deployed. */
export class Deployed {
  constructor(private readonly template) {}

  private attribute(id, name) {
    const { Type, Properties } = this.template.Resources[id] ?? {};
    const value = PSEUDO[id] ?? ATTRIBUTES[Type]?.(id, Properties)[name];
    if (value === undefined) throw new Error(`The rehearsal does not know ${name} of ${id} (${Type}).`);
    return value;
  }

  resolve(value) {
    if (Array.isArray(value)) return value.map((each) => this.resolve(each));
    if (typeof value !== 'object' || value === null) return value;
    if (value.Ref) return this.attribute(value.Ref, 'Ref');
    if (value['Fn::GetAtt']) return this.attribute(...value['Fn::GetAtt']);
    if (value['Fn::Join']) return this.resolve(value['Fn::Join'][1]).join(value['Fn::Join'][0]);
    if (value['Fn::Split']) return this.resolve(value['Fn::Split'][1]).split(value['Fn::Split'][0]);
    if (value['Fn::Select']) return this.resolve(value['Fn::Select'][1])[value['Fn::Select'][0]];
    if (value['Fn::Sub']) return this.substitute(value['Fn::Sub']);
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, this.resolve(inner)]));
  }

  substitute(text) {
    return text.replace(/\$\{(.+?)\}/g, (_, id) => this.attribute(id, 'Ref'));
  }

  /** The resources of a type: each one's properties and its logical `id`. */
  all(type) {
    const found = Object.entries(this.template.Resources).filter(([, { Type }]) => Type === `AWS::${type}`);
    return found.map(([id, { Properties }]) => ({ id, ...this.resolve(Properties ?? {}) }));
  }

  get outputs() {
    return Object.fromEntries(
      Object.entries(this.template.Outputs).map(([key, { Value }]) => [key, this.resolve(Value)]),
    );
  }

  get definition() {
    return JSON.parse(this.all('StepFunctions::StateMachine')[0].DefinitionString);
  }
}
