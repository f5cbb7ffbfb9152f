import { explain, HindcastError } from '../errors';
import { asKey, type BackfillRequest, backfillRange, parseRequest, type Spelling } from '../planning/request';
import { runBackfill } from '../run/drivers/local/run-job';
import type { Execution, StartedExecution } from '../run/drivers/step-functions/client';
import { type DryRun, dryRun } from '../run/dry-run';
import { prepareRun } from '../run/run';
import { sparkEstimate } from '../run/spark-jobs';
import type { BackfillSummary } from '../run/summary';
import type { Progress } from '../workspace/progress';
import { withLake } from '../workspace/workspace';
import { checkOptions, type LakeOptions, openWorkspace } from './open-workspace';

export interface BackfillOptions extends LakeOptions, BackfillRequest {
  /** A deployed state machine, in place of `stack`. */
  stateMachineArn?: string;
  /** With `stack`: starts the EMR jobs from this process, without Step Functions. */
  directEmr?: boolean;
  onProgress?: (progress: Progress) => void;
}

/** The options that do not say which lake. */
function ownOptions<O extends LakeOptions>(options: O): Omit<O, keyof LakeOptions> {
  const { config, lake, engine, memoryLimit, master, sparkConf, stack, region, profile, ...own } = options;
  return own;
}

function requestOf(
  { stateMachineArn, directEmr, onProgress, ...options }: BackfillOptions,
  spell: Spelling,
): BackfillRequest {
  return parseRequest(ownOptions(options), spell);
}

const rethrow = (error: unknown): Promise<never> => Promise.reject(explain(error));

async function startExecution(options: BackfillOptions, spell: Spelling): Promise<Execution> {
  const { stack, stateMachineArn, region, profile, directEmr } = options;
  checkOptions({ ...options, stack: stack ?? stateMachineArn });
  if (directEmr || (stack === undefined) === (stateMachineArn === undefined)) {
    throw new HindcastError('usage', 'An execution needs either --stack or --state-machine-arn, and no --direct-emr.');
  }
  const request = requestOf(options, spell);
  if (request.resume === undefined && !request.catchUp && request.action !== 'promote' && request.action !== 'warm')
    backfillRange(request, Date.now(), spell);
  const [{ stackOutputs }, { Execution }] = await Promise.all([
    import('../aws/outputs'),
    import('../run/drivers/step-functions/client'),
  ]);
  const arn = stateMachineArn ?? (await stackOutputs(stack ?? '', { region, profile }))('stateMachineArn');
  return Execution.start(arn, { region, profile }, request);
}

/** Starts a backfill on a deployed stack, and returns at once. */
export async function startBackfill(options: BackfillOptions, spell: Spelling = asKey): Promise<StartedExecution> {
  return (await startExecution(options, spell).catch(rethrow)).started;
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
  if (!directEmr && (stack ?? stateMachineArn) !== undefined) {
    const execution = await startExecution(options, spell).catch(rethrow);
    onProgress({ kind: 'started', ...execution.started });
    return execution.follow(onProgress).catch(rethrow);
  }
  const request = requestOf(options, spell);
  if (request.action === 'warm')
    throw new HindcastError('usage', 'warm needs --stack, and no --direct-emr. A local stream warms itself.');
  return withLake(openWorkspace(options, 'write', request.concurrency), async (workspace) => {
    const run = await prepareRun(workspace, request, spell);
    if (!request.dryRun) return runBackfill(workspace, run, onProgress);
    const plan = await dryRun(workspace, run);
    return {
      ...plan,
      ...(workspace.cluster && sparkEstimate(workspace.cluster, plan, { concurrency: 1, ...request })),
    };
  });
}

type Result<Options> = Promise<
  Options extends { dryRun: true }
    ? DryRun
    : Options extends { dryRun: false }
      ? BackfillSummary
      : 'dryRun' extends keyof Options
        ? BackfillSummary | DryRun
        : BackfillSummary
>;

/** Joins one version's features to a training set's labels, in a staging table of their own. */
export const stage = <Options extends Omit<BackfillOptions, 'action'>>(options: Options): Result<Options> =>
  backfill({ ...options, action: 'stage' } as BackfillOptions) as Result<Options>;

/** Adds the staged groups that pass to the training table, in one commit. Throws afterwards if it refused any. */
export const promote = <Options extends Omit<BackfillOptions, 'action'>>(options: Options): Result<Options> =>
  backfill({ ...options, action: 'promote' } as BackfillOptions) as Result<Options>;
