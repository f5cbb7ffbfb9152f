import { Duration } from 'aws-cdk-lib';
import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Architecture, Code, Function as LambdaFunction, Runtime } from 'aws-cdk-lib/aws-lambda';
import type { ILogGroup } from 'aws-cdk-lib/aws-logs';
import type { Construct } from 'constructs';
import { packageFile } from '../package-files';
import { acknowledge, waitsForRole } from './conventions';

export interface HandlerOptions {
  environment: Record<string, string>;
  logGroup: ILogGroup;
  memoryMb: number;
}

/** A function for one file of lambda/, which `npm run build` has bundled, with a role that can only log so far. */
export function newHandler(
  scope: Construct,
  name: string,
  { environment, logGroup, memoryMb }: HandlerOptions,
): LambdaFunction {
  const role = new Role(scope, `${name}-role`, { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });
  logGroup.grantWrite(role);
  acknowledge(
    role,
    'IAM5',
    "Wildcards cover the objects of one folder, one application's job runs or one state machine's executions.",
  );
  const handler = new LambdaFunction(scope, name, {
    code: Code.fromAsset(packageFile('dist', 'lambda', name)),
    handler: 'index.handler',
    runtime: Runtime.NODEJS_24_X,
    architecture: Architecture.ARM_64,
    memorySize: memoryMb,
    timeout: Duration.minutes(15),
    environment,
    logGroup,
    role,
  });
  acknowledge(handler, 'L1', 'Node 24 is the newest runtime with long-term support.');
  waitsForRole(handler);
  return handler;
}
