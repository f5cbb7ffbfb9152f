// What a deployed stack tells its Lambdas, as environment variables, and the command line, as outputs.
import type { Project } from '../definitions/model';
import type { DeployedRunner } from '../engines/spark/emr';

export const SETTINGS = {
  namePrefix: 'What the names of feature groups and alarms start with',
  metricNamespace: 'The CloudWatch namespace of the metrics',
  maxRecordsPerSecond: 'The most that a run sends to Feature Store',
  bucket: 'The lake bucket',
  ledgerTable: 'The DynamoDB table of commits, locks and runs',
  databasePrefix: 'What the names of the Glue databases start with',
  workGroup: 'The Athena workgroup',
  definitionsUri: 'The deployed definitions',
  bronzeBuckets: 'The buckets of sources that are not in the lake bucket',
  applicationId: 'The EMR Serverless application',
  jobRoleArn: 'The role that Spark jobs run as',
  runnerUri: "The Spark jobs' entry point",
  runnerPackageUri: "The Spark jobs' Python package",
  jobLogGroup: "The Spark jobs' logs",
  maxVcpus: "The application's capacity cap",
  architecture: "The workers' processors",
  jobTimeoutMinutes: 'When EMR cancels a job',
  crawlerName: 'The Glue crawler of exports, or - where runs catalogue nothing',
} as const;

export type StackSettings = Record<keyof typeof SETTINGS, string>;

/** What a stream adds for the Lambdas that it uses. */
export const STREAM_SETTINGS = [
  'stateTable',
  'timerQueue',
  'deadLetterQueue',
  'sourceStreams',
  'stateMachineArn',
  'instanceWritesPerSecond',
] as const;

/** For Firehose's Lambda: the s3:// address of its source's landing folder. */
export const LANDING_VARIABLE = 'HINDCAST_LANDING';

export const NO_CRAWLER = '-';

export const variableName = (key: string): string => `HINDCAST_${key.replace(/[A-Z]/g, '_$&').toUpperCase()}`;
export const outputName = (key: string): string => key.charAt(0).toUpperCase() + key.slice(1);

export function readSettings(lookUp: (key: string) => string): StackSettings {
  return Object.fromEntries(Object.keys(SETTINGS).map((key) => [key, lookUp(key)])) as StackSettings;
}

/** The file at `definitionsUri`. A source's paths are keys in its bucket, or whole s3:// addresses. */
export interface DeployedDefinitions {
  format: 1;
  project: Project;
  /** The age at which the lake bucket removes the files under bronze/. */
  bronzeExpirationMs?: number;
  /** Absent where version 0.1 deployed the stack. */
  runner?: DeployedRunner;
}
