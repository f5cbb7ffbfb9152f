import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { GetJobRunCommand, StartJobRunCommand } from '@aws-sdk/client-emr-serverless';
import { FOLDERS } from '../../lake/bucket-layout';
import type { S3Store } from '../../lake/s3';
import { sizeJob } from '../../planning/sizing';
import { pollDelays } from '../polling';
import { makeScratch, removeScratch, SYSTEM_SCRATCH } from '../scratch';
import { type Emr, hasEnded } from './emr';
import type { JobOutcome, Plan } from './plan';
import type { Launcher } from './spark-engine';

/** Starts jobs on EMR Serverless from this process, and waits for them. */
export class EmrLauncher implements Launcher {
  private scratch?: string;

  constructor(
    private readonly emr: Emr,
    private readonly s3: S3Store,
    /** How many jobs share the capacity. */
    private readonly atOnce: number,
  ) {}

  async run(plan: Plan, rows: number): Promise<JobOutcome> {
    const { client, settings } = this.emr;
    const { applicationId, jobRoleArn, runnerUri, maxVcpus, jobTimeoutMinutes } = settings;
    const job = await this.emr.prepare(plan.run, sizeJob(rows, Number(maxVcpus), { atOnce: this.atOnce }), () => plan);
    const { jobRunId } = await client.send(
      new StartJobRunCommand({
        applicationId,
        name: job.name,
        clientToken: job.name,
        executionRoleArn: jobRoleArn,
        // EMR cancels a job that outlasts this, also after this process has gone.
        executionTimeoutMinutes: Number(jobTimeoutMinutes),
        jobDriver: {
          sparkSubmit: {
            entryPoint: runnerUri,
            entryPointArguments: job.arguments,
            sparkSubmitParameters: job.parameters,
          },
        },
      }),
    );
    for (const nextDelayMs = pollDelays(); ; await sleep(nextDelayMs())) {
      const { jobRun } = await client.send(new GetJobRunCommand({ applicationId, jobRunId }));
      // Any state but the last three means "not yet", whatever it is called.
      if (!hasEnded(jobRun?.state)) continue;
      const failed =
        jobRun?.state === 'SUCCESS' ? undefined : { id: jobRunId, reason: jobRun?.stateDetails || jobRun?.state };
      return this.emr.outcome(job, failed);
    }
  }

  outputLocation(name: string): string {
    return `s3://${this.emr.settings.bucket}/${FOLDERS.jobs}${name}`;
  }

  async fetch(name: string): Promise<string> {
    this.scratch ??= await makeScratch(SYSTEM_SCRATCH);
    const [from, folder] = [`${this.outputLocation(name)}/`, join(this.scratch, name)];
    for (const { key } of (await this.s3.list(from, true)).files) {
      const path = join(folder, key.slice(from.length));
      await mkdir(dirname(path), { recursive: true });
      await writeFile(path, (await this.s3.read(key)) ?? '');
    }
    return folder;
  }

  async close(): Promise<void> {
    if (this.scratch) await removeScratch(this.scratch);
  }
}
