// What the command line does, as functions. Each throws only HindcastError.
import type { VersionChoice } from '../definitions/select';
import type { QueryResult } from '../engines/engine';
import { parseRow } from '../engines/json-rows';
import { explain, HindcastError } from '../errors';
import type { Row } from '../online/records';
import {
  asKey,
  type BackfillRequest,
  backfillRange,
  checkDates,
  type Dates,
  parseRequest,
  type Spelling,
} from '../planning/request';
import { type Progress, runBackfill } from './backfill';
import { type Diff, type DiffRequest, runDiff, runStats, type Stats, type StatsRequest } from './compare';
import { type Diagnosis, diagnoseRun } from './diagnose';
import { type DryRun, dryRun } from './dry-run';
import { type ExportRequest, type ExportSummary, runExport } from './export-table';
import { type GetRequest, readRecord } from './get-record';
import { type History, readHistory, setTag, type TagRequest } from './history';
import { defaultLockFile, type LockSummary, updateLock } from './lock-file';
import { checkOptions, type LakeOptions, openWorkspace, projectOf } from './open-workspace';
import { type RollbackRequest, type RollbackSummary, runRollback } from './rollback';
import { prepareRun } from './run';
import type { Execution, StartedExecution } from './stack/start-execution';
import { readStatus, type Status } from './status';
import type { BackfillSummary } from './summary';
import { listTables, tablesAsOf } from './tables';
import { runVacuum, type VacuumRequest, type VacuumSummary } from './vacuum';
import { runVerify, type Verification, type VerifyRequest } from './verify';
import type { Workspace } from './workspace';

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

async function withLake<T>(opening: Promise<Workspace>, work: (workspace: Workspace) => Promise<T>): Promise<T> {
  let workspace: Workspace | undefined;
  try {
    workspace = await opening;
    return await work(workspace);
  } catch (error) {
    throw explain(error);
  } finally {
    await workspace?.close();
  }
}

const rethrow = (error: unknown): Promise<never> => Promise.reject(explain(error));

async function startExecution(options: BackfillOptions, spell: Spelling): Promise<Execution> {
  const { stack, stateMachineArn, region, profile, directEmr } = options;
  checkOptions({ ...options, stack: stack ?? stateMachineArn });
  if (directEmr || (stack === undefined) === (stateMachineArn === undefined)) {
    throw new HindcastError('usage', 'An execution needs either --stack or --state-machine-arn, and no --direct-emr.');
  }
  const request = requestOf(options, spell);
  if (request.resume === undefined && !request.catchUp) backfillRange(request, Date.now(), spell);
  const [{ stackOutputs }, { Execution }] = await Promise.all([
    import('./stack/outputs'),
    import('./stack/start-execution'),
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
  return withLake(openWorkspace(options, 'write', request.concurrency), async (workspace) => {
    const run = await prepareRun(workspace, request, spell);
    if (!request.dryRun) return runBackfill(workspace, run, onProgress);
    const plan = await dryRun(workspace, run);
    return { ...plan, ...workspace.estimate?.(plan, { concurrency: 1, ...request }) };
  });
}

/** Each version's days by state, and the latest runs. */
export function status(options: LakeOptions & VersionChoice & Dates = {}, spell: Spelling = asKey): Promise<Status> {
  return withLake(openWorkspace(options, 'read'), (workspace) => {
    checkDates(options, spell);
    return readStatus(workspace, options);
  });
}

export function exportTable(options: LakeOptions & ExportRequest, spell: Spelling = asKey): Promise<ExportSummary> {
  return withLake(openWorkspace(options, 'read'), (workspace) => runExport(workspace, options, spell));
}

export interface QueryOptions extends LakeOptions {
  /** A commit's number or a tag, which every table that the query names must have. */
  asOf?: string | number;
}

/** Runs read-only SQL, and lets `consume` take the rows one by one. */
export function streamQuery<T>(
  sql: string,
  options: QueryOptions,
  consume: (result: QueryResult) => Promise<T>,
): Promise<T> {
  return withLake(openWorkspace(options, 'read'), async (workspace) =>
    consume(
      options.asOf === undefined
        ? await workspace.query(sql, await listTables(workspace))
        : await (await workspace.engine()).query(sql, await tablesAsOf(workspace, sql, options.asOf)),
    ),
  );
}

/** Runs read-only SQL. Times come as ISO text. An integer is a number, or a bigint past 2^53. */
export function query<R = Row>(sql: string, options: QueryOptions = {}): Promise<R[]> {
  return streamQuery(sql, options, async ({ rows }) => {
    const parsed: R[] = [];
    for await (const row of rows) parsed.push(parseRow<R>(row));
    return parsed;
  });
}

/** An entity's online record, without its nulls; undefined where there is none. */
export function getRecord(options: LakeOptions & GetRequest): Promise<Row | undefined> {
  return withLake(openWorkspace(options, 'read'), (workspace) => readRecord(workspace, options));
}

/** Checks a version. What it finds is in the result, and is not thrown. */
export function verify(options: LakeOptions & VerifyRequest = {}, spell: Spelling = asKey): Promise<Verification> {
  return withLake(openWorkspace(options, 'read'), (workspace) => runVerify(workspace, options, spell));
}

/** Why a run failed. `run` is its id or its execution's name; without it, the latest run that failed. */
export function diagnose(options: LakeOptions & { run?: string } = {}): Promise<Diagnosis> {
  return withLake(openWorkspace(options, 'read'), (workspace) => diagnoseRun(workspace, options.run));
}

/** Statistics of each of a version's features, overall and by day. */
export function stats(options: LakeOptions & StatsRequest, spell: Spelling = asKey): Promise<Stats> {
  return withLake(openWorkspace(options, 'read'), (workspace) => runStats(workspace, options, spell));
}

/** Two versions, or two commits of one, feature by feature. */
export function diff(options: LakeOptions & DiffRequest, spell: Spelling = asKey): Promise<Diff> {
  return withLake(openWorkspace(options, 'read'), (workspace) => runDiff(workspace, options, spell));
}

export function history(options: LakeOptions & { table: string }): Promise<History> {
  return withLake(openWorkspace(options, 'read'), (workspace) => readHistory(workspace, options.table));
}

/** Names a commit, which keeps it readable through any vacuum. */
export function tag(options: LakeOptions & TagRequest): ReturnType<typeof setTag> {
  return withLake(openWorkspace(options, 'write'), (workspace) => setTag(workspace, options));
}

/** Puts days of a gold table back as they were, and republishes their entities. */
export function rollback(options: LakeOptions & RollbackRequest, spell: Spelling = asKey): Promise<RollbackSummary> {
  return withLake(openWorkspace(options, 'write'), (workspace) => runRollback(workspace, options, spell));
}

/** Removes the data that no recent commit and no tag needs. */
export function vacuum(options: LakeOptions & VacuumRequest): Promise<VacuumSummary> {
  return withLake(openWorkspace(options, 'read'), (workspace) => runVacuum(workspace, options));
}

/** Adds new versions to hindcast.lock.json, and accepts changes to those named as `<group>_<version>`. */
export function lock({
  config,
  accept,
  lockFile,
}: Pick<LakeOptions, 'config'> & { accept?: string[]; lockFile?: string }): LockSummary {
  const project = projectOf(config);
  return updateLock(project, lockFile ?? defaultLockFile(project), accept);
}
