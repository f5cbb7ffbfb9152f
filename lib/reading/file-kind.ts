import type { FileFormat } from '../types/columns';
import { markedEncoding } from './byte-order-mark';
import { badFile, type NamedFile, startsWith } from './bytes';
import { MANAGED_EXPORT, NEEDS_JSON } from './firestore';

const EXTENSIONS: [RegExp, FileFormat][] = [
  [/\.(csv|tsv)(\.gz)?$/i, 'csv'],
  [/\.(json|jsonl|ndjson)(\.gz)?$/i, 'json'],
  [/\.(parquet|pq)(\.gz)?$/i, 'parquet'],
];
/** By their first bytes, in hex. */
const OTHER_KINDS = {
  d0cf11e0: 'is an old .xls workbook, or has a password. Save it as xlsx without one, or as CSV.',
  '28b52ffd': 'is packed with zstd. Unpack it, or use gzip.',
  fd377a585a00: 'is packed with xz. Unpack it, or use gzip.',
  '4f626a01': 'is Avro. Convert it to Parquet or JSON Lines.',
};

const PARQUET_MAGIC = '50415231';
const ZIP_MAGIC = '504b0304';
/** A file that is called CSV or JSON may have a few stray zeros, which spoil only their records. */
const MOST_ZEROS_IN_TEXT = 8;

function looksBinary(head: Buffer, named: FileFormat | undefined): boolean {
  if (named === 'parquet' || markedEncoding(head)) return false;
  const zeros = head.subarray(0, 1024).filter((byte) => byte === 0).length;
  return zeros > (named === 'csv' || named === 'json' ? MOST_ZEROS_IN_TEXT : 0);
}

/** What a file is, by its unpacked start, else by the source's format or its name. Undefined for other text. */
export function kindOf(
  file: Pick<NamedFile, 'key'>,
  head: Buffer,
  declared: FileFormat | undefined,
): FileFormat | undefined {
  if (startsWith(head, PARQUET_MAGIC)) return 'parquet';
  if (startsWith(head, ZIP_MAGIC) || declared === 'xlsx') return 'xlsx';
  for (const [magic, problem] of Object.entries(OTHER_KINDS)) {
    if (startsWith(head, magic)) throw badFile(file, problem);
  }
  if (MANAGED_EXPORT.test(file.key)) throw badFile(file, NEEDS_JSON);
  const named = declared ?? EXTENSIONS.find(([pattern]) => pattern.test(file.key))?.[1];
  if (!looksBinary(head, named)) return named;
  if (declared === 'firestore' || /(^|\/)output-\d+$/.test(file.key)) throw badFile(file, NEEDS_JSON);
  throw badFile(
    file,
    "is neither text, xlsx nor Parquet. Save it as one of those, or narrow the source's path to leave it out.",
  );
}

export const isCsv = (kind: FileFormat | undefined, text: string): boolean =>
  kind === 'csv' || (kind === undefined && !/^\s*[{[]/.test(text));
