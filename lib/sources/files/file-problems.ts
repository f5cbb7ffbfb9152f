// Words for what an engine found in bronze files.
import { isLanded, useImport } from '../../definitions/landing';
import type { Source } from '../../definitions/model';
import { HindcastError } from '../../errors';
import type { FileReport } from '../../sql/file-report';
import { suggest } from '../../suggest';
import type { LoadResult } from '../load';

const percent = (share: number): string => `${Number((share * 100).toPrecision(3))}%`;

export function absence(
  source: Source,
  report: Pick<FileReport, 'file' | 'absent'>,
  header: string[] | undefined,
): string {
  const absent = report.absent.split(',');
  const { name, from } = source.columns.find((column) => absent.includes(column.name)) ?? { name: '', from: '' };
  const isRequired = name === source.time || source.id.includes(name);
  return [
    `${report.file} has no column "${from}"${absent.length > 1 ? `, nor ${absent.length - 1} more of the source's` : ''}.`,
    ...(header ? [suggest(from, header)] : []),
    `Set "from" on sources.${source.name}.columns.${name}${isRequired ? '' : ', or "optional: true" if files may lack it'}.`,
  ].join(' ');
}

export function rejection(
  source: Source,
  { file, rows, rejected, firstPosition, firstReason }: Omit<FileReport, 'absent' | 'verdict'>,
): string {
  const remedy = / is not a time/.test(firstReason ?? '')
    ? "Set the column's format (such as %d/%m/%Y), correct"
    : 'Correct';
  return [
    `${file}: ${rejected} of ${rows} rows cannot be read, over the limit of ${percent(source.maxRejected)}.`,
    `The first is record ${firstPosition}: ${firstReason}.`,
    `${remedy} the file, or raise sources.${source.name}.maxRejected.`,
  ].join(' ');
}

export function refuseBadFiles(source: Source, { files, headers, storage }: LoadResult): void {
  const [first, ...others] = files.filter(({ verdict }) => verdict).sort((a, b) => (a.file < b.file ? -1 : 1));
  if (!first) return;
  const problem = {
    absent: () => absence(source, first, headers?.[first.file]),
    rejected: () => rejection(source, first),
    untidy: () => `${first.file} is untidy, and Spark would misread it (${first.untidy}).`,
  }[first.verdict ?? 'rejected']();
  // Only Spark's results name a table of events, and only DuckDB has tried tidying the file.
  const isRaw = 'events' in storage && !isLanded(first.file, 'import') && source.format !== 'firestore';
  const message = isRaw
    ? `${problem} ${first.verdict === 'untidy' ? '' : 'Spark reads only clean files, so this may be one to tidy. '}${useImport(source.name)}`
    : problem;
  throw new HindcastError('input', others.length > 0 ? `${message} ${others.length} more files fail too.` : message);
}

const MOST_NOTES = 5;

const some = (keys: readonly string[]): string =>
  keys.length > 1 ? `${keys.length} files, such as ${keys[0]},` : `${keys[0]}`;

export function fileWarnings(source: Source, loaded: readonly string[], { files, notes = [] }: LoadResult): string[] {
  const withRows = new Set(files.map(({ file }) => file));
  const empty = loaded.filter((key) => !withRows.has(key));
  const assumed =
    notes.length > MOST_NOTES
      ? [...notes.slice(0, MOST_NOTES), `... and ${notes.length - MOST_NOTES} more like these.`]
      : notes;
  const absences = source.columns.flatMap(({ name, from }) => {
    const lacking = files.filter(({ absent }) => absent.split(',').includes(name)).map(({ file }) => file);
    return lacking.length > 0
      ? `No record of ${some(lacking)} has "${from}", so ${source.name}.${name} is null there.`
      : [];
  });
  return [
    ...assumed,
    ...absences,
    ...(empty.length > 0 ? [`${some(empty)} held no rows. Any that were loaded from there before are gone.`] : []),
  ];
}
