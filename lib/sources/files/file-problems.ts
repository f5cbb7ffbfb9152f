// Words for what an engine found in bronze files.
import type { Source } from '../../definitions/model';
import { HindcastError } from '../../errors';
import type { Tidied } from '../../reading/tidy';
import { type FileReport, RECORDS_THAT_PROVE_ABSENCE } from '../../sql/file-report';
import { suggest } from '../../suggest';
import type { LoadResult } from '../load';

const percent = (share: number): string => `${Number((share * 100).toPrecision(3))}%`;

/** Stops a run at a file with too many rejects. */
export class TooManyRejects extends HindcastError {
  readonly file: string;
  readonly percent: number;

  constructor(message: string, { file, rows, rejected }: Pick<FileReport, 'file' | 'rows' | 'rejected'>) {
    super('input', message);
    this.file = file;
    this.percent = (100 * rejected) / rows;
  }
}

/** `absent` names the columns that the file lacks. */
export function describeAbsence(
  source: Pick<Source, 'name' | 'columns' | 'time' | 'id'>,
  file: string,
  absent: readonly string[],
  header: readonly string[] | undefined,
): string {
  const { name = '', from = '' } = source.columns.find((column) => absent.includes(column.name)) ?? {};
  const others = absent.length > 1 ? `, nor ${absent.length - 1} more of the source's` : '';
  const mayBeOptional = name !== source.time && !source.id.includes(name);
  const alternative = mayBeOptional ? ', or "optional: true" if files may lack it' : '';
  return [
    `${file} has no column "${from}"${others}.`,
    ...(header ? [suggest(from, header)] : []),
    `Set "from" on sources.${source.name}.columns.${name}${alternative}.`,
  ].join(' ');
}

function describeRejects(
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

function describeProblem(source: Source, report: FileReport, { headers }: LoadResult): string {
  const { file, verdict } = report;
  if (verdict === 'absent') return describeAbsence(source, file, report.absent.split(','), headers?.[file]);
  if (verdict === 'deletion') {
    const problem = `${file}, record ${report.firstPosition}: ${report.firstReason}.`;
    return `${problem} Its event would stay, so nothing was changed. Correct the file, or sources.${source.name}.`;
  }
  return describeRejects(source, report);
}

export function refuseBadFiles(source: Source, result: LoadResult): void {
  const [first, ...others] = result.files.filter(({ verdict }) => verdict).sort((a, b) => (a.file < b.file ? -1 : 1));
  if (!first) return;
  const sentences = [describeProblem(source, first, result)];
  if (others.length > 0) sentences.push(`${others.length} more files fail too.`);
  const message = sentences.join(' ');
  throw first.verdict === 'rejected' ? new TooManyRejects(message, first) : new HindcastError('input', message);
}

/** Refuses a file that an engine would, by what tidying has shown. `isProven` adds columns that no record has. */
export function refuseTidied(source: Source, file: string, tidied: Tidied, isProven = false): void {
  const { header, rows, rejected, setAside, absent } = tidied;
  if (rows === 0) return;
  // A change feed's file may hold only deletions.
  const required = source.deleted ? [] : source.columns.filter(({ optional }) => !optional).map(({ name }) => name);
  const lacking = required.filter((name) => absent.includes(name));
  if (lacking.length > 0 && (isProven || header !== undefined || rows >= RECORDS_THAT_PROVE_ABSENCE)) {
    throw new HindcastError('input', describeAbsence(source, file, lacking, header));
  }
  if ((rejected - setAside) / rows > source.maxRejected) {
    const report = { file, ...tidied };
    throw new TooManyRejects(describeRejects(source, report), report);
  }
}

const MOST_NOTES = 5;

const nameFiles = (keys: readonly string[]): string =>
  keys.length > 1 ? `${keys.length} files, such as ${keys[0]},` : `${keys[0]}`;

function tieWarnings({ name, order = [] }: Source, days: LoadResult['days']): string[] {
  const tied = days.find(({ ties = 0 }) => ties > 0);
  if (!tied) return [];
  const problem = `On ${tied.day}, ${name} has differing rows with one id and the same ${order.join(', ')}.`;
  const remedy = `Add a column that counts each change to sources.${name}.order.`;
  return [`${problem} The greatest in time and content wins, which may not be the last change. ${remedy}`];
}

export function fileWarnings(source: Source, loaded: readonly string[], result: LoadResult): string[] {
  const { files, days, notes = [] } = result;
  const warnings = notes.slice(0, MOST_NOTES);
  if (notes.length > MOST_NOTES) warnings.push(`... and ${notes.length - MOST_NOTES} more like these.`);

  for (const { name, from } of source.columns) {
    const lacking = files.filter(({ absent }) => absent.split(',').includes(name)).map(({ file }) => file);
    if (lacking.length === 0) continue;
    warnings.push(`No record of ${nameFiles(lacking)} has "${from}", so ${source.name}.${name} is null there.`);
  }

  const withRows = new Set(files.map(({ file }) => file));
  const empty = loaded.filter((key) => !withRows.has(key));
  if (empty.length > 0) {
    warnings.push(`${nameFiles(empty)} held no rows. Any that were loaded from there before are gone.`);
  }
  return [...warnings, ...tieWarnings(source, days)];
}
