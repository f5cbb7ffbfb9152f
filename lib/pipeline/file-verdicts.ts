// Words for what an engine found in bronze files.
import type { Source } from '../definitions/model';
import { suggest } from '../definitions/suggest';
import type { LoadResult } from '../engines/engine';
import { HindcastError } from '../errors';
import type { FileReport } from '../sql/file-report';

const percent = (share: number): string => `${Number((share * 100).toPrecision(3))}%`;

function absence(source: Source, report: FileReport, header: string[] | undefined): string {
  const absent = report.absent.split(',');
  const { name, from } = source.columns.find((column) => absent.includes(column.name)) ?? { name: '', from: '' };
  const isRequired = name === source.time || source.id.includes(name);
  return [
    `${report.file} has no column "${from}"${absent.length > 1 ? `, nor ${absent.length - 1} more of the source's` : ''}.`,
    ...(header ? [suggest(from, header)] : []),
    `Set "from" on sources.${source.name}.columns.${name}${isRequired ? '' : ', or "optional: true" if files may lack it'}.`,
  ].join(' ');
}

function rejection(source: Source, { file, rows, rejected, firstPosition, firstReason }: FileReport): string {
  const remedy = / is not a time/.test(firstReason ?? '')
    ? "Set the column's format (such as %d/%m/%Y), correct"
    : 'Correct';
  return [
    `${file}: ${rejected} of ${rows} rows cannot be read, over the limit of ${percent(source.maxRejected)}.`,
    `The first is record ${firstPosition}: ${firstReason}.`,
    `${remedy} the file, or raise sources.${source.name}.maxRejected.`,
  ].join(' ');
}

export function refuseBadFiles(source: Source, { files, headers }: LoadResult): void {
  const [first, ...others] = files.filter(({ verdict }) => verdict).sort((a, b) => (a.file < b.file ? -1 : 1));
  if (!first) return;
  const message = first.verdict === 'absent' ? absence(source, first, headers?.[first.file]) : rejection(source, first);
  throw new HindcastError('input', others.length > 0 ? `${message} ${others.length} more files fail too.` : message);
}

const some = (keys: readonly string[]): string =>
  keys.length > 1 ? `${keys.length} files, such as ${keys[0]},` : `${keys[0]}`;

export function fileWarnings(source: Source, loaded: readonly string[], { files }: LoadResult): string[] {
  const withRows = new Set(files.map(({ file }) => file));
  const empty = loaded.filter((key) => !withRows.has(key));
  const absences = source.columns.flatMap(({ name, from }) => {
    const lacking = files.filter(({ absent }) => absent.split(',').includes(name)).map(({ file }) => file);
    return lacking.length > 0
      ? `No record of ${some(lacking)} has "${from}", so ${source.name}.${name} is null there.`
      : [];
  });
  return empty.length > 0
    ? [...absences, `${some(empty)} held no rows. Any that were loaded from there before are gone.`]
    : absences;
}
