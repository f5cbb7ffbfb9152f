import { extname, resolve } from 'node:path';
import type { ExportFormat } from '../engines/engine';
import { HindcastError } from '../errors';
import { checkDates, type Dates, type Spelling } from '../planning/request';
import { findTable } from './tables';
import type { Workspace } from './workspace';

export interface ExportRequest extends Dates {
  /** Such as `gold.rt_card_features_v1`. */
  table: string;
  /** A .csv, .jsonl or .parquet file. It is replaced whole, or not at all. */
  output: string;
  /** A commit's number. Default: the latest. */
  asOf?: number | string;
}

export interface ExportSummary {
  table: string;
  output: string;
  rows: number;
}

const FORMATS: Record<string, ExportFormat> = {
  '.csv': 'csv',
  '.jsonl': 'jsonl',
  '.ndjson': 'jsonl',
  '.parquet': 'parquet',
};

export async function runExport(workspace: Workspace, request: ExportRequest, spell: Spelling): Promise<ExportSummary> {
  const { output, asOf, startDate, endDate } = request;
  checkDates(request, spell);
  const format = FORMATS[extname(output).toLowerCase()];
  if (!format) throw new HindcastError('usage', `${spell('output')} ${output} must end in .csv, .jsonl or .parquet.`);
  if (asOf !== undefined && !/^[1-9]\d*$/.test(String(asOf))) {
    throw new HindcastError(
      'usage',
      `${spell('asOf')} ${asOf} is not a commit's number. hindcast status shows the latest.`,
    );
  }
  const table = await findTable(workspace, request.table, asOf === undefined ? undefined : Number(asOf));
  if (table.layer === 'rejects' && (startDate || endDate)) {
    throw new HindcastError('usage', 'Rejected rows have no day. Export them without dates.');
  }
  const rows = await (await workspace.engine()).export(table, request, format, resolve(output));
  return { table: `${table.layer}.${table.name}`, output: resolve(output), rows };
}
