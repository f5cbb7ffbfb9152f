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
  unknown: 'The cause is not one that Hindcast knows. Read the log.',
};

const RUNS_SEARCHED = 50;

async function findRun({ ledger }: Deployment, id: string | undefined): Promise<RunRecord> {
  const latest = await ledger.store.runs(RUNS_SEARCHED);
  if (id === undefined) {
    for (const run of latest)
      if (['failed', 'interrupted'].includes((await runStatus(ledger.store, run)).state)) return run;
  }
  // An alarm or the console gives an execution's name or ARN, not the run's id.
  const named = latest.find(({ owner }) => id === undefined || owner === id || owner.endsWith(`:${id}`));
  const run = named ?? (id !== undefined && /^[\w-]+$/.test(id) ? await ledger.store.run(id) : undefined);
  if (run) return run;
  throw new HindcastError(
    'usage',
    id === undefined ? 'There are no runs yet.' : `There is no run ${id}. hindcast status lists the runs.`,
  );
}

/** Why a run failed. Without an id, the latest run that did, or else the latest. */
export async function diagnoseRun(deployment: Deployment, typeOf: JobTypeOf, id?: string): Promise<Diagnosis> {
  const run = await findRun(deployment, id);
  const { request, error } = run;
  const failing = new Map<Day, Failure>();
  for (const commit of await deployment.ledger.history(typeOf(request).tableOf(request))) {
    if (commit.kind === 'failure' && commit.run === run.id) for (const day of commit.days) failing.set(day, commit);
    if (commit.kind === 'compute' || commit.kind === 'rollback')
      for (const day of Object.keys(commit.days)) failing.delete(day);
  }
  const problems = failedRanges(failing).map(
    ([chunk, { error, cause, log }]): Problem => ({ chunk, error, cause, log, advice: ADVICE[cause] }),
  );
  if (error?.stop) problems.push({ ...error.stop, advice: ADVICE[error.stop.cause] });
  return { runId: run.id, state: (await runStatus(deployment.ledger.store, run)).state, request, problems };
}
