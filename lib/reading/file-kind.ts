import type { FileFormat } from '../types/columns';
import { markedEncoding } from './byte-order-mark';
import { badFile, type NamedFile, startsWith } from './bytes';
import { MANAGED_EXPORT, NEEDS_JSON } from './firestore';

const EXTENSIONS: [RegExp, FileFormat][] = [
  [/\.(csv|tsv)(\.gz)?$/i, 'csv'],
  [/\.(json|jsonl|ndjson)(\.gz)?$/i, 'json'],
  [/\.(parquet|pq)(\.gz)?$/i, 'parquet'],
];
const OTHER_KINDS = {
  d0cf11e0: 'is an old .xls workbook, or has a password. Save it as xlsx without one, or as CSV.',
  '28b52ffd': 'is packed with zstd. Unpack it, or use gzip.',
  fd377a585a00: 'is packed with xz. Unpack it, or use gzip.',
  '4f626a01': 'is Avro. Convert it to Parquet or JSON Lines.',
};

/** What a file is, from its unpacked start, else from the source's format or the file's name; undefined for other text. */
export function kindOf(
  file: Pick<NamedFile, 'key'>,
  head: Buffer,
  declared: FileFormat | undefined,
): FileFormat | undefined {
  if (startsWith(head, '50415231')) return 'parquet';
  if (startsWith(head, '504b0304') || declared === 'xlsx') return 'xlsx';
  const other = Object.entries(OTHER_KINDS).find(([mark]) => startsWith(head, mark))?.[1];
  if (other) throw badFile(file, other);
  const named = declared ?? EXTENSIONS.find(([pattern]) => pattern.test(file.key))?.[1];
  const isBinary =
    named !== 'parquet' &&
    !markedEncoding(head) &&
    head.subarray(0, 1024).filter((byte) => byte === 0).length > (named === 'csv' || named === 'json' ? 8 : 0);
  if (MANAGED_EXPORT.test(file.key) || (isBinary && (declared === 'firestore' || /(^|\/)output-\d+$/.test(file.key))))
    throw badFile(file, NEEDS_JSON);
  if (isBinary)
    throw badFile(
      file,
      "is neither text, xlsx nor Parquet. Save it as one of those, or narrow the source's path to leave it out.",
    );
  return named;
}

export const isCsv = (kind: FileFormat | undefined, text: string): boolean =>
  kind === 'csv' || (kind === undefined && !/^\s*[{[]/.test(text));
