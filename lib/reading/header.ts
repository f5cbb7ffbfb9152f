// Finds the header of a table that may have a title above it.
import { parse } from 'csv-parse/sync';
import type { Source } from '../definitions/model';
import { below, CsvSplitter } from './csv-rows';

export interface CsvLayout {
  delimiter: string;
  header: string[];
  linesAbove: number;
  /** Whether any of those holds something. */
  hasTitle: boolean;
}

export const MOST_ROWS_ABOVE = 50;
const DELIMITERS = [',', '\t', ';', '|'];

/** python/src/hindcast/spark/layout.py has the same class, since each language has its own idea of a space. */
export const SPACES = '[\t-\r \u00a0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000\ufeff]+';
const ALL_SPACES = new RegExp(SPACES, 'g');

/** A name without its case and spacing. */
export const simplified = (name: string): string => name.replace(ALL_SPACES, ' ').trim().toLowerCase();

/** Says where a name is among a file's: as written or else blind to case and spacing, and the first of several. */
export function fieldFinder(names: readonly string[]): (wanted: string) => number {
  const places = (keys: readonly string[]): Map<string, number> =>
    new Map(keys.map((key, index) => [key, index] as const).reverse());
  const exact = places(names);
  let simple: Map<string, number> | undefined;
  return (wanted) => {
    if (!exact.has(wanted)) simple ??= places(names.map(simplified));
    return exact.get(wanted) ?? simple?.get(simplified(wanted)) ?? -1;
  };
}

/** Every name in a file that a source's columns can come from, column by column. */
export const wantedNames = (source: Pick<Source, 'columns'> | undefined): string[][] =>
  source?.columns.map(({ from, fallbacks = [] }) => [from, ...fallbacks]) ?? [];

export function countFound(header: readonly string[], wanted: readonly string[][]): number {
  const find = fieldFinder(header);
  return wanted.filter((names) => names.some((name) => find(name) >= 0)).length;
}

const filled = (row: readonly unknown[]): number => row.filter((cell) => String(cell ?? '').trim() !== '').length;

/** The row with most of the wanted names. With none wanted, the first that is about as full as the fullest. */
export function headerRow(rows: readonly (readonly unknown[])[], wanted: readonly string[][]): number {
  const fullest = Math.max(1, ...rows.map(filled));
  const scores = rows.map((row) =>
    wanted.length > 0
      ? countFound(
          row.map((cell) => String(cell ?? '')),
          wanted,
        ) + Math.sign(filled(row))
      : Number(filled(row) > fullest * 0.6),
  );
  return scores.indexOf(Math.max(...scores));
}

function cellsOf(text: string, delimiter: string): string[] {
  if (!text.includes('"')) return text.split(delimiter);
  try {
    return parse(text, { delimiter, to: 1, relax_quotes: true })[0] ?? [];
  } catch {
    return [];
  }
}

/** The names as the rows will be read; undefined where they cannot be, which reading the rows explains. */
function namesAt(text: string, { delimiter, linesAbove }: CsvLayout): string[] | undefined {
  try {
    const [first] = new CsvSplitter({ key: '' }, delimiter).push(below(text, linesAbove), true);
    return first?.cells;
  } catch {
    return undefined;
  }
}

/** `text` is the start of a CSV file. The delimiter is the one under which the header has most wanted names, or fields. */
export function csvLayout(text: string, wanted: readonly string[][]): CsvLayout {
  const lines = text.split(/\r\n|\n|\r/, MOST_ROWS_ABOVE);
  const declared = /^"?sep=(.)"?\s*$/i.exec(lines[0] ?? '')?.[1];
  const isBlank = (line: string): boolean => /^[ \t,;|]*$/.test(line);
  const under = (delimiter: string, among: number): CsvLayout & { score: number } => {
    const rows = lines
      .slice(0, among)
      .map((line, index) => (isBlank(line) || (declared && index === 0) ? [] : cellsOf(line, delimiter)));
    // A name with a line break in it spans lines.
    const first = lines.findIndex((line) => !isBlank(line));
    if (rows[first]?.length === 0 && !declared) rows[first] = cellsOf(lines.slice(first).join('\n'), delimiter);
    const linesAbove = Math.max(0, headerRow(rows, wanted));
    const header = rows[linesAbove] ?? [];
    const fitting = header.length > 1 ? rows.filter(({ length }) => length === header.length).length : 0;
    const score = countFound(header, wanted) * 1e8 + (wanted.length > 0 ? 0 : fitting * 1e5) + header.length;
    return { delimiter, header, linesAbove, hasTitle: !lines.slice(0, linesAbove).every(isBlank), score };
  };
  const best = (among: number): CsvLayout & { score: number } =>
    (declared ? [declared] : DELIMITERS)
      .map((delimiter) => under(delimiter, among))
      .reduce((a, b) => (b.score > a.score ? b : a));
  const atTop = best(1);
  const { score, ...layout } =
    wanted.length > 0 && countFound(atTop.header, wanted) === wanted.length ? atTop : best(MOST_ROWS_ABOVE);
  return layout.header.length > 0 ? { ...layout, header: namesAt(text, layout) ?? layout.header } : layout;
}
