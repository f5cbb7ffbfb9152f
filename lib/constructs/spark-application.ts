import { Duration, Stack } from 'aws-cdk-lib';
import { type ISecurityGroup, type IVpc, SecurityGroup, type SubnetSelection } from 'aws-cdk-lib/aws-ec2';
import { CfnApplication } from 'aws-cdk-lib/aws-emrserverless';
import { Role } from 'aws-cdk-lib/aws-iam';
import type { LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import { Asset } from 'aws-cdk-lib/aws-s3-assets';
import type { Construct } from 'constructs';
import { emrKeyUse } from '../aws/key-uses';
import { ICEBERG_LAYERS } from '../engines/spark/catalog';
import { FOLDERS } from '../lake/bucket-layout';
import { packageFile } from '../package-files';
import { QUEUE_TIMEOUT_MINUTES } from '../planning/capacity';
import type { Architecture } from '../planning/cost';
import { DRIVER, EXECUTOR, MOST_GB_PER_VCPU, SMALLEST_JOB_VCPUS } from '../planning/sizing';
import { ApplicationStopper } from './application-stopper';
import { acknowledge, newLogGroup, serviceHere } from './conventions';
import type { IFeatureLake } from './feature-lake-base';
import { allow } from './grants';
import { allowServiceKey } from './key-policy';
import {
  ImportedSparkApplication,
  type ISparkApplication,
  type SparkApplicationAttributes,
  SparkApplicationBase,
} from './spark-application-base';
import { addWorkerWheels } from './worker-wheels';

export interface SparkApplicationProps {
  readonly lake: IFeatureLake;
  /**
   * The most vCPUs that all jobs together may use, which caps what an hour can cost.
   * @default 16, the quota of a new account
   */
  readonly maxVcpus?: number;
  /**
   * 'ARM64' costs a fifth less, but AWS does not say whether this release of EMR runs on it.
   * @default 'X86_64', as in EMR Serverless
   */
  readonly architecture?: Architecture;
  /**
   * When the application stops itself. It holds no idle workers, so this costs nothing either way.
   * @default Duration.minutes(5)
   */
  readonly idleTimeout?: Duration;
  /**
   * When EMR cancels a job.
   * @default Duration.hours(12)
   */
  readonly jobTimeout?: Duration;
  /**
   * Whether the deploy has pip fetch DuckDB for the workers. Without it they compute the same rows, but slower.
   * @default true
   */
  readonly shipWheels?: boolean;
  /** @default - none. Subnets need a way to S3, Glue and CloudWatch Logs */
  readonly vpc?: IVpc;
  /** @default - the private subnets */
  readonly vpcSubnets?: SubnetSelection;
  /** @default - a new group that lets nothing in */
  readonly securityGroups?: ISecurityGroup[];
  /** @default RetentionDays.THREE_MONTHS */
  readonly logRetention?: RetentionDays;
}

/** Spark 4.1.3 and Iceberg 1.11.0, as lib/engines/spark/setup.ts pins them. */
const RELEASE = 'emr-spark-8.2.0';
const LONGEST_JOB_MINUTES = 10_080;

/** The EMR Serverless application, the role that its jobs run as, and the code that they run. */
export class SparkApplication extends SparkApplicationBase {
  /** Refers to an application that another app has deployed. */
  static fromSparkApplicationAttributes(
    scope: Construct,
    id: string,
    attributes: SparkApplicationAttributes,
  ): ISparkApplication {
    return new ImportedSparkApplication(scope, id, attributes);
  }

  readonly application: CfnApplication;
  readonly applicationId: string;
  readonly applicationArn: string;
  readonly jobRole: Role;
  readonly logGroup: LogGroup;
  readonly runner: Asset;
  readonly runnerPackage: Asset;
  /** By version of Python: the key of the workers' packages, in the runner's bucket. */
  readonly wheels: Record<string, string>;
  readonly maxVcpus: number;
  readonly architecture: Architecture;
  readonly jobTimeoutMinutes: number;
  readonly stopper: ApplicationStopper;

  constructor(scope: Construct, id: string, props: SparkApplicationProps) {
    super(scope, id, props.lake);
    const {
      lake,
      maxVcpus = 16,
      architecture = 'X86_64',
      idleTimeout = Duration.minutes(5),
      jobTimeout = Duration.hours(12),
      shipWheels = true,
    } = props;
    this.checkLimits(maxVcpus, jobTimeout, architecture);
    this.maxVcpus = maxVcpus;
    this.architecture = architecture;
    this.jobTimeoutMinutes = jobTimeout.toMinutes();
    this.logGroup = newLogGroup(this, 'Logs', lake.encryptionKey, props.logRetention);

    this.application = new CfnApplication(this, 'Application', {
      name: this.applicationName,
      type: 'SPARK',
      releaseLabel: RELEASE,
      architecture,
      autoStartConfiguration: { enabled: true },
      autoStopConfiguration: { enabled: true, idleTimeoutMinutes: idleTimeout.toMinutes() },
      // Memory and disk are set so that vCPUs always run out first.
      maximumCapacity: {
        cpu: `${maxVcpus} vCPU`,
        memory: `${Math.ceil(maxVcpus * MOST_GB_PER_VCPU)} GB`,
        disk: `${Math.ceil(maxVcpus / DRIVER.vcpus) * EXECUTOR.diskGb} GB`,
      },
      // This counts jobs and not their sizes, so runs also reserve their vCPUs in the ledger.
      schedulerConfiguration: {
        maxConcurrentRuns: Math.min(1000, Math.floor(maxVcpus / SMALLEST_JOB_VCPUS)),
        queueTimeoutMinutes: QUEUE_TIMEOUT_MINUTES,
      },
      monitoringConfiguration: {
        cloudWatchLoggingConfiguration: { enabled: true, logGroupName: this.logGroup.logGroupName },
        // EMR insists on one of these two. The managed copy, which the Spark UI reads, is not under a customer's key.
        managedPersistenceMonitoringConfiguration: { enabled: !lake.encryptionKey },
        s3MonitoringConfiguration: lake.encryptionKey && {
          logUri: lake.bucket.s3UrlForObject(`${FOLDERS.jobs}logs/`),
          encryptionKeyArn: lake.encryptionKey.keyArn,
        },
      },
      networkConfiguration: this.network(props),
    });
    this.applicationId = this.application.attrApplicationId;
    this.applicationArn = this.application.attrArn;

    this.runner = new Asset(this, 'Runner', { path: packageFile('python', 'run_plan.py') });
    this.runnerPackage = new Asset(this, 'RunnerPackage', {
      path: packageFile('python', 'src'),
      exclude: ['__pycache__', '*.egg-info'],
    });
    this.wheels = shipWheels ? addWorkerWheels(this, architecture) : {};
    this.jobRole = this.newJobRole(lake);
    // The job role has the key by way of the lake's folders.
    if (lake.encryptionKey) allowServiceKey(this, lake.encryptionKey, emrKeyUse(Stack.of(this)));
    this.stopper = new ApplicationStopper(this, 'Stopper', { application: this.application, logGroup: this.logGroup });
    this.stopper.protect(this.jobRole, lake);
  }

  private checkLimits(maxVcpus: number, jobTimeout: Duration, architecture: Architecture): void {
    const { path } = this.node;
    if (!Number.isInteger(maxVcpus) || maxVcpus < SMALLEST_JOB_VCPUS) {
      const advice = `Give a whole number of at least ${SMALLEST_JOB_VCPUS}, which one job needs.`;
      throw new Error(`${path}: maxVcpus is ${maxVcpus}. ${advice}`);
    }
    if (jobTimeout.toMinutes() < 1 || jobTimeout.toMinutes() > LONGEST_JOB_MINUTES) {
      throw new Error(`${path}: jobTimeout is ${jobTimeout.toHumanString()}. EMR allows from 1 minute to 7 days.`);
    }
    if (!['X86_64', 'ARM64'].includes(architecture)) {
      throw new Error(`${path}: architecture is "${architecture}". Give X86_64 or ARM64.`);
    }
  }

  private network({
    vpc,
    vpcSubnets,
    securityGroups,
  }: SparkApplicationProps): CfnApplication.NetworkConfigurationProperty | undefined {
    if (!vpc && (vpcSubnets || securityGroups)) {
      throw new Error(`${this.node.path}: vpcSubnets and securityGroups need a vpc.`);
    }
    if (!vpc) return undefined;
    const groups = securityGroups ?? [new SecurityGroup(this, 'SecurityGroup', { vpc })];
    return {
      subnetIds: vpc.selectSubnets(vpcSubnets).subnetIds,
      securityGroupIds: groups.map((group) => group.securityGroupId),
    };
  }

  private newJobRole(lake: IFeatureLake): Role {
    const role = new Role(this, 'JobRole', { assumedBy: serviceHere(this, 'emr-serverless.amazonaws.com') });
    // Before it first writes to one of these, Hadoop looks for an object with the folder's own name.
    const scratch = [FOLDERS.checkpoints, FOLDERS.loads].map((folder) => folder.slice(0, -1));
    for (const folder of [FOLDERS.warehouse, FOLDERS.jobs, ...scratch]) {
      lake.grantFolder(role, folder, 'GetObject', 'PutObject', 'DeleteObject', 'AbortMultipartUpload');
    }
    lake.grantDatabases(role, ICEBERG_LAYERS, ['GetDatabase', 'GetTable', 'CreateTable', 'UpdateTable']);
    const { bucket } = this.runner;
    const keys = [this.runner.s3ObjectKey, this.runnerPackage.s3ObjectKey, ...Object.values(this.wheels)];
    const objects = keys.map((key) => bucket.arnForObjects(key));
    allow(role, ['s3:GetObject'], objects);
    allow(role, ['s3:ListBucket'], [bucket.bucketArn], { StringLike: { 's3:prefix': keys.map((key) => `${key}*`) } });
    allow(role, ['logs:DescribeLogGroups'], [Stack.of(this).formatArn({ service: 'logs', resource: '*' })]);
    allow(
      role,
      ['logs:CreateLogGroup', 'logs:CreateLogStream', 'logs:DescribeLogStreams', 'logs:PutLogEvents'],
      [this.logGroup.logGroupArn],
    );
    acknowledge(
      role,
      'IAM5',
      "Wildcards cover the objects of the lake's folders and the tables of its databases. " +
        'EMR must list all log groups.',
    );
    return role;
  }
}
