import { type FailureCause, HindcastError } from '../errors';
import type { Failure } from '../lake/commits';
import { type RunStatus, runStatus } from '../lake/run-status';
import type { RunRecord } from '../lake/store';
import type { Day, DayRange } from '../planning/days';
import type { SettledRequest } from '../planning/request';
import { failedRanges } from '../run/failure-policy';
import type { JobTypeOf } from '../run/job';
import type { Deployment } from '../workspace/workspace';

export interface Problem extends Failure {
  /** Absent where the run stopped outside any chunk. */
  chunk?: DayRange;
  advice: string;
}

export interface Diagnosis {
  runId: string;
  state: RunStatus['state'];
  request: SettledRequest;
  /** What went wrong and has not been mended by a later run. */
  problems: Problem[];
}

const ADVICE: Record<FailureCause, string> = {
  memory: 'Out of memory. Use fewer days in a chunk (--chunk-size-days) or, on your own machine, raise --memory-limit.',
  disk: 'The disk is full. Free some space, or move the lake.',
  'no-input': "No input. Check that the files are where the source's path says.",
  'bad-rows': 'Bad rows. Correct the file or the definition that the error names.',
  check:
    'A check of the definition failed, so the old rows were kept. Mend the data or the check, or add --skip-checks.',
  access: 'Access denied. Grant the action that the error names; a bucket or a key of your own may need a policy too.',
  throttling: 'Throttling. Lower --concurrency or --max-records-per-second, or try at a quieter time.',
  quota: "A quota was reached. Raise the account's, or lower the stack's maxVcpus.",
  conflict: 'Another writer changed these days meanwhile. Resuming is enough.',
  timeout: "A job ran out of time. Use fewer days in a chunk, or raise the stack's jobTimeout.",
  'lost-job': 'The job ended without a result. Resuming is often enough; else read the log.',
  'lost-parts': "Files that a load's jobs hand on were removed. Resuming is enough: the load starts over.",
  unknown: 'The cause is not one that Hindcast knows. Read the log.',
};

const RUNS_SEARCHED = 50;

async function latestFailedRun({ ledger: { store } }: Deployment): Promise<RunRecord> {
  const latest = await store.runs(RUNS_SEARCHED);
  for (const run of latest) {
    const { state } = await runStatus(store, run);
    if (state === 'failed' || state === 'interrupted') return run;
  }
  if (!latest[0]) throw new HindcastError('usage', 'There are no runs yet.');
  return latest[0];
}

async function namedRun({ ledger: { store } }: Deployment, id: string): Promise<RunRecord> {
  // An alarm or the console gives an execution's name or ARN, not the run's id.
  const latest = await store.runs(RUNS_SEARCHED);
  const ofExecution = latest.find(({ owner }) => owner === id || owner.endsWith(`:${id}`));
  if (ofExecution) return ofExecution;
  const run = /^[\w-]+$/.test(id) ? await store.run(id) : undefined;
  if (!run) throw new HindcastError('usage', `There is no run ${id}. hindcast status lists the runs.`);
  return run;
}

/** Why a run failed. Without an id, the latest run that did, or else the latest. */
export async function diagnoseRun(deployment: Deployment, typeOf: JobTypeOf, id?: string): Promise<Diagnosis> {
  const run = id === undefined ? await latestFailedRun(deployment) : await namedRun(deployment, id);
  const { request, error } = run;
  const failing = new Map<Day, Failure>();
  const commits = await deployment.ledger.history(typeOf(request).tableOf(request));
  for (const commit of commits) {
    if (commit.kind === 'failure' && commit.run === run.id) {
      for (const day of commit.days) failing.set(day, commit);
    }
    if (commit.kind === 'compute' || commit.kind === 'rollback') {
      for (const day of Object.keys(commit.days)) failing.delete(day);
    }
  }
  const problems = failedRanges(failing).map(
    ([chunk, { error, cause, log }]): Problem => ({ chunk, error, cause, log, advice: ADVICE[cause] }),
  );
  if (error?.stop) problems.push({ ...error.stop, advice: ADVICE[error.stop.cause] });
  const { state } = await runStatus(deployment.ledger.store, run);
  return { runId: run.id, state, request, problems };
}
