// What the command line does besides a backfill, as functions. Each throws only HindcastError.

import type { DoctorReport, DoctorRequest } from '../aws/doctor/doctor';
import type { VersionChoice } from '../definitions/select';
import type { QueryResult } from '../engines/engine';
import { explain, HindcastError } from '../errors';
import type { ImportRequest, ImportSummary } from '../import/import-files';
import type { InitRequest, InitSummary, OpenAws } from '../init/init';
import { type Diff, type DiffRequest, runDiff, runStats, type Stats, type StatsRequest } from '../inspect/compare';
import { type Diagnosis, diagnoseRun } from '../inspect/diagnose';
import { type ExportRequest, type ExportSummary, runExport } from '../inspect/export-table';
import { readStatus, type Status } from '../inspect/status';
import { runVerify, type Verification, type VerifyRequest } from '../inspect/verify/verify';
import { parseRow } from '../json-rows';
import type { AwsOptions } from '../lake/s3';
import type { TableId } from '../lake/store';
import { type GetRequest, readRecord } from '../online/get-record';
import type { Row } from '../online/records';
import { asKey, type Dates, type Spelling } from '../planning/dates';
import { checkDates } from '../planning/request';
import type { StreamRequest, StreamSummary } from '../streaming/local/run-stream';
import { type History, readHistory, setTag, type TagRequest } from '../upkeep/history';
import { type RollbackRequest, type RollbackSummary, runRollback } from '../upkeep/rollback';
import { runUnstage, type UnstageRequest } from '../upkeep/unstage';
import { runVacuum, type VacuumRequest, type VacuumSummary } from '../upkeep/vacuum';
import { defaultLockFile, type LockSummary, updateLock } from '../workspace/lock-file';
import { listTables, tablesAsOf } from '../workspace/tables';
import { withLake } from '../workspace/workspace';
import { jobTypeOf } from './job-types';
import { checkOptions, type LakeOptions, openWorkspace, projectOf } from './open-workspace';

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
  return withLake(openWorkspace(options, 'read'), (workspace) => diagnoseRun(workspace, jobTypeOf, options.run));
}

/** Checks a deployed stack. What it finds is in the result, and is not thrown. */
export async function doctor(options: DoctorRequest): Promise<DoctorReport> {
  if (!options?.stack) throw new HindcastError('usage', 'doctor checks a deployed stack. Name one with --stack.');
  checkOptions(options);
  return (await import('../aws/doctor/doctor')).runDoctor(options).catch((error) => Promise.reject(explain(error)));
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

/** Puts days of a table back as they were and, if it is gold, republishes their entities. */
export async function rollback(
  options: LakeOptions & RollbackRequest,
  spell: Spelling = asKey,
): Promise<RollbackSummary> {
  const { summary, store } = await withLake(openWorkspace(options, 'write'), async (workspace) => ({
    summary: await runRollback(workspace, options, spell),
    store: workspace.ledger.store,
  }));
  // Last of all, after the locks and the scratch folder: until here, the same command must not undo this one.
  if (!summary.dryRun) {
    await store.endRollback(summary.table as TableId).catch((error) => Promise.reject(explain(error)));
  }
  return summary;
}

/** Writes a working project. Given sample files, it drafts the definitions from them. */
export async function init(options: InitRequest & AwsOptions = {}): Promise<InitSummary> {
  const aws = { region: options.region, profile: options.profile };
  const openAws: OpenAws = async () => ({
    s3: new (await import('../lake/s3')).S3Store(aws),
    tables: (await import('../aws/glue-tables')).glueTables(aws),
  });
  return (await import('../init/init')).runInit(options, openAws).catch((error) => Promise.reject(explain(error)));
}

/** Lands files in a source's bronze, in a form that both engines read alike. */
export function importFiles(options: LakeOptions & ImportRequest): Promise<ImportSummary> {
  return withLake(openWorkspace(options, 'read'), async (workspace) =>
    (await import('../import/import-files')).runImport(workspace, options),
  );
}

/** Runs the stream aggregator on local events, and keeps the local online store up to date. */
export async function stream(options: LakeOptions & StreamRequest): Promise<StreamSummary> {
  if (options.stack !== undefined) {
    throw new HindcastError('usage', "stream is local. A stack's events go to its Kinesis streams.");
  }
  return withLake(openWorkspace(options, 'read'), async (workspace) =>
    (await import('../streaming/local/run-stream')).runStream(workspace, options),
  );
}

/** Empties a staging, so that promotions pass it by. */
export function unstage(options: LakeOptions & UnstageRequest): ReturnType<typeof runUnstage> {
  return withLake(openWorkspace(options, 'write'), (workspace) => runUnstage(workspace, options));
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
