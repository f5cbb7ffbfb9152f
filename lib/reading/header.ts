// Finds the header of a table that may have a title above it.
import { parse } from 'csv-parse/sync';
import { grouped } from '../collections';
import { isDmsFullLoad } from '../definitions/file-facts';
import type { Source } from '../definitions/model';
import { type CsvShape, CsvSplitter, skipLines } from './csv-rows';

export interface CsvLayout extends CsvShape {
  header: string[];
  /** Whether any line above the header holds something. */
  hasTitle: boolean;
  /** Whether the header is not in the file, but in the definitions. */
  isHeaderless?: boolean;
}

export const MOST_ROWS_ABOVE = 50;
const DELIMITERS = [',', '\t', ';', '|'];

/** python/src/hindcast/spark/layout.py has the same class, since each language has its own idea of a space. */
export const SPACES = '[\t-\r \u00a0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000\ufeff]+';
const ALL_SPACES = new RegExp(SPACES, 'g');

/** A name without its case and spacing. */
export const simplified = (name: string): string => name.replace(ALL_SPACES, ' ').trim().toLowerCase();

/** Its letters and digits alone. */
const bare = (name: string): string => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');

function spellingFinder(names: readonly string[]): (wanted: string) => number {
  const places = (keys: readonly string[]): Map<string, number> =>
    new Map(keys.map((key, index) => [key, index] as const).reverse());
  const exact = places(names);
  let simple: Map<string, number> | undefined;
  return (wanted) => {
    const place = exact.get(wanted);
    if (place !== undefined) return place;
    simple ??= places(names.map(simplified));
    return simple.get(simplified(wanted)) ?? -1;
  };
}

/** By wanted name, the place of the file's one name that differs only in punctuation, and can be for no other. */
function punctuatedPlaces(
  names: readonly string[],
  wanted: readonly string[],
  find: (wanted: string) => number,
): Map<string, number> {
  const taken = new Set(wanted.map(find));
  const free = grouped(
    [...names.keys()].filter((place) => !taken.has(place)),
    (place) => bare(names[place] ?? ''),
  );
  // A dotted name may be a path into a field that is there.
  const lacking = wanted.filter((name) => find(name) < 0 && find(name.split('.')[0] ?? '') < 0);
  const places = new Map<string, number>();
  for (const [key, [name, ...rivals]] of grouped(new Set(lacking), bare)) {
    const [place, ...others] = free.get(key) ?? [];
    if (key !== '' && place !== undefined && rivals.length + others.length === 0) places.set(name, place);
  }
  return places;
}

/**
 * Says where a name is among a file's: as written or else blind to case and spacing, and the first of several. A name
 * in `wanted` is also found blind to punctuation, where that leaves no doubt.
 */
export function fieldFinder(names: readonly string[], wanted: readonly string[][] = []): (name: string) => number {
  const find = spellingFinder(names);
  let punctuated: Map<string, number> | undefined;
  return (name) => {
    const place = find(name);
    if (place >= 0 || wanted.length === 0) return place;
    punctuated ??= punctuatedPlaces(names, wanted.flat(), find);
    return punctuated.get(name) ?? -1;
  };
}

/** The file's own spelling of one name. */
export const spelledIn = (names: readonly string[], name: string): string | undefined =>
  names[fieldFinder(names, [[name]])(name)];

/** Every name in a file that a source's columns can come from, column by column. */
export const wantedNames = (source: Pick<Source, 'columns'> | undefined): string[][] =>
  source?.columns.map(({ from, fallbacks = [] }) => [from, ...fallbacks]) ?? [];

export function countFound(header: readonly string[], wanted: readonly string[][]): number {
  const find = fieldFinder(header, wanted);
  return wanted.filter((names) => names.some((name) => find(name) >= 0)).length;
}

const cellText = (cell: unknown): string => String(cell ?? '');
const countFilled = (row: readonly unknown[]): number => row.filter((cell) => cellText(cell).trim() !== '').length;

/** The row with most of the wanted names. With none wanted, the first that is about as full as the fullest. */
export function headerRow(rows: readonly (readonly unknown[])[], wanted: readonly string[][]): number {
  const fullest = Math.max(1, ...rows.map(countFilled));
  const scores = rows.map((row) => {
    const filled = countFilled(row);
    if (wanted.length === 0) return Number(filled > fullest * 0.6);
    // Where no row has a wanted name, one with something in it still beats an empty one.
    return countFound(row.map(cellText), wanted) + Math.sign(filled);
  });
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
function namesAt(text: string, { delimiter, linesAbove }: CsvShape): string[] | undefined {
  try {
    const [first] = new CsvSplitter({ key: '' }, delimiter).push(skipLines(text, linesAbove), true);
    return first?.cells;
  } catch {
    return undefined;
  }
}

const isBlank = (line: string): boolean => /^[ \t,;|]*$/.test(line);

/** The first lines of a CSV file. */
interface CsvStart {
  lines: string[];
  /** The delimiter that a first line such as Excel's `sep=;` gives. */
  declared: string | undefined;
}

/** The cells of each of the first so many lines. */
function rowsUnder(delimiter: string, { lines, declared }: CsvStart, lineCount: number): string[][] {
  const rows = lines.slice(0, lineCount).map((line, index) => {
    const isDeclaration = index === 0 && declared !== undefined;
    return isDeclaration || isBlank(line) ? [] : cellsOf(line, delimiter);
  });
  // A name with a line break in it spans lines.
  const first = lines.findIndex((line) => !isBlank(line));
  if (rows[first]?.length === 0 && !declared) rows[first] = cellsOf(lines.slice(first).join('\n'), delimiter);
  return rows;
}

/** Wanted names count most. With none wanted, the rows that are as wide as the header do. Its width breaks a tie. */
function scoreOf(header: readonly string[], rows: readonly string[][], wanted: readonly string[][]): number {
  if (wanted.length > 0) return countFound(header, wanted) * 1e8 + header.length;
  const fitting = header.length > 1 ? rows.filter(({ length }) => length === header.length) : [];
  return fitting.length * 1e5 + header.length;
}

/** The likeliest layout with a header in the first so many lines. */
function bestLayout(start: CsvStart, lineCount: number, wanted: readonly string[][]): CsvLayout {
  const delimiters = start.declared ? [start.declared] : DELIMITERS;
  const candidates = delimiters.map((delimiter) => {
    const rows = rowsUnder(delimiter, start, lineCount);
    const linesAbove = Math.max(0, headerRow(rows, wanted));
    const header = rows[linesAbove] ?? [];
    const hasTitle = !start.lines.slice(0, linesAbove).every(isBlank);
    return { layout: { delimiter, header, linesAbove, hasTitle }, score: scoreOf(header, rows, wanted) };
  });
  return candidates.reduce((best, other) => (other.score > best.score ? other : best)).layout;
}

/** `text` is the start of a CSV file. */
export function csvLayout(text: string, wanted: readonly string[][]): CsvLayout {
  const lines = text.split(/\r\n|\n|\r/, MOST_ROWS_ABOVE);
  const start = { lines, declared: /^"?sep=(.)"?\s*$/i.exec(lines[0] ?? '')?.[1] };
  const atTop = bestLayout(start, 1, wanted);
  const hasAllAtTop = wanted.length > 0 && countFound(atTop.header, wanted) === wanted.length;
  const layout = hasAllAtTop ? atTop : bestLayout(start, MOST_ROWS_ABOVE, wanted);
  if (layout.header.length === 0) return layout;
  return { ...layout, header: namesAt(text, layout) ?? layout.header };
}

/** The same for a source with a `header`. A file that has a header line after all goes by that. */
function headerlessLayout(key: string, text: string, header: string[]): CsvLayout {
  const headers = isDmsFullLoad(key) ? [header, header.slice(1)] : [header];
  const lines = text.split(/\r\n|\n|\r/, MOST_ROWS_ABOVE).filter((line) => !isBlank(line));
  const candidates = DELIMITERS.flatMap((delimiter) => {
    const rows = lines.map((line) => cellsOf(line, delimiter));
    return headers.map((names) => {
      const fitting = rows.filter(({ length }) => length === names.length).length;
      return { delimiter, names, rows, score: fitting * 1e5 + (rows[0]?.length ?? 0) };
    });
  });
  const { delimiter, names, rows } = candidates.reduce((best, other) => (other.score > best.score ? other : best));
  const ownNames = header.map((name) => [name]);
  if (countFound(rows[0] ?? [], ownNames) === header.length) return csvLayout(text, ownNames);
  return { delimiter, header: names, linesAbove: 0, hasTitle: false, isHeaderless: true };
}

export function csvLayoutOf(key: string, text: string, source: Pick<Source, 'columns' | 'header'>): CsvLayout {
  return source.header ? headerlessLayout(key, text, source.header) : csvLayout(text, wantedNames(source));
}
