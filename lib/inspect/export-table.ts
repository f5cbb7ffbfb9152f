import type { Table } from '../engines/engine';
import { HindcastError } from '../errors';
import { LIMITS } from '../limits';
import type { Dates, Spelling } from '../planning/dates';
import { addDays, type Day, type DayRange, dayAt, formatRange } from '../planning/days';
import { checkDates } from '../planning/request';
import { describeChange } from '../training/change-text';
import { trainingStatus } from '../training/status';
import { outputFile } from '../workspace/output-file';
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

/** An export may name any range; a day that could never be backfilled is not missing. */
function clamped(day: Day): Day {
  const today = dayAt(Date.now());
  const earliest = addDays(today, 1 - LIMITS.rangeDays);
  if (day < earliest) return earliest;
  return day > today ? today : day;
}

async function trainingWarnings(workspace: Workspace, { layer, name }: Table, dates: Dates): Promise<string[]> {
  const set = workspace.project.trainingSets.find((each) => each.name.toLowerCase() === name.split('__')[0]);
  if (!set) return [];
  const { startDate = '0001-01-01', endDate = '9999-12-31' } = dates;
  const isExported = ({ start, end }: DayRange): boolean => start <= endDate && end >= startDate;
  const { changes, stagings, notes } = await trainingStatus(workspace, set);
  if (layer === 'training')
    return [...changes.filter(({ days }) => days.some(isExported)).map(describeChange), ...notes];
  const ranges = stagings.find(({ table }) => table === `staging.${name}`)?.ranges ?? [];
  const notDone = ranges.filter((range) => range.state !== 'done' && isExported(range));
  return [
    ...notDone.map((range) => `The staging is ${range.state} for ${formatRange(range)}. Stage those days.`),
    ...notes,
  ];
}

async function notDoneWarnings(workspace: Workspace, table: Table, dates: Dates): Promise<string[]> {
  const { layer, name } = table;
  const { startDate, endDate } = dates;
  if (layer === 'staging' || layer === 'training') return trainingWarnings(workspace, table, dates);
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
  const { format, path } = await outputFile(workspace, output, spell);
  const table = await findTable(workspace, request.table, asOf);
  if (table.layer === 'rejects' && (startDate || endDate)) {
    throw new HindcastError('usage', 'Rejected rows have no day. Export them without dates.');
  }
  const engine = await workspace.engine();
  const rows = await engine.export(table, request, format, path);
  return {
    table: `${table.layer}.${table.name}`,
    output: path,
    rows,
    warnings: asOf === undefined ? await notDoneWarnings(workspace, table, request) : [],
  };
}
