import { isLanded } from '../definitions/landing';
import type { Source } from '../definitions/model';
import { isCsv, kindOf } from '../reading/file-kind';
import { type CsvLayout, csvLayout, wantedNames } from '../reading/header';
import { markedEncoding } from '../reading/marks';

/**
 * How a file is laid out. Files with equal layouts are read together. An `untidy` one has to go through
 * lib/reading/tidy.ts, and is then `tidy`.
 */
export type Layout =
  | { kind: 'empty' | 'json-lines' | 'json-array' | 'parquet' | 'untidy' }
  | { kind: 'tidy'; hasHeader?: boolean }
  | ({ kind: 'csv' } & CsvLayout);

/** In an int column this can be one or a thousand, and an engine would take it for one. */
const ROUND_THOUSAND = /(^|[,;\t|"])-?[1-9]\d{0,2}\.000(?=$|[,;\t|"])/m;

function startsWithRecord(text: string): boolean {
  try {
    return typeof JSON.parse(/^\s*(.*)/.exec(text)?.[1] ?? '') === 'object';
  } catch {
    return false;
  }
}

/** Tells a file's layout from its name and its first bytes, once it is unpacked. */
export function layoutOf(source: Source, key: string, head: Buffer): Layout {
  if (isLanded(key, 'import')) return { kind: 'tidy' };
  if (isLanded(key, 'stream')) return { kind: 'json-lines' };
  const kind = kindOf({ key }, head, source.format);
  if (kind === 'parquet') return { kind };
  if (kind === 'xlsx' || kind === 'firestore' || source.encoding || source.decimal === ',' || markedEncoding(head))
    return { kind: 'untidy' };
  const text = head.toString('utf8');
  if (text.trim() === '') return { kind: 'empty' };
  if (!isCsv(kind, text))
    return { kind: text.trimStart()[0] === '[' ? 'json-array' : startsWithRecord(text) ? 'json-lines' : 'untidy' };
  const layout = csvLayout(text, wantedNames(source));
  const isDoubtful = source.columns.some(({ type }) => type === 'int') && ROUND_THOUSAND.test(text);
  return layout.hasTitle || isDoubtful ? { kind: 'untidy' } : { kind: 'csv', ...layout };
}
