import { explain, HindcastError } from '../errors';
import { asKey, backfillRange, type Spelling } from '../planning/dates';
import { type BackfillRequest, parseRequest } from '../planning/request';
import { checkRunsLocally, runJob } from '../run/drivers/local/run-job';
import type { Execution, StartedExecution } from '../run/drivers/step-functions/client';
import { type DryRun, dryRun } from '../run/dry-run';
import { prepareJob } from '../run/prepare';
import { sparkEstimate } from '../run/spark-jobs';
import type { BackfillSummary } from '../run/summary';
import type { Progress } from '../workspace/progress';
import { withLake } from '../workspace/workspace';
import { jobTypeOf } from './job-types';
import { checkOptions, type LakeOptions, openWorkspace } from './open-workspace';

export interface BackfillOptions extends LakeOptions, BackfillRequest {
  /** A deployed state machine, in place of `stack`. */
  stateMachineArn?: string;
  /** With `stack`: starts the EMR jobs from this process, without Step Functions. */
  directEmr?: boolean;
  onProgress?: (progress: Progress) => void;
}

/** The options that say what to do, and not where or how. */
function requestOf(options: BackfillOptions, spell: Spelling): BackfillRequest {
  const { config, lake, engine, memoryLimit, master, sparkConf, stack, region, profile, ...own } = options;
  const { stateMachineArn, directEmr, onProgress, ...request } = own;
  return parseRequest(request, spell);
}

const rethrow = (error: unknown): Promise<never> => Promise.reject(explain(error));

async function stateMachineOf(stack: string, { region, profile }: BackfillOptions): Promise<string> {
  const { stackOutputs } = await import('../aws/outputs');
  const outputOf = await stackOutputs(stack, { region, profile });
  return outputOf('stateMachineArn');
}

async function startExecution(options: BackfillOptions, spell: Spelling): Promise<Execution> {
  const { stack, stateMachineArn, region, profile, directEmr } = options;
  checkOptions({ ...options, stack: stack ?? stateMachineArn });
  if (directEmr || (stack === undefined) === (stateMachineArn === undefined)) {
    throw new HindcastError('usage', 'An execution needs either --stack or --state-machine-arn, and no --direct-emr.');
  }
  const request = requestOf(options, spell);
  // The state machine checks the request. Wrong dates are told here too, since a failed execution raises an alarm.
  const mustGiveDates = jobTypeOf(request).needsDates && request.resume === undefined && !request.catchUp;
  if (mustGiveDates) backfillRange(request, Date.now(), spell);

  const arn = stateMachineArn ?? (await stateMachineOf(stack ?? '', options));
  const { Execution } = await import('../run/drivers/step-functions/client');
  return Execution.start(arn, { region, profile }, request);
}

function runInThisProcess(
  options: BackfillOptions,
  spell: Spelling,
  onProgress: (progress: Progress) => void,
): Promise<BackfillSummary | DryRun> {
  const request = requestOf(options, spell);
  checkRunsLocally(jobTypeOf(request));
  return withLake(openWorkspace(options, 'write', request.concurrency), async (workspace) => {
    const job = await prepareJob(workspace, jobTypeOf, request, spell);
    if (!request.dryRun) return runJob(workspace, job, onProgress);
    const plan = await dryRun(workspace, job);
    const estimate =
      workspace.cluster &&
      sparkEstimate(workspace.cluster, plan, { ...request, concurrency: request.concurrency ?? 1 });
    return { ...plan, ...estimate };
  });
}

/** Starts a backfill on a deployed stack, and returns at once. */
export async function startBackfill(options: BackfillOptions, spell: Spelling = asKey): Promise<StartedExecution> {
  const execution = await startExecution(options, spell).catch(rethrow);
  return execution.started;
}

/** Computes the missing, stale and failed days of a range. With `dryRun`, returns the plan and writes nothing. */
export function backfill(options: BackfillOptions & { dryRun: true }, spell?: Spelling): Promise<DryRun>;
export function backfill(options: BackfillOptions & { dryRun?: false }, spell?: Spelling): Promise<BackfillSummary>;
export function backfill(options: BackfillOptions, spell?: Spelling): Promise<BackfillSummary | DryRun>;
export async function backfill(options: BackfillOptions, spell: Spelling = asKey): Promise<BackfillSummary | DryRun> {
  const { stack, stateMachineArn, directEmr = false, onProgress = () => {} } = options;
  if (directEmr && (stack === undefined || stateMachineArn !== undefined)) {
    throw new HindcastError('usage', '--direct-emr needs --stack, whose ledger and application it uses.');
  }
  const isLocal = stack === undefined && stateMachineArn === undefined;
  if (isLocal || directEmr) return runInThisProcess(options, spell, onProgress);

  const execution = await startExecution(options, spell).catch(rethrow);
  onProgress({ kind: 'started', ...execution.started });
  return execution.follow(onProgress).catch(rethrow);
}

type SummaryOrEither<Options> = 'dryRun' extends keyof Options ? BackfillSummary | DryRun : BackfillSummary;
type ResultUnlessDry<Options> = Options extends { dryRun: false } ? BackfillSummary : SummaryOrEither<Options>;
type RunResult<Options> = Promise<Options extends { dryRun: true } ? DryRun : ResultUnlessDry<Options>>;

/** Joins one version's features to a training set's labels, in a staging table of their own. */
export const stage = <Options extends Omit<BackfillOptions, 'action'>>(options: Options): RunResult<Options> =>
  backfill({ ...options, action: 'stage' } as BackfillOptions) as RunResult<Options>;

/** Adds the staged groups that pass to the training table, in one commit. Throws afterwards if it refused any. */
export const promote = <Options extends Omit<BackfillOptions, 'action'>>(options: Options): RunResult<Options> =>
  backfill({ ...options, action: 'promote' } as BackfillOptions) as RunResult<Options>;
