import { existsSync } from 'node:fs';
import { extname, resolve } from 'node:path';
import type { ExportFormat, Table } from '../engines/engine';
import { HindcastError } from '../errors';
import { listBronze } from '../lake/bronze';
import { LIMITS } from '../limits';
import type { Dates, Spelling } from '../planning/dates';
import { addDays, type Day, dayAt } from '../planning/days';
import { checkDates } from '../planning/request';
import { findTable } from '../workspace/tables';
import type { Workspace } from '../workspace/workspace';
import { versionStatus } from './status';

export interface ExportRequest extends Dates {
  /** Such as `gold.rt_card_features_v1`. */
  table: string;
  /** A .csv, .jsonl or .parquet file. It is replaced whole, or not at all. */
  output: string;
  /** A commit's number or a tag. Default: the latest. */
  asOf?: number | string;
}

export interface ExportSummary {
  table: string;
  output: string;
  rows: number;
  /** About days in the range that are stale, failed or missing. */
  warnings: string[];
}

const FORMATS: Record<string, ExportFormat> = {
  '.csv': 'csv',
  '.jsonl': 'jsonl',
  '.ndjson': 'jsonl',
  '.parquet': 'parquet',
};

async function refuseBronze({ project, bronze }: Workspace, path: string): Promise<void> {
  if (!existsSync(path)) return;
  for (const { name, paths } of project.sources) {
    const localPaths = paths.filter((each) => !each.includes('://'));
    const { files } = await listBronze(bronze, localPaths);
    if (files.some(({ location }) => location === path)) {
      throw new HindcastError('usage', `${path} is an input file of ${name}. Export to another place.`);
    }
  }
}

/** An export may name any range; a day that could never be backfilled is not missing. */
function clamped(day: Day): Day {
  const today = dayAt(Date.now());
  const earliest = addDays(today, 1 - LIMITS.rangeDays);
  if (day < earliest) return earliest;
  return day > today ? today : day;
}

async function notDoneWarnings(
  workspace: Workspace,
  { layer, name }: Table,
  { startDate, endDate }: Dates,
): Promise<string[]> {
  const version = workspace.project.versions.find(({ table }) => layer === 'gold' && table === name);
  if (!version) return [];
  const range = { startDate: startDate && clamped(startDate), endDate: endDate && clamped(endDate) };
  const { days } = await versionStatus(workspace, version, range);
  const counts = Object.entries(days).filter(([state, count]) => state !== 'done' && count > 0);
  const listed = counts.map(([state, count]) => `${count} ${state}`).join(', ');
  return listed ? [`Not all of these days are done: ${listed}. hindcast status shows which.`] : [];
}

export async function runExport(workspace: Workspace, request: ExportRequest, spell: Spelling): Promise<ExportSummary> {
  const { output, asOf, startDate, endDate } = request;
  checkDates(request, spell);
  const format = FORMATS[extname(output).toLowerCase()];
  if (!format) throw new HindcastError('usage', `${spell('output')} ${output} must end in .csv, .jsonl or .parquet.`);
  const table = await findTable(workspace, request.table, asOf);
  if (table.layer === 'rejects' && (startDate || endDate)) {
    throw new HindcastError('usage', 'Rejected rows have no day. Export them without dates.');
  }
  const path = resolve(output);
  await refuseBronze(workspace, path);
  const engine = await workspace.engine();
  const rows = await engine.export(table, request, format, path);
  return {
    table: `${table.layer}.${table.name}`,
    output: path,
    rows,
    warnings: asOf === undefined ? await notDoneWarnings(workspace, table, request) : [],
  };
}
