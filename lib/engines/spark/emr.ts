// Jobs on EMR Serverless, as the state machine and --direct-emr both start them.
import { randomBytes } from 'node:crypto';
import {
  CancelJobRunCommand,
  EMRServerlessClient,
  GetJobRunCommand,
  type JobRunSummary,
  paginateListJobRuns,
} from '@aws-sdk/client-emr-serverless';
import { HindcastError } from '../../errors';
import { parseRow } from '../../json-rows';
import { FOLDERS } from '../../lake/bucket-layout';
import { Reservations } from '../../lake/reservations';
import { type AwsOptions, type S3Store, splitUri } from '../../lake/s3';
import { QUEUE_TIMEOUT_MINUTES } from '../../planning/capacity';
import { DRIVER, EXECUTOR, type JobSize, memoryWithDuckDb } from '../../planning/sizing';
import { unendedJobs } from './emr-application';
import { type PartStore, s3PartStore } from './load/part-store';
import type { JobOutcome, Plan } from './plan';

export interface EmrSettings {
  bucket: string;
  ledgerTable: string;
  applicationId: string;
  jobRoleArn: string;
  runnerUri: string;
  runnerPackageUri: string;
  jobLogGroup: string;
  maxVcpus: string;
  jobTimeoutMinutes: string;
}

/** What a deploy has given the jobs. */
export interface DeployedRunner {
  /** The newest that it reads. */
  planFormat: number;
  /** By version of Python: the key of the workers' packages, in the runner's bucket. */
  wheels: Record<string, string>;
}

/** All that starting a job takes beyond the stack's settings. Small, since a Map holds one for each job. */
export interface EmrJob {
  name: string;
  /** The plan and the result. */
  arguments: [string, string];
  parameters: string;
  createdAtMs: number;
  /** The most that its workers hold. */
  vcpus: number;
}

const ICEBERG_JAR = '/usr/share/aws/iceberg/lib/iceberg-spark4-runtime.jar';
const CLOCK_SKEW_MS = 300_000;

export const hasEnded = (state: string | undefined): boolean =>
  ['SUCCESS', 'FAILED', 'CANCELLED'].includes(state ?? '');

/** A file beside a job's plan. */
export const jobFile = (job: EmrJob, name: string): string => job.arguments[0].replace(/[^/]*$/, name);

export class Emr {
  readonly client: EMRServerlessClient;
  readonly reservations: Reservations;
  readonly partStore: PartStore;

  constructor(
    readonly settings: EmrSettings,
    private readonly s3: S3Store,
    aws: AwsOptions,
    readonly runner: DeployedRunner = { planFormat: 1, wheels: {} },
  ) {
    this.client = new EMRServerlessClient({ ...aws, maxAttempts: 8 });
    this.reservations = new Reservations({ aws, table: settings.ledgerTable, maxVcpus: Number(settings.maxVcpus) });
    this.partStore = s3PartStore(s3, `s3://${settings.bucket}/${FOLDERS.jobs}loads`);
  }

  /** Puts the plan in S3. Sizes go on the command line, since they come too late from inside the script. */
  async prepare(
    run: string,
    { executors, executorGb, driverGb, vcpus }: JobSize,
    planIn: (folder: string) => Plan,
  ): Promise<EmrJob> {
    const name = `${run}-${randomBytes(4).toString('hex')}`;
    const folder = `s3://${this.settings.bucket}/${FOLDERS.jobs}${name}`;
    const plan = planIn(folder);
    if (plan.format > this.runner.planFormat) {
      const problem = "An earlier Hindcast deployed the stack, and its Spark jobs cannot run this one's plans.";
      throw new HindcastError('usage', `${problem} Deploy it again, or leave out --direct-emr.`);
    }
    const { Bucket } = splitUri(this.settings.runnerUri);
    const wheels = Object.entries(this.runner.wheels).map(([python, key]) => [python, `s3://${Bucket}/${key}`]);
    const usesDuckDb = wheels.length > 0 && plan.units.flat().some(({ withDuckDb }) => withDuckDb);
    const shared = usesDuckDb ? memoryWithDuckDb(executorGb) : undefined;
    await this.s3.writeJson(`${folder}/plan.json`, {
      ...plan,
      wheels: Object.fromEntries(wheels),
      checkpoints: `s3://${this.settings.bucket}/${FOLDERS.checkpoints}${name}`,
      loadParts: `s3://${this.settings.bucket}/${FOLDERS.loads}parts`,
    });
    const conf = {
      jars: ICEBERG_JAR,
      'submit.pyFiles': this.settings.runnerPackageUri,
      'sql.catalogImplementation': 'in-memory',
      'driver.cores': DRIVER.vcpus,
      'driver.memory': `${driverGb}g`,
      'executor.cores': EXECUTOR.vcpus,
      'executor.memory': `${shared?.heapGb ?? executorGb}g`,
      ...(shared && { 'executor.memoryOverhead': `${shared.overheadGb}g` }),
      'executor.instances': 1,
      'emr-serverless.executor.disk': `${EXECUTOR.diskGb}G`,
      'dynamicAllocation.initialExecutors': 1,
      'dynamicAllocation.maxExecutors': executors,
    };
    return {
      name,
      arguments: [`${folder}/plan.json`, `${folder}/result.json`],
      parameters: Object.entries(conf)
        .map(([key, value]) => `--conf spark.${key}=${value}`)
        .join(' '),
      createdAtMs: plan.plannedAtMs,
      vcpus,
    };
  }

  /** Every run that was started for a job. Found by name, since a failed Task does not always say which it started. */
  async runsOf({ name, createdAtMs }: EmrJob): Promise<JobRunSummary[]> {
    const request = {
      applicationId: this.settings.applicationId,
      createdAtAfter: new Date(createdAtMs - CLOCK_SKEW_MS),
    };
    const runs: JobRunSummary[] = [];
    for await (const { jobRuns = [] } of paginateListJobRuns({ client: this.client, pageSize: 50 }, request)) {
      runs.push(...jobRuns.filter((run) => run.name === name));
    }
    return runs;
  }

  async cancel(jobRunId: string | undefined): Promise<void> {
    await this.client.send(new CancelJobRunCommand({ applicationId: this.settings.applicationId, jobRunId }));
  }

  async isBusy(): Promise<boolean> {
    return (await unendedJobs(this.client, this.settings.applicationId)).length > 0;
  }

  /** Which of EMR's time limits ended a run, if any. Told by the times, since AWS does not document its words. */
  private async timeoutOf(jobRunId: string): Promise<Pick<JobOutcome, 'failure' | 'cause'> | undefined> {
    const { applicationId, jobTimeoutMinutes } = this.settings;
    const { jobRun } = await this.client.send(new GetJobRunCommand({ applicationId, jobRunId }));
    const queuedMinutes = Math.ceil((jobRun?.queuedDurationMilliseconds ?? 0) / 60_000);
    if (queuedMinutes >= QUEUE_TIMEOUT_MINUTES) {
      return { failure: "It reached the timeout of EMR's queue", cause: 'quota' };
    }
    const ranMinutes = Math.ceil((jobRun?.totalExecutionDurationSeconds ?? 0) / 60);
    const isOverdue = jobRun?.state === 'CANCELLED' && ranMinutes >= Number(jobTimeoutMinutes);
    return isOverdue ? { failure: `It timed out after ${jobTimeoutMinutes} minutes`, cause: 'timeout' } : undefined;
  }

  /** What a job wrote of its units, with what EMR says of a run that did not succeed. */
  async outcome(job: EmrJob, failed?: { id?: string; reason?: string }): Promise<JobOutcome> {
    const written = await this.s3.read(job.arguments[1]);
    const { applicationId, jobLogGroup } = this.settings;
    const streams = `/applications/${applicationId}/jobs/${failed?.id}`;
    const timeout = failed?.id ? await this.timeoutOf(failed.id) : undefined;
    return {
      units: written ? parseRow<JobOutcome>(written.toString()).units : [],
      failure: timeout?.failure ?? failed?.reason?.slice(0, 400),
      cause: timeout?.cause,
      log: failed?.id && `aws logs tail ${jobLogGroup} --since 30d --log-stream-name-prefix ${streams}`,
    };
  }
}
