import type { FileFormat } from '../types/columns';
import { markedEncoding } from './byte-order-mark';
import { badFile, type NamedFile } from './bytes';
import { MANAGED_EXPORT, NEEDS_JSON } from './firestore';
import { startsWith } from './packing';

/** `xls` is the workbook of Excel 97 to 2003. */
export type FileKind = FileFormat | 'avro' | 'xls';

const PACKED_ENDING = /(\.(gz|zst|zstd|bz2|xz|snappy|sz|deflate))+$/i;
const EXTENSIONS: [RegExp, FileFormat][] = [
  [/\.(csv|tsv)$/i, 'csv'],
  [/\.(json|jsonl|ndjson|geojson)$/i, 'json'],
  [/\.(parquet|pq)$/i, 'parquet'],
];
/** By their first bytes, in hex. */
const MARKED_KINDS: Record<string, FileKind> = {
  '50415231': 'parquet',
  '4f626a01': 'avro',
  '504b0304': 'xlsx',
  d0cf11e0: 'xls',
};
export const ORC_PROBLEM =
  'is ORC, which cannot be read. Convert it to Parquet, as with ' +
  "Athena's UNLOAD (SELECT * FROM t) TO 's3://...' WITH (format = 'PARQUET').";
const OTHER_KINDS = {
  '04224d18': 'is packed with LZ4. Unpack it with lz4 -d, or use gzip or zstd.',
  '894c5a4f': 'is packed with LZO. Unpack it with lzop -d, or use gzip or zstd.',
  '50415245': 'is encrypted Parquet. Write it again without encryption.',
  '4152524f5731': 'is an Arrow or Feather file. Convert it with pyarrow.parquet.write_table.',
  '53455106': 'is a Hadoop sequence file. Convert it to Parquet with Spark or Hive.',
};

/** A CSV file may start with these letters too, but then goes on as text. */
const isOrc = (head: Buffer): boolean => startsWith(head, '4f5243') && head.subarray(0, 64).some((byte) => byte < 9);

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
): FileKind | undefined {
  const marked = Object.entries(MARKED_KINDS).find(([magic]) => startsWith(head, magic));
  if (marked) return marked[1];
  if (declared === 'xlsx') return declared;
  if (isOrc(head)) throw badFile(file, ORC_PROBLEM);
  for (const [magic, problem] of Object.entries(OTHER_KINDS)) {
    if (startsWith(head, magic)) throw badFile(file, problem);
  }
  if (MANAGED_EXPORT.test(file.key)) throw badFile(file, NEEDS_JSON);
  const named = declared ?? EXTENSIONS.find(([pattern]) => pattern.test(file.key.replace(PACKED_ENDING, '')))?.[1];
  if (!looksBinary(head, named)) return named;
  if (declared === 'firestore' || /(^|\/)output-\d+$/.test(file.key)) throw badFile(file, NEEDS_JSON);
  throw badFile(
    file,
    'is neither text, a workbook, Parquet nor Avro. ' +
      "Save it as one of those, or narrow the source's path to leave it out.",
  );
}

export const isCsv = (kind: FileKind | undefined, text: string): boolean =>
  kind === 'csv' || (kind === undefined && !/^\s*[{[]/.test(text));
