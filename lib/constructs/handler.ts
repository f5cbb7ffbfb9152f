import { Duration, type Size } from 'aws-cdk-lib';
import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Architecture, Code, Function as LambdaFunction, Runtime } from 'aws-cdk-lib/aws-lambda';
import type { ILogGroup } from 'aws-cdk-lib/aws-logs';
import type { Construct } from 'constructs';
import { packageFile } from '../package-files';
import { acknowledge, grantLogging, waitsForRole } from './conventions';

export interface HandlerOptions {
  logGroup: ILogGroup;
  memoryMb: number;
  /** @default Size.mebibytes(512) */
  disk?: Size;
  /** @default Duration.minutes(15) */
  timeout?: Duration;
}

/** A function for one file of lambda/, which `npm run build` has bundled, with a role that can only log so far. */
export function newHandler(
  scope: Construct,
  name: string,
  { logGroup, memoryMb, disk, timeout = Duration.minutes(15) }: HandlerOptions,
): LambdaFunction {
  const role = new Role(scope, `${name}-role`, { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });
  grantLogging(role, logGroup);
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
    ephemeralStorageSize: disk,
    timeout,
    logGroup,
    role,
  });
  acknowledge(handler, 'L1', 'Node 24 is the newest runtime with long-term support.');
  waitsForRole(handler);
  return handler;
}
