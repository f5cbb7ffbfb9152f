// What the command line does, as functions. Each throws only HindcastError.
import type { VersionChoice } from '../definitions/select';
import type { QueryResult } from '../engines/engine';
import { explain } from '../errors';
import { asKey, type BackfillRequest, checkDates, type Dates, type Spelling } from '../planning/request';
import { type Progress, runBackfill } from './backfill';
import { type DryRun, dryRun } from './dry-run';
import { type ExportRequest, type ExportSummary, runExport } from './export-table';
import { type LakeOptions, openWorkspace } from './local-workspace';
import { prepareRun } from './run';
import { readStatus, type Status } from './status';
import type { BackfillSummary } from './summary';
import { listTables } from './tables';
import type { Workspace } from './workspace';

export interface BackfillOptions extends LakeOptions, BackfillRequest {
  onProgress?: (progress: Progress) => void;
}

/** Opens the lake that the options name, and hands `work` the other options. */
async function withLake<O extends LakeOptions, T>(
  options: O,
  access: 'read' | 'write',
  work: (workspace: Workspace, rest: Omit<O, keyof LakeOptions>) => Promise<T>,
): Promise<T> {
  const { config, lake, engine, memoryLimit, ...rest } = options;
  let workspace: Workspace | undefined;
  try {
    workspace = await openWorkspace({ config, lake, engine, memoryLimit }, access);
    return await work(workspace, rest);
  } catch (error) {
    throw explain(error);
  } finally {
    await workspace?.close();
  }
}

/** Computes the missing, stale and failed days of a range. With `dryRun`, returns the plan and writes nothing. */
export function backfill(options: BackfillOptions & { dryRun: true }, spell?: Spelling): Promise<DryRun>;
export function backfill(options: BackfillOptions & { dryRun?: false }, spell?: Spelling): Promise<BackfillSummary>;
export function backfill(options: BackfillOptions, spell?: Spelling): Promise<BackfillSummary | DryRun>;
export function backfill(options: BackfillOptions, spell: Spelling = asKey): Promise<BackfillSummary | DryRun> {
  return withLake(options, 'write', async (workspace, { onProgress = () => {}, ...request }) => {
    const run = await prepareRun(workspace, request, spell);
    return request.dryRun ? dryRun(workspace, run) : runBackfill(workspace, run, onProgress);
  });
}

/** Each version's days by state, and the latest runs. */
export function status(options: LakeOptions & VersionChoice & Dates = {}, spell: Spelling = asKey): Promise<Status> {
  return withLake(options, 'read', (workspace, filter) => {
    checkDates(filter, spell);
    return readStatus(workspace, filter);
  });
}

export function exportTable(options: LakeOptions & ExportRequest, spell: Spelling = asKey): Promise<ExportSummary> {
  return withLake(options, 'read', (workspace, request) => runExport(workspace, request, spell));
}

/** Runs read-only SQL, and lets `consume` take the rows one by one. */
export function streamQuery<T>(
  sql: string,
  options: LakeOptions,
  consume: (result: QueryResult) => Promise<T>,
): Promise<T> {
  return withLake(options, 'read', async (workspace) =>
    consume(await (await workspace.engine()).query(sql, await listTables(workspace))),
  );
}

/** Runs read-only SQL. Times come as ISO text. Integers come as numbers: cast one past 2^53 to VARCHAR to keep it whole. */
export function query<Row = Record<string, unknown>>(sql: string, options: LakeOptions = {}): Promise<Row[]> {
  return streamQuery(sql, options, async ({ rows }) => {
    const parsed: Row[] = [];
    for await (const row of rows) parsed.push(JSON.parse(row) as Row);
    return parsed;
  });
}
