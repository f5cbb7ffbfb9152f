import { isLanded } from '../definitions/landing';
import type { Source } from '../definitions/model';
import { markedEncoding } from '../reading/byte-order-mark';
import { HEAD_BYTES, type NamedFile } from '../reading/bytes';
import { isCsv, kindOf } from '../reading/file-kind';
import { type CsvLayout, csvLayoutOf } from '../reading/header';
import { isObject, parseJson } from '../reading/json-text';

/**
 * How a file is laid out. Files with equal layouts are read together. An `untidy` one has to go through
 * lib/reading/tidy.ts, and is then `tidy`.
 */
export type Layout =
  | { kind: 'empty' | 'json-lines' | 'json-array' | 'parquet' | 'untidy' }
  | { kind: 'tidy'; hasHeader?: boolean }
  | ({ kind: 'csv' } & CsvLayout);

/** Whether the first line is a record of its own. */
function startsWithRecord(text: string): boolean {
  try {
    const firstLine = /^\s*([^\n]*)/.exec(text)?.[1] ?? '';
    return isObject(parseJson(firstLine));
  } catch {
    // Tidying names the limit that it is over.
    return false;
  }
}

function jsonLayout(text: string): Layout {
  if (text.trimStart().startsWith('[')) return { kind: 'json-array' };
  return { kind: startsWithRecord(text) ? 'json-lines' : 'untidy' };
}

/** Tells a file's layout from its name and its first bytes, once it is unpacked. */
export function layoutOf(source: Source, { key, textFormat }: NamedFile, head: Buffer): Layout {
  if (isLanded(key, 'import')) return { kind: 'tidy' };
  if (isLanded(key, 'stream')) return { kind: 'json-lines' };
  if (textFormat) return { kind: 'untidy' };
  const kind = kindOf({ key }, head, source.format);
  if (kind === 'parquet') return { kind };
  if (kind !== undefined && kind !== 'csv' && kind !== 'json') return { kind: 'untidy' };
  if (source.encoding || source.decimal === ',' || markedEncoding(head)) return { kind: 'untidy' };
  const text = head.toString('utf8');
  if (text.trim() === '') return { kind: 'empty' };
  if (!isCsv(kind, text)) return jsonLayout(text);
  const layout = csvLayoutOf(key, text, source);
  // A header that goes on past the head is not known yet.
  const isCut = head.length >= HEAD_BYTES && !/[\r\n]/.test(text.trimStart());
  return layout.hasTitle || isCut ? { kind: 'untidy' } : { kind: 'csv', ...layout };
}
