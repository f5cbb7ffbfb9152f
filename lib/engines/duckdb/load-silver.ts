import type { Day } from '../../planning/days';
import type { Sql } from '../../sql/dialect';
import { duckdb } from '../../sql/duckdb-dialect';

import { inDays } from '../../sql/query';
import {
  compileDayReport,
  compileMerge,
  compileRejects,
  compileTouchedDays,
  type DayReport,
  REJECT_COLUMNS,
  storedColumns,
} from '../../sql/silver';
import { emptyDay, isFirstLoad, type LoadJob, type LoadResult, loadFacts } from '../engine';
import type { DataFiles } from './data-files';
import { FileParser } from './parse-files';
import { keyList, type Session } from './session';

/** A silver file holds consecutive days, and about this many rows, so that reading a few days opens little else. */
const FILE_ROWS = 1_000_000;
const MOST_FILES_PER_LOAD = 32;

async function writeDays(session: Session, files: DataFiles, reports: DayReport[]): Promise<LoadResult['days']> {
  const total = reports.reduce((sum, { stored }) => sum + stored, 0);
  const perFile = Math.max(FILE_ROWS, total / MOST_FILES_PER_LOAD);
  const written: LoadResult['days'] = [];
  let [waiting, rows]: [DayReport[], number] = [[], 0];
  for (const [index, report] of reports.entries()) {
    waiting.push(report);
    rows += report.stored;
    if (rows < perFile && index < reports.length - 1) continue;
    const range = { start: waiting[0]?.day ?? report.day, end: report.day };
    const data = await files.write(session, `SELECT * EXCLUDE (_was) FROM _merged WHERE ${inDays([range])}`);
    for (const each of waiting) written.push({ ...each, data });
    [waiting, rows] = [[], 0];
  }
  return written;
}

/** Merges a source's new, changed and removed files into new data files for the days that they touch. */
export async function loadSilver(
  session: Session,
  job: LoadJob,
  files: DataFiles,
  scratch: string,
  isPreview: boolean,
): Promise<LoadResult> {
  const { source, state } = job;
  const parser = new FileParser(session, source, scratch);
  const reports = await parser.parse(job.load, isFirstLoad(job));
  const result: LoadResult = { files: reports, headers: parser.headers, notes: parser.notes, days: [], storage: {} };
  if (reports.some(({ verdict }) => verdict)) return result;

  const inputs = { parsed: '_parsed', dropped: keyList(job.drop), ...loadFacts(job) };
  const storedIn = (keep: (day: Day) => boolean): Sql =>
    files.readDays(
      [...state.days].filter(([day]) => keep(day)),
      storedColumns(source.columns),
    );
  const touchedSql = compileTouchedDays(duckdb, source, { ...inputs, stored: storedIn(() => true) });
  const touched = new Set((await session.rows<{ dt: Day }>(touchedSql)).map(({ dt }) => dt));

  const rejects = compileRejects(duckdb, { ...inputs, stored: files.read(state.storage.rejects, REJECT_COLUMNS) });
  const changesRejects =
    reports.some(({ rejected }) => rejected > 0) || job.drop.some((key) => state.files.get(key)?.rejected);
  const rejectsFile = changesRejects && !isPreview ? await files.write(session, rejects) : state.storage.rejects;

  const merged = compileMerge(duckdb, source, { ...inputs, stored: storedIn((day) => touched.has(day)) });
  await session.run(`CREATE TEMP TABLE _merged AS ${merged}; DROP TABLE _records`);
  const filled = await session.rows<DayReport>(`${compileDayReport(duckdb, source, '_merged')} ORDER BY dt`);
  for (const { day } of filled) touched.delete(day);
  const days = [...(isPreview ? filled : await writeDays(session, files, filled)), ...[...touched].map(emptyDay)];
  return { ...result, days, storage: rejectsFile ? { rejects: rejectsFile } : {} };
}
