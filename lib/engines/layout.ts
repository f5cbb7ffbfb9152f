import { parse } from 'csv-parse/sync';
import { isLanded } from '../definitions/landing';
import type { Source } from '../definitions/model';
import type { FileFormat } from '../definitions/types';
import { HindcastError } from '../errors';

/** How a file is laid out. Files with equal layouts are read together. */
export type Layout =
  | { kind: 'empty' | 'json-lines' | 'json-array' | 'parquet' }
  | { kind: 'csv'; delimiter: string; header: string[]; linesAbove: number };

const DELIMITERS = [',', '\t', ';', '|'];
const EXTENSIONS: [RegExp, FileFormat][] = [
  [/\.(csv|tsv)(\.gz)?$/i, 'csv'],
  [/\.(json|jsonl|ndjson)(\.gz)?$/i, 'json'],
  [/\.(parquet|pq)(\.gz)?$/i, 'parquet'],
];

const simplified = (name: string): string => name.trim().replace(/\s+/g, ' ').toLowerCase();

/** Where a name is among a file's: as written or else blind to case and spacing, and the first of several. */
export function findField(names: readonly string[], wanted: string): number {
  const exact = names.indexOf(wanted);
  return exact >= 0 ? exact : names.map(simplified).indexOf(simplified(wanted));
}

function headerOf(text: string, delimiter: string): string[] {
  try {
    return parse(text, { delimiter, to: 1, relax_quotes: true })[0] ?? [];
  } catch {
    return [];
  }
}

/** The delimiter is the one under which the header holds most of the source's columns. */
function csvLayout(source: Source, text: string): Layout {
  const above = /^(?:[ \t,;|]*(?:\r\n|\n|\r))*/.exec(text)?.[0] ?? '';
  const score = (header: string[]): number =>
    source.columns.filter(({ from }) => findField(header, from) >= 0).length + header.length / 1e6;
  const candidates = DELIMITERS.map((delimiter) => ({
    delimiter,
    header: headerOf(text.slice(above.length), delimiter),
  }));
  const best = candidates.reduce((a, b) => (score(b.header) > score(a.header) ? b : a));
  return { kind: 'csv', ...best, linesAbove: above.match(/\r\n|\n|\r/g)?.length ?? 0 };
}

/** Tells a file's layout from its name and its first bytes, once it is plain. */
export function layoutOf(source: Source, key: string, head: Buffer): Layout {
  if (isLanded(key, 'stream')) return { kind: 'json-lines' };
  const text = head.toString('utf8');
  const named = source.format ?? EXTENSIONS.find(([pattern]) => pattern.test(key))?.[1];
  if (named === 'parquet' || text.startsWith('PAR1')) return { kind: 'parquet' };
  if (text.slice(0, 1024).includes('\0')) {
    throw new HindcastError(
      'input',
      `${key} is neither text nor Parquet. Save it as CSV or JSON in UTF-8, or narrow sources.${source.name}.path to leave it out.`,
    );
  }
  const first = text.trimStart()[0];
  if (first === undefined) return { kind: 'empty' };
  if (named === 'csv' || (named === undefined && first !== '{' && first !== '[')) return csvLayout(source, text);
  return { kind: first === '[' ? 'json-array' : 'json-lines' };
}
