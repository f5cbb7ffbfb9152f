import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { GetJobRunCommand, StartJobRunCommand } from '@aws-sdk/client-emr-serverless';
import { causeShownBy, messageOf } from '../../errors';
import { FOLDERS } from '../../lake/bucket-layout';
import type { S3Store } from '../../lake/s3';
import { MOST_REFUSALS } from '../../planning/capacity';
import { sizeJob } from '../../planning/sizing';
import { pollDelays } from '../../polling';
import { makeScratch, removeScratch, SYSTEM_SCRATCH } from '../scratch';
import { type Emr, type EmrJob, hasEnded } from './emr';
import type { PartStore } from './load/part-store';
import { causeOfDeath, type JobOutcome, type Plan } from './plan';
import type { Launcher } from './spark-engine';

/** A reservation is renewed once in each period, and lapses two periods after the last. */
const LEASE_PERIOD_MS = 60_000;

interface WaitOptions {
  /** Waits until the application runs no other job. */
  alone?: boolean;
  /** Ends the wait. It does not cancel a job that has started. */
  isStopped?(): boolean;
}

/** Starts jobs on EMR Serverless from this process once there is room, and waits for them. */
export class EmrLauncher implements Launcher {
  private scratch?: string;

  constructor(
    private readonly emr: Emr,
    private readonly s3: S3Store,
    /** How many jobs share the capacity. */
    private readonly atOnce: number,
  ) {}

  async run(plan: Plan, rows: number): Promise<JobOutcome> {
    for (let refusals = 0; ; refusals++) {
      // A refusal shows that jobs run which hold no reservation, and whose sizes are not known.
      const outcome = await this.runOnce(plan, rows, { alone: refusals > 0 });
      const isRefused = outcome.units.length === 0 && causeOfDeath(outcome) === 'quota';
      if (!isRefused || refusals === MOST_REFUSALS) return outcome;
    }
  }

  /** Waits for room, and gives the job one try. */
  async runOnce(plan: Plan, rows: number, { alone, isStopped }: WaitOptions): Promise<JobOutcome> {
    const { emr } = this;
    const maxVcpus = Number(emr.settings.maxVcpus);
    const job = await emr.prepare(plan.run, sizeJob(rows, maxVcpus, { atOnce: this.atOnce }), () => plan);
    const reserve = (): Promise<boolean> => {
      const expiresAtMs = (Math.ceil(Date.now() / LEASE_PERIOD_MS) + 2) * LEASE_PERIOD_MS;
      return emr.reservations.reserve({ id: job.name, vcpus: alone ? maxVcpus : job.vcpus, expiresAtMs });
    };
    const hasRoom = async (): Promise<boolean> => {
      const isAdmitted = await reserve();
      if (!isAdmitted) return false;
      return !alone || !(await emr.isBusy());
    };
    try {
      const nextDelayMs = pollDelays();
      while (!(await hasRoom())) {
        if (isStopped?.()) return { units: [], failure: 'It was stopped while it waited for room.' };
        await sleep(nextDelayMs());
      }
      return await this.runJob(job, reserve);
    } catch (error) {
      const failure = `${(error as Error).name}: ${messageOf(error)}`;
      if (causeShownBy(failure) !== 'quota') throw error;
      return { units: [], failure };
    } finally {
      // It lapses by itself, so a failure here must not hide what became of the job.
      await emr.reservations.release(job.name).catch(() => {});
    }
  }

  private async runJob(job: EmrJob, renew: () => Promise<unknown>): Promise<JobOutcome> {
    const { client, settings } = this.emr;
    const { applicationId, jobRoleArn, runnerUri, jobTimeoutMinutes } = settings;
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
    const nextDelayMs = pollDelays();
    for (;;) {
      await renew();
      const { jobRun } = await client.send(new GetJobRunCommand({ applicationId, jobRunId }));
      const state = jobRun?.state;
      if (state === 'SUCCESS') return this.emr.outcome(job);
      if (hasEnded(state)) return this.emr.outcome(job, { id: jobRunId, reason: jobRun?.stateDetails || state });
      // Any other state means "not yet", whatever it is called.
      await sleep(nextDelayMs());
    }
  }

  get partStore(): PartStore {
    return this.emr.partStore;
  }

  outputLocation(name: string): string {
    return `s3://${this.emr.settings.bucket}/${FOLDERS.jobs}${name}`;
  }

  async scratchFolder(name: string): Promise<string> {
    this.scratch ??= await makeScratch(SYSTEM_SCRATCH);
    return join(this.scratch, name);
  }

  async fetch(name: string): Promise<string> {
    const from = `${this.outputLocation(name)}/`;
    const folder = await this.scratchFolder(name);
    const { files } = await this.s3.list(from, true);
    for (const { key } of files) {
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
