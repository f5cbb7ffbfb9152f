/**
 * - `usage`: the request is wrong.
 * - `definition`: the definitions are wrong.
 * - `input`: bronze files are absent or cannot be read.
 * - `storage`: the lake cannot be read or written.
 * - `engine`: a job failed while computing.
 */
export type ErrorKind = 'usage' | 'definition' | 'input' | 'storage' | 'engine';

/** Why work failed. The ledger keeps it, and it decides whether the work is tried again. */
export type FailureCause =
  | 'memory'
  | 'disk'
  | 'no-input'
  | 'bad-rows'
  | 'access'
  | 'throttling'
  | 'quota'
  | 'conflict'
  | 'timeout'
  | 'check'
  | 'lost-job'
  | 'lost-parts'
  | 'unknown';

/** What Spark, DuckDB and AWS say. The first that matches decides. None is ever tried on a message of Hindcast's. */
const FOREIGN_SIGNS: [FailureCause, RegExp][] = [
  ['no-input', /PATH_NOT_FOUND|FileNotFoundException|NoSuchBucket/],
  ['quota', /maximumCapacity|MaxCapacityExceeded|Worker could not be allocated|service limit|vCPU quota/i],
  ['memory', /OutOfMemory|exit ?code\W{0,3}(137|52)\b|exceed\w* .{0,20}memory/i],
  ['access', /Access ?Denied|AccessForbidden|not authorized|Forbidden/i],
  ['quota', /QuotaExceeded/i],
  ['throttling', /Throttl|SlowDown|TooManyRequests|Rate exceeded/i],
  ['conflict', /Found conflicting|CommitFailed/],
  ['timeout', /States\.Timeout|timed out|execution timeout/i],
  ['lost-job', /ExecutorLostFailure|CHECKPOINT_RDD_BLOCK_ID_NOT_FOUND|FetchFailed|Python worker exited/],
];

const LOST_FILE_SIGNS = [
  /No files found that match|magic bytes|too small to be a Parquet|TProtocolException/,
  /iceberg\.exceptions\.NotFoundException|is not a Parquet file/,
];

/** The cause that the words of an engine or a service show, if any. */
export function causeShownBy(foreignText: string): FailureCause | undefined {
  return FOREIGN_SIGNS.find(([, sign]) => sign.test(foreignText))?.[0];
}

const showsLostFile = (foreignText: string): boolean => LOST_FILE_SIGNS.some((sign) => sign.test(foreignText));

export interface HindcastErrorOptions extends ErrorOptions {
  log?: string;
  /** Default: what `quotes` shows, else `bad-rows` for an input error and `unknown` for any other. */
  failure?: FailureCause;
  /** The words of the engine or the service that failed, where the message passes them on. */
  quotes?: string;
}

/** A failure that the user can act on. Its message says what is wrong, the value received and the next step. */
export class HindcastError extends Error {
  override readonly name = 'HindcastError';
  /** Where the log of the job that failed is. */
  readonly log?: string;
  readonly failure: FailureCause;
  /** Whether an engine failed on a table's data file that is gone or damaged. */
  readonly isLostFile: boolean;

  constructor(
    readonly kind: ErrorKind,
    message: string,
    options: HindcastErrorOptions = {},
  ) {
    super(message, options);
    const { log, failure, quotes = '' } = options;
    this.log = log;
    this.failure = failure ?? causeShownBy(quotes) ?? (kind === 'input' ? 'bad-rows' : 'unknown');
    this.isLostFile = showsLostFile(quotes);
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

interface KnownError {
  signs: RegExp[];
  kind: ErrorKind;
  failure?: FailureCause;
  advice: string;
}

const KNOWN_ERRORS: KnownError[] = [
  {
    signs: [/ENOSPC|EDQUOT|EFBIG|No space left|Disk quota exceeded|File too large|max_temp_directory_size/i],
    kind: 'storage',
    failure: 'disk',
    advice: 'The disk is full. Free some space, or move the lake with --lake, and run again; committed days are kept.',
  },
  {
    signs: [/EACCES|EPERM|EROFS|Permission denied|Read-only file system/],
    kind: 'storage',
    failure: 'access',
    advice: 'Access was denied. Check the permissions of that path, or choose another.',
  },
  {
    signs: [
      /Could not load credentials|Could not resolve credentials|Region is missing/i,
      /security token .* (expired|invalid)|session .* expired/i,
    ],
    kind: 'usage',
    advice: 'AWS cannot be reached as you. Sign in, and check --profile and --region.',
  },
  {
    signs: LOST_FILE_SIGNS,
    kind: 'engine',
    advice:
      'A data file is gone or damaged. ' +
      'Backfill the days that status shows as damaged or, if it shows none, add --overwrite.',
  },
  {
    signs: [/ENOTDIR|EISDIR|EEXIST/],
    kind: 'storage',
    advice: 'A file stands where a folder is needed, or the reverse. Choose another path.',
  },
  {
    signs: [/Out ?of ?Memory/i],
    kind: 'engine',
    failure: 'memory',
    advice: 'Memory ran out. Lower --chunk-size-days or, on your own machine, raise --memory-limit.',
  },
  {
    signs: [/_OVERFLOW|Overflow in|long overflow|out[ _]of[ _]range|Failed to cast decimal value/i],
    kind: 'engine',
    failure: 'bad-rows',
    advice:
      "A number outgrew its type. Declare the column as a double, or leave such values out with the source's where.",
  },
];

/** Leads a message of Hindcast's that a query or a Spark job raises about the user's data. */
export const INPUT_MARKER = 'HINDCAST_INPUT: ';

export const markedProblem = (text: string): string | undefined =>
  new RegExp(`${INPUT_MARKER}(.*?)(?: SQLSTATE.*)?$`, 'm').exec(text)?.[1];

/** Turns whatever was thrown into an error with a next step, where the cause is one that we know. */
export function explain(error: unknown, { log }: { log?: string } = {}): HindcastError {
  if (error instanceof HindcastError) return error;
  const [firstLine = ''] = messageOf(error).split('\n');
  const ours = markedProblem(firstLine);
  if (ours) return new HindcastError('input', ours, { cause: error, log });
  const known = KNOWN_ERRORS.find(({ signs }) => signs.some((sign) => sign.test(firstLine)));
  const options = { cause: error, log, quotes: firstLine, failure: known?.failure };
  if (!known) return new HindcastError('engine', firstLine, options);
  return new HindcastError(known.kind, `${known.advice} (${firstLine})`, options);
}

/** For values that the code has already made sure of; a miss is a bug in Hindcast. */
export function present<T>(value: T | null | undefined, what: string): T {
  if (value === undefined || value === null) throw new Error(`Internal error: ${what} is missing.`);
  return value;
}
