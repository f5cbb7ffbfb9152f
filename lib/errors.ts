/**
 * - `usage`: the request is wrong.
 * - `definition`: the definitions are wrong.
 * - `input`: bronze files are absent or cannot be read.
 * - `storage`: the lake cannot be read or written.
 * - `engine`: a job failed while computing.
 */
export type ErrorKind = 'usage' | 'definition' | 'input' | 'storage' | 'engine';

/** A failure that the user can act on. Its message says what is wrong, the value received and the next step. */
export class HindcastError extends Error {
  override readonly name = 'HindcastError';
  /** Where the log of the job that failed is. */
  readonly log?: string;

  constructor(
    readonly kind: ErrorKind,
    message: string,
    options?: ErrorOptions & { log?: string },
  ) {
    super(message, options);
    this.log = options?.log;
  }

  get exitCode(): 1 | 2 {
    return this.kind === 'usage' || this.kind === 'definition' ? 2 : 1;
  }
}

/** Errors from native modules fail `instanceof Error` across realms, so this goes by shape. */
export function messageOf(error: unknown): string {
  return String((error as { message?: unknown } | undefined)?.message ?? error);
}

export function codeOf(error: unknown): string | undefined {
  return (error as { code?: string } | undefined)?.code;
}

const LOST_FILE =
  /No files found that match|magic bytes|too small to be a Parquet|TProtocolException|iceberg\.exceptions\.NotFoundException|is not a Parquet file/;

/** Whether an engine failed on a table's data file that is gone or damaged. */
export const isLostFile = (error: unknown): boolean => LOST_FILE.test(messageOf(error));

const KNOWN_CAUSES: [pattern: RegExp, kind: ErrorKind, advice: string][] = [
  [
    /ENOSPC|EDQUOT|EFBIG|No space left|Disk quota exceeded|File too large|max_temp_directory_size/i,
    'storage',
    'The disk is full. Free some space, or move the lake with --lake, and run again; committed days are kept.',
  ],
  [
    /EACCES|EPERM|EROFS|Permission denied|Read-only file system/,
    'storage',
    'Access was denied. Check the permissions of that path, or choose another.',
  ],
  [
    /Could not load credentials|Could not resolve credentials|Region is missing|security token .* (expired|invalid)|session .* expired/i,
    'usage',
    'AWS cannot be reached as you. Sign in, and check --profile and --region.',
  ],
  [
    LOST_FILE,
    'engine',
    'A data file is gone or damaged. Backfill the days that status shows as damaged or, if it shows none, add --overwrite.',
  ],
  [/ENOTDIR|EISDIR|EEXIST/, 'storage', 'A file stands where a folder is needed, or the reverse. Choose another path.'],
  [
    /Out ?of ?Memory/i,
    'engine',
    'Memory ran out. Lower --chunk-size-days or, on your own machine, raise --memory-limit.',
  ],
  [
    /_OVERFLOW|Overflow in|long overflow|out[ _]of[ _]range|Failed to cast decimal value/i,
    'engine',
    "A number outgrew its type. Declare the column as a double, or leave such values out with the source's where.",
  ],
];

/** Turns whatever was thrown into an error with a next step, where the cause is one that we know. */
export function explain(error: unknown): HindcastError {
  if (error instanceof HindcastError) return error;
  const [firstLine = ''] = messageOf(error).split('\n');
  const known = KNOWN_CAUSES.find(([pattern]) => pattern.test(firstLine));
  return known
    ? new HindcastError(known[1], `${known[2]} (${firstLine})`, { cause: error })
    : new HindcastError('engine', firstLine, { cause: error });
}

/** For values that the code has already made sure of; a miss is a bug in Hindcast. */
export function present<T>(value: T | null | undefined, what: string): T {
  if (value === undefined || value === null) throw new Error(`Internal error: ${what} is missing.`);
  return value;
}
