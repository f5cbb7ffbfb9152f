import { join } from 'node:path';
import { sumOf } from '../../collections';
import type { Source } from '../../definitions/model';
import type { Day } from '../../planning/days';
import { hasStateChanges } from '../../planning/dimensions';
import type { DataRef, SilverDay } from '../../planning/table-state';
import { compileStateChanges, type StateChange } from '../../sql/dimension-states';
import { duckdb } from '../../sql/duckdb-dialect';
import type { FileReport } from '../../sql/file-report';
import { compileChanging, compileMerge, compileTouchedDays, type Hold } from '../../sql/merge';
import { inDays, Steps } from '../../sql/query';
import {
  compileDayReport,
  compileRejects,
  countsAtSomeTime,
  type DayReport,
  REJECT_COLUMNS,
  type SilverInputs,
  storedColumns,
} from '../../sql/silver';
import type { Sql } from '../../types/dialect';
import { emptyDay, isFirstLoad, type LoadJob, type LoadResult, loadFacts } from '../engine';
import { removeScratch } from '../scratch';
import type { DataFiles } from './data-files';
import type { IdIndex } from './id-index';
import { FileParser } from './parse-files';
import { quickLoad } from './quick-load';
import { keyList, type Session } from './session';

/** What a load reads and writes of one source's silver. */
export interface SilverStorage {
  files: DataFiles;
  index: IdIndex;
}

/** A silver file holds consecutive days, and about this many rows, so that reading a few days opens little else. */
const FILE_ROWS = 1_000_000;
const MOST_FILES_PER_LOAD = 32;

async function writeDays(session: Session, files: DataFiles, reports: DayReport[]): Promise<LoadResult['days']> {
  const total = sumOf(reports, ({ stored }) => stored);
  const perFile = Math.max(FILE_ROWS, total / MOST_FILES_PER_LOAD);
  const written: LoadResult['days'] = [];
  let waiting: DayReport[] = [];
  let rows = 0;
  for (const [index, report] of reports.entries()) {
    waiting.push(report);
    rows += report.stored;
    if (rows < perFile && index < reports.length - 1) continue;
    const range = { start: waiting[0]?.day ?? report.day, end: report.day };
    const data = await files.write(session, `SELECT * EXCLUDE (_was) FROM _merged WHERE ${inDays([range])}`);
    for (const each of waiting) written.push({ ...each, data });
    waiting = [];
    rows = 0;
  }
  return written;
}

const reportDays = (session: Session, source: Source, stored: Sql): Promise<DayReport[]> =>
  session.rows(compileDayReport(duckdb, source, `(SELECT *, NULL::VARCHAR AS _was FROM ${stored})`));

/**
 * A day whose events are as they were keeps the digest that the ledger has for it, whichever function made that. So a
 * new digest function makes no gold stale.
 */
async function keepDigests(
  session: Session,
  { source, state }: LoadJob,
  files: DataFiles,
  reports: readonly DayReport[],
): Promise<DayReport[]> {
  const doubtful = new Map<Day, SilverDay>();
  for (const { day, events, digest } of reports) {
    const before = state.days.get(day);
    if (events > 0 && before?.rows === events && before.digest !== digest) doubtful.set(day, before);
  }
  if (doubtful.size === 0) return [...reports];
  const stored = await reportDays(session, source, files.readDays([...doubtful], storedColumns(source)));
  const storedDigests = new Map(stored.map(({ day, digest }) => [day, digest]));
  return reports.map((report) => {
    const before = doubtful.get(report.day);
    return before && storedDigests.get(report.day) === report.digest ? { ...report, digest: before.digest } : report;
  });
}

/** Equal hashes may be of different ids, and then only cost the usual merge. */
async function mayRepeatIds(session: Session, { id }: Source, rows: Sql): Promise<boolean> {
  if (id.length === 0) return false;
  const hash = `hash(${id.map(duckdb.name).join(', ')})`;
  const [repeats] = await session.rows<{ n: number }>(`SELECT count(*) - count(DISTINCT ${hash}) AS n FROM ${rows}`);
  return repeats?.n !== 0;
}

/** Where no id repeats and the rows are in about the order of their days, the file is silver as it stands. */
async function adopt(
  session: Session,
  source: Source,
  files: DataFiles,
  data: DataRef,
): Promise<LoadResult['days'] | undefined> {
  const rows = files.read(data, []);
  const days = await reportDays(session, source, rows);
  const spread = await files.daysPerRowGroup(session, data);
  const isScattered = spread.days > 2 + (4 * days.length) / spread.groups;
  if (isScattered) return undefined;
  if (await mayRepeatIds(session, source, rows)) return undefined;
  return days.map((day) => ({ ...day, data })).sort((a, b) => (a.day < b.day ? -1 : 1));
}

function inOneQuery(compile: (hold: Hold) => Sql): Sql {
  const steps = new Steps();
  return steps.finish(compile((purpose, query) => steps.add(purpose, query)));
}

const inputsOf = (job: LoadJob): Omit<SilverInputs, 'stored'> => ({
  parsed: '_parsed',
  dropped: job.drop.length > 0 ? keyList(job.drop) : undefined,
  ...loadFacts(job),
});

function storedRows({ source, state }: LoadJob, files: DataFiles, keep: (day: Day) => boolean): Sql {
  const days = [...state.days].filter(([day]) => keep(day));
  return files.readDays(days, storedColumns(source));
}

/** The days that the rows in `_parsed` and the dropped files touch. */
async function touchedDays(session: Session, job: LoadJob, { files, index }: SilverStorage): Promise<Set<Day>> {
  const { source, state } = job;
  const stored = storedRows(job, files, () => true);
  const changing = `(${compileChanging(duckdb, source, { ...inputsOf(job), stored })})`;
  const searched = source.id.length > 0 ? await index.daysWith(session, source, state.days, changing) : new Set();
  const candidates = searched.size > 0 ? storedRows(job, files, (day) => searched.has(day)) : undefined;
  const touchedSql = inOneQuery((hold) => compileTouchedDays(duckdb, source, changing, candidates, hold));
  const touchedRows = await session.rows<{ dt: Day }>(touchedSql);
  return new Set(touchedRows.map(({ dt }) => dt));
}

/** Writes new data files for the touched days. */
async function merge(
  session: Session,
  job: LoadJob,
  files: DataFiles,
  { reports, touched }: { reports: readonly FileReport[]; touched: Set<Day> },
  isPreview: boolean,
): Promise<Pick<LoadResult, 'days' | 'storage'>> {
  const { source, state } = job;
  const inputs = inputsOf(job);
  const rejects = compileRejects(duckdb, { ...inputs, stored: files.read(state.storage.rejects, REJECT_COLUMNS) });
  const changesRejects = reports.some(({ rejected }) => rejected > 0) || job.known.dropsRejects;
  const rejectsFile = changesRejects && !isPreview ? await files.write(session, rejects) : state.storage.rejects;

  const part = { ...inputs, stored: storedRows(job, files, (day) => touched.has(day)) };
  const merged = inOneQuery((hold) => compileMerge(duckdb, source, part, hold));
  await session.run(`CREATE TEMP TABLE _merged AS ${merged}; DROP TABLE IF EXISTS _records`);
  const reported = await session.rows<DayReport>(`${compileDayReport(duckdb, source, '_merged')} ORDER BY dt`);
  const filled = await keepDigests(session, job, files, reported);
  for (const { day } of filled) touched.delete(day);
  const emptied = [...touched].map(emptyDay);
  const written = isPreview ? filled : await writeDays(session, files, filled);
  return { days: [...written, ...emptied], storage: rejectsFile ? { rejects: rejectsFile } : {} };
}

/** Undefined where the files need `FileParser`. */
async function loadCleanFiles(
  session: Session,
  job: LoadJob,
  storage: SilverStorage,
  scratch: string,
): Promise<LoadResult | undefined> {
  const { files } = storage;
  const { source, known, load } = job;
  const { loadedAtMs, hasStream } = loadFacts(job);
  if (hasStream) return undefined;
  const folder = join(scratch, 'quick');
  const quick = await quickLoad(session, source, load, files, folder, loadedAtMs).finally(() => removeScratch(folder));
  if (!quick) return undefined;
  const { data, reports } = quick;
  await session.run(`CREATE TEMP VIEW _parsed AS
    SELECT *, NULL::VARCHAR AS _reason, NULL::BIGINT AS _position, FALSE AS _blank FROM ${files.read(data, [])}`);
  const found = known.files === 0 ? undefined : await touchedDays(session, job, storage);
  const areDaysNew = job.drop.length === 0 && ![...(found ?? [])].some((day) => job.state.days.has(day));
  const days = areDaysNew ? await adopt(session, source, files, data) : undefined;
  if (days) return { files: reports, days, storage: job.state.storage };
  const touched = found ?? (await touchedDays(session, job, storage));
  const merged = await merge(session, job, files, { reports, touched }, false);
  await files.remove(data);
  return { files: reports, ...merged };
}

async function loadRows(
  session: Session,
  job: LoadJob,
  storage: SilverStorage,
  scratch: string,
  isPreview: boolean,
): Promise<LoadResult> {
  const clean = isPreview ? undefined : await loadCleanFiles(session, job, storage, scratch);
  if (clean) return clean;
  const parser = new FileParser(session, job.source, scratch);
  const reports = await parser.parse(job.load, isFirstLoad(job));
  const result = { files: reports, headers: parser.headers, notes: parser.notes, days: [], storage: {} };
  if (reports.some(({ verdict }) => verdict)) return result;
  const touched = await touchedDays(session, job, storage);
  const merged = await merge(session, job, storage.files, { reports, touched }, isPreview);
  return { ...result, ...merged };
}

/**
 * Of the whole dimension as the load leaves it. A preview has written nothing, and has the touched days in `_merged`.
 */
function stateChangesAfter(
  session: Session,
  job: LoadJob,
  files: DataFiles,
  { days }: LoadResult,
  isPreview: boolean,
): Promise<StateChange[]> {
  const { source } = job;
  const touched = new Map(days.map((each) => [each.day, each]));
  const fresh = isPreview ? '(SELECT * EXCLUDE (_was) FROM _merged)' : files.readDays(touched, storedColumns(source));
  const all = `(FROM ${storedRows(job, files, (day) => !touched.has(day))} UNION ALL BY NAME FROM ${fresh})`;
  return session.rows(compileStateChanges(duckdb, source, `(FROM ${all} WHERE ${countsAtSomeTime(source)})`));
}

/** Merges a source's new, changed and removed files into silver. */
export async function loadSilver(
  session: Session,
  job: LoadJob,
  storage: SilverStorage,
  scratch: string,
  isPreview: boolean,
): Promise<LoadResult> {
  const result = await loadRows(session, job, storage, scratch, isPreview);
  if (!hasStateChanges(job.source) || result.files.some(({ verdict }) => verdict)) return result;
  return { ...result, stateChanges: await stateChangesAfter(session, job, storage.files, result, isPreview) };
}
