import { isLanded, landedPattern } from '../definitions/landing';
import type { Source } from '../definitions/model';
import { BAD_DELETION, CANNOT_BE_MENDED, MAY_BE_MENDED, SET_ASIDE } from '../definitions/value-format';
import type { Dialect, Sql } from '../types/dialect';
import { double, when } from '../types/sql';
import { Steps, select, unchanged, unionByName } from './query';
import { absentColumn } from './read-values';

/** How one bronze file read. */
export interface FileReport {
  file: string;
  /** Records that are not blank. */
  rows: number;
  rejected: number;
  /** Of the reject that matters most: a deletion, or else the first that is no row of totals or units. */
  firstPosition: number | null;
  firstReason: string | null;
  /** The required columns that no record of the file has, joined by commas. */
  absent: string;
  /** Why the file stops the run, if it does. Spark's plans and stored results have it under this name. */
  verdict: 'absent' | 'deletion' | 'rejected' | 'untidy' | null;
  /** A reason for a reject that tidying may take away. */
  untidy?: string | null;
}

/** JSON writers leave nulls out, so a key's absence from a few records proves nothing. From this many, it does. */
export const RECORDS_THAT_PROVE_ABSENCE = 1000;

/**
 * The query that gives a `FileReport` for each file in `parsed`: the result of `compileTyping` with `_position`, and
 * `_has_header` for files that list their columns. `isFirstLoad` says that the source has no other files, and
 * `isTidy` whether a `_file` has been tidied, or cannot be. `plainFiles` has the `_file` and `_rows` of further files,
 * which are known to have every column and no reject.
 */
export function compileFileReport(
  dialect: Dialect,
  source: Source,
  parsed: Sql,
  isFirstLoad: boolean,
  isTidy: Sql,
  plainFiles?: Sql,
): Sql {
  const required = source.columns
    .map(({ name, optional }, index) => ({ name, optional, isAbsent: absentColumn(index) }))
    .filter(({ optional }) => !optional);
  const reject = dialect.struct({ position: '_position', reason: '_reason' });
  const reasonMatches = (pattern: string): Sql => dialect.matches('_reason', pattern);
  const tidyingMayHelp = `${reasonMatches(MAY_BE_MENDED)} AND NOT ${reasonMatches(CANNOT_BE_MENDED)}`;
  const isFault = `NOT ${reasonMatches(SET_ASIDE)}`;
  const isDeletion = reasonMatches(`^${BAD_DELETION}`);
  const counts = {
    _file: '_file',
    _rows: 'count(*)',
    _rejected: 'count(_reason)',
    _faults: `count(${when(isFault, '1')})`,
    _first: `coalesce(min(${when(isDeletion, reject)}), min(${when(isFault, reject)}))`,
    _untidy: `min(${when(tidyingMayHelp, '_reason')})`,
    _has_header: 'bool_or(_has_header)',
    ...Object.fromEntries(required.map(({ isAbsent }) => [isAbsent, `bool_and(${isAbsent})`])),
  };
  const steps = new Steps();
  const counted = steps.add('files', `${select(counts, parsed, 'NOT _blank')} GROUP BY _file`);
  const absences = Object.fromEntries(required.map(({ isAbsent }) => [isAbsent, 'FALSE']));
  const branches = [{ selection: unchanged(Object.keys(counts)), from: counted }];
  if (plainFiles)
    branches.push({
      selection: { _file: '_file', _rows: '_rows', _rejected: '0', _faults: '0', ...absences },
      from: plainFiles,
    });
  const files = steps.add('files', unionByName(branches));

  const provenAbsences = required.map(({ isAbsent }) => {
    const everywhere = isFirstLoad ? ` OR bool_and(${isAbsent}) OVER ()` : '';
    return `(${isAbsent} AND (_has_header OR _rows >= ${RECORDS_THAT_PROVE_ABSENCE}${everywhere}))`;
  });
  const absentNames = required.map(({ name, isAbsent }) => when(isAbsent, dialect.text(name)));
  // No one can correct what a stream has brought, so its bad records must not stop a run.
  const isStreamed = dialect.matches('_file', landedPattern('stream'));
  const report = {
    file: '_file',
    rows: '_rows',
    rejected: '_rejected',
    firstPosition: '_first.position',
    firstReason: '_first.reason',
    absent: `concat_ws(',', ${[...absentNames, 'NULL'].join(', ')})`,
    untidy: '_untidy',
    verdict: `CASE WHEN ${isStreamed} THEN NULL
      WHEN ${provenAbsences.join(' OR ') || 'FALSE'} THEN 'absent'
      WHEN ${dialect.matches('_first.reason', `^${BAD_DELETION}`)} THEN 'deletion'
      WHEN CAST(_faults AS DOUBLE) / _rows > ${double(source.maxRejected)} THEN 'rejected'
      WHEN _untidy IS NOT NULL AND NOT ${isTidy} THEN 'untidy' END`,
  };
  const named = Object.entries(report).map(([name, value]) => [dialect.name(name), value]);
  return steps.finish(select(Object.fromEntries(named), files));
}

/** Whether to tidy a file that has not been, and read it again. Tidying finds no more columns or rows in Parquet. */
export function mayGainFromTidying({ file, verdict, untidy }: FileReport): boolean {
  if (!verdict || isLanded(file, 'import')) return false;
  return Boolean(untidy) || !/\.(parquet|pq)$/i.test(file);
}

/** For a first load whose files were not all reported together: refuses them where none has some required column. */
export function withAbsenceFromAll(reports: FileReport[]): FileReport[] {
  const lacks = ({ absent }: FileReport, name: string): boolean => absent.split(',').includes(name);
  const names = reports[0]?.absent.split(',').filter(Boolean) ?? [];
  if (!names.some((name) => reports.every((report) => lacks(report, name)))) return reports;
  return reports.map((report) => (isLanded(report.file, 'stream') ? report : { ...report, verdict: 'absent' }));
}
