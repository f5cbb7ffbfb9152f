// The state of an EMR Serverless application as a whole.
import { setTimeout as sleep } from 'node:timers/promises';
import {
  type EMRServerlessClient,
  GetApplicationCommand,
  type JobRunState,
  type JobRunSummary,
  paginateListJobRuns,
  StopApplicationCommand,
} from '@aws-sdk/client-emr-serverless';
import { HindcastError } from '../../errors';
import { pollDelays } from '../../polling';

const UNENDED: JobRunState[] = ['SUBMITTED', 'QUEUED', 'PENDING', 'SCHEDULED', 'RUNNING', 'CANCELLING'];

export async function unendedJobs(client: EMRServerlessClient, applicationId: string): Promise<JobRunSummary[]> {
  const jobs: JobRunSummary[] = [];
  for await (const { jobRuns = [] } of paginateListJobRuns({ client }, { applicationId, states: UNENDED })) {
    jobs.push(...jobRuns);
  }
  return jobs;
}

/** Passes over one kind of error. */
const ignoring =
  (name: string) =>
  (error: Error): undefined => {
    if (error.name !== name) throw error;
  };

interface StopOptions {
  untilMs: number;
  waitsForJobs: boolean;
}

/** Stops the application, and cancels no job. Returns the jobs that kept it from stopping. */
export async function stopIfIdle(
  client: EMRServerlessClient,
  applicationId: string,
  { untilMs, waitsForJobs }: StopOptions,
): Promise<JobRunSummary[]> {
  const nextDelayMs = pollDelays();
  for (;;) {
    const found = await client
      .send(new GetApplicationCommand({ applicationId }))
      .catch(ignoring('ResourceNotFoundException'));
    const state = found?.application?.state ?? 'TERMINATED';
    if (['CREATED', 'STOPPED', 'TERMINATED'].includes(state)) return [];

    const jobs = await unendedJobs(client, applicationId);
    const isLate = Date.now() > untilMs;
    if (jobs.length > 0 && (isLate || !waitsForJobs)) return jobs;
    if (isLate) {
      throw new HindcastError('engine', `The EMR application ${applicationId} is still ${state}. Try again later.`);
    }
    // EMR refuses if a job has come or the application has stopped itself since, which the next look shows.
    if (jobs.length === 0 && state === 'STARTED') {
      await client.send(new StopApplicationCommand({ applicationId })).catch(ignoring('ValidationException'));
    }
    await sleep(nextDelayMs());
  }
}
