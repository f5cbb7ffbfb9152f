// One small job, started as a backfill's are, that writes an Iceberg table and reads it back.
import { randomBytes } from 'node:crypto';
import { paginateListJobRuns } from '@aws-sdk/client-emr-serverless';
import { DeleteTableCommand, GlueClient } from '@aws-sdk/client-glue';
import { type Catalog, databaseName } from '../../engines/spark/catalog';
import { Emr, hasEnded } from '../../engines/spark/emr';
import { EmrLauncher } from '../../engines/spark/emr-launcher';
import { type JobOutcome, newPlan } from '../../engines/spark/plan';
import { messageOf } from '../../errors';
import { FOLDERS } from '../../lake/bucket-layout';
import { S3Store } from '../../lake/s3';
import { ignoring } from '../ignoring';
import type { DeployedDefinitions } from '../settings';
import type { CheckedStack } from './checked-stack';
import { type Finding, isDenial, notAllowed, ok } from './findings';
import { explainJobFailure } from './job-failures';
import { judgeWorkers, ROWS, smokeSteps } from './smoke-steps';

const SUM_OF_ROWS = (ROWS * (ROWS + 1)) / 2;
/** Ten times what a start and the work should take. */
const MOST_MINUTES = 15;
const CANCEL_EVERY_MS = 1000;

const PERMISSIONS = [
  's3:PutObject',
  's3:GetObject',
  'dynamodb:GetItem',
  'dynamodb:PutItem',
  'states:DescribeExecution',
  'emr-serverless:StartJobRun',
  'emr-serverless:GetJobRun',
  'iam:PassRole',
];

export class SmokeJob {
  private readonly name = `doctor_${randomBytes(6).toString('hex')}`;
  private readonly startedAt = new Date();
  private readonly s3: S3Store;
  private readonly emr: Emr;
  private readonly catalog: Catalog;
  private readonly database: string;

  constructor(private readonly stack: CheckedStack) {
    const { aws, settings } = stack;
    this.s3 = new S3Store(aws);
    this.emr = new Emr({ ...settings, jobTimeoutMinutes: String(MOST_MINUTES) }, this.s3, aws);
    this.catalog = { warehouse: `s3://${settings.bucket}/${FOLDERS.warehouse}`, gluePrefix: settings.databasePrefix };
    this.database = databaseName(settings.databasePrefix, 'staging');
  }

  /** `signal` cancels the job. Its table is removed in any case. */
  async run(signal?: AbortSignal): Promise<Finding[]> {
    const deadline = AbortSignal.timeout(MOST_MINUTES * 60_000);
    const isStopped = (): boolean => deadline.aborted || signal?.aborted === true;
    // Again and again, since the job may not have been submitted yet.
    const canceller = setInterval(() => {
      if (isStopped()) void this.tryToCancel();
    }, CANCEL_EVERY_MS);
    const findings = await this.tryJob(isStopped).finally(() => clearInterval(canceller));
    // Credentials that may not start a job may not clean up either, and then there is little to clean.
    const leftovers = await this.cleanUp();
    return findings[0]?.permissions ? findings : [...findings, ...leftovers];
  }

  private async tryJob(isStopped: () => boolean): Promise<Finding[]> {
    const plan = newPlan(this.catalog, this.name, ROWS, [smokeSteps(this.catalog, this.name)]);
    try {
      const { runner } = await this.s3.readJson<DeployedDefinitions>(this.stack.settings.definitionsUri);
      const emr = new Emr(this.emr.settings, this.s3, this.stack.aws, runner);
      const outcome = await new EmrLauncher(emr, this.s3, 1).runOnce(plan, ROWS, { isStopped });
      const finding = this.judge(outcome);
      if (finding.status === 'ok') return [finding, judgeWorkers(outcome, emr.runner)];
      if (!isStopped()) return [finding];
      const message = `The job was cancelled: you stopped it, or it had not ended after ${MOST_MINUTES} minutes.`;
      const fix = 'If it waited behind other jobs, run doctor again once they have ended. Else read its log.';
      return [{ status: 'unchecked', message, fix, log: finding.log }];
    } catch (error) {
      return [await this.explainError(error)];
    }
  }

  /** For a job that could not be started, or not be followed. */
  private async explainError(error: unknown): Promise<Finding> {
    const text = `${(error as Error).name}: ${messageOf(error)}`;
    // A job that can no longer be followed would make its table after the clean-up.
    const wasRunning = await this.tryToCancel();
    if (wasRunning) {
      const fix = 'Run doctor again, with credentials that have emr-serverless:GetJobRun.';
      return { status: 'unchecked', message: 'The job could not be followed, and was cancelled.', detail: text, fix };
    }
    // EMR also rejects a job for what the job role, or the service itself, may not do with the key.
    const others = ['emr-serverless.amazonaws.com', this.stack.settings.jobRoleArn.replace(/.*\//, '')];
    const isOfKey = /kms/i.test(text) && others.some((name) => text.includes(name));
    if (isDenial(error) && !isOfKey) return { ...notAllowed('with a job', PERMISSIONS), detail: text };
    return explainJobFailure(this.stack, text, undefined);
  }

  private judge({ units: [unit], failure, log }: JobOutcome): Finding {
    if (!unit || unit.error !== undefined || failure !== undefined) {
      return explainJobFailure(this.stack, [unit?.error, failure].filter(Boolean).join('\n'), log);
    }
    const [{ count = 0, sum = 0 } = {}] = (unit.reports.read ?? []) as { count?: number; sum?: number }[];
    if (count === ROWS && sum === SUM_OF_ROWS) return ok(`A job wrote ${ROWS} rows to Iceberg, and read them back.`);
    return {
      status: 'failure',
      message: `The job wrote ${ROWS} rows that add up to ${SUM_OF_ROWS}, and read ${count} that add up to ${sum}.`,
      fix: "Do not backfill on this application. Report this to Hindcast's maintainers, with its release label.",
    };
  }

  private tryToCancel(): Promise<boolean> {
    return this.cancel().catch(() => false);
  }

  /** Returns whether there was a job to cancel. */
  private async cancel(): Promise<boolean> {
    const request = {
      applicationId: this.stack.settings.applicationId,
      createdAtAfter: new Date(this.startedAt.getTime() - MOST_MINUTES * 60_000),
    };
    for await (const { jobRuns = [] } of paginateListJobRuns({ client: this.emr.client }, request)) {
      const job = jobRuns.find(({ name, state }) => name?.startsWith(this.name) && !hasEnded(state));
      if (!job) continue;
      if (job.state !== 'CANCELLING') await this.emr.cancel(job.id);
      return true;
    }
    return false;
  }

  /** Done from here, since the job role may not drop tables, and a job that fails could not. */
  private async cleanUp(): Promise<Finding[]> {
    const { aws, awsCommand, settings } = this.stack;
    const folder = `${this.catalog.warehouse}${this.database}.db/${this.name}/`;
    try {
      const drop = new DeleteTableCommand({ DatabaseName: this.database, Name: this.name });
      await ignoring('EntityNotFoundException', new GlueClient(aws).send(drop));
      for (const prefix of [folder, `s3://${settings.bucket}/${FOLDERS.jobs}${this.name}-`]) {
        const { files } = await this.s3.list(prefix, true);
        for (const { key } of files) await this.s3.remove(key);
      }
      return [];
    } catch (error) {
      const drop = awsCommand('glue', 'delete-table', '--database-name', this.database, '--name', this.name);
      return [
        {
          status: 'warning',
          message: `The scratch table ${this.database}.${this.name} may be left.`,
          detail: messageOf(error),
          fix: 'Remove it, with glue:DeleteTable, s3:ListBucket and s3:DeleteObject.',
          command: `${drop}; ${awsCommand('s3', 'rm', '--recursive', folder)}`,
        },
      ];
    }
  }
}
