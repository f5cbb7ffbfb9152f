import { Stack } from 'aws-cdk-lib';
import { Metric, type MetricOptions } from 'aws-cdk-lib/aws-cloudwatch';
import type { Grant, IGrantable, IRole } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { Construct, type IConstruct } from 'constructs';
import { shortened } from '../definitions/fingerprint';
import { namePrefix } from './conventions';
import { actionsOf, allow, combined, KEY_WRITE_ACTIONS } from './grants';
import { PERIOD } from './metrics';

export type SparkJobState = 'Failed' | 'Running' | 'Pending';

/** An EMR Serverless application of this app, or an imported one. */
export interface ISparkApplication extends IConstruct {
  readonly applicationId: string;
  readonly applicationArn: string;
  readonly applicationName: string;
  readonly jobRole: IRole;

  /** Allows actions such as `GetJobRun` on the application's job runs. */
  grantJobRuns(grantee: IGrantable, ...actions: string[]): Grant;
  /** Allows starting jobs as the job role, following them and cancelling them. */
  grantStartJobs(grantee: IGrantable): Grant;
  /** The jobs in one state. By default, over 5 minutes, the sum of failed ones and the maximum of others. */
  metricJobs(state: SparkJobState, options?: MetricOptions): Metric;
}

/** An application in the account and region of the stack that imports it. */
export interface SparkApplicationAttributes {
  /** The deployed stack's output `NamePrefix`, as plain text. */
  readonly namePrefix: string;
  /** The output `ApplicationId`. */
  readonly applicationId: string;
  /** The output `JobRoleArn` names it. */
  readonly jobRole: IRole;
  /**
   * The lake's key, which the jobs' logs are under.
   * @default - keys that AWS manages
   */
  readonly encryptionKey?: IKey;
}

export abstract class SparkApplicationBase extends Construct implements ISparkApplication {
  abstract readonly applicationId: string;
  abstract readonly applicationArn: string;
  abstract readonly jobRole: IRole;
  readonly applicationName: string;
  private readonly logKey?: IKey;

  constructor(scope: Construct, id: string, lake: { namePrefix: string; encryptionKey?: IKey }) {
    super(scope, id);
    this.applicationName = shortened(namePrefix(this, lake.namePrefix), 64);
    this.logKey = lake.encryptionKey;
  }

  grantJobRuns(grantee: IGrantable, ...actions: string[]): Grant {
    return allow(grantee, actionsOf('emr-serverless', actions), [`${this.applicationArn}/jobruns/*`]);
  }

  grantStartJobs(grantee: IGrantable): Grant {
    const onlyToEmr = { StringEquals: { 'iam:PassedToService': 'emr-serverless.amazonaws.com' } };
    return combined(
      allow(grantee, ['emr-serverless:StartJobRun'], [this.applicationArn]),
      this.grantJobRuns(grantee, 'GetJobRun', 'CancelJobRun'),
      // EMR rejects a job whose submitter could not read its logs.
      this.logKey?.grant(grantee, ...KEY_WRITE_ACTIONS),
      allow(grantee, ['iam:PassRole'], [this.jobRole.roleArn], onlyToEmr),
    );
  }

  metricJobs(state: SparkJobState, options: MetricOptions = {}): Metric {
    return new Metric({
      namespace: 'AWS/EMRServerless',
      metricName: `${state}Jobs`,
      // From EMR 7.10 on, only the series with both dimensions has data.
      dimensionsMap: { ApplicationId: this.applicationId, ApplicationName: this.applicationName },
      statistic: state === 'Failed' ? 'Sum' : 'Maximum',
      period: PERIOD,
    }).with(options);
  }
}

export class ImportedSparkApplication extends SparkApplicationBase {
  readonly applicationId: string;
  readonly applicationArn: string;
  readonly jobRole: IRole;

  constructor(scope: Construct, id: string, attributes: SparkApplicationAttributes) {
    super(scope, id, attributes);
    const resource = `/applications/${attributes.applicationId}`;
    this.applicationId = attributes.applicationId;
    this.applicationArn = Stack.of(this).formatArn({ service: 'emr-serverless', resource });
    this.jobRole = attributes.jobRole;
  }
}
