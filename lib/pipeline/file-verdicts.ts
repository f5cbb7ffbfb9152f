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

export function absenceWarnings(source: Source, { files }: LoadResult): string[] {
  return source.columns.flatMap(({ name, from }) => {
    const lacking = files.filter(({ absent }) => absent.split(',').includes(name));
    const which = lacking.length > 1 ? `${lacking.length} files, such as ${lacking[0]?.file},` : lacking[0]?.file;
    return which ? [`No record of ${which} has "${from}", so ${source.name}.${name} is null there.`] : [];
  });
}
