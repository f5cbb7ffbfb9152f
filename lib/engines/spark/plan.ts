// What TypeScript hands to the Python runner, and what comes back. Both are JSON files.

import { causeShownBy, explain, type FailureCause, HindcastError, markedProblem } from '../../errors';
import type { DataRef } from '../../planning/table-state';
import { OVER_LIMIT } from '../../reading/limits';
import { type Catalog, catalogSettings } from './catalog';
import type { Step } from './step';
import { DUCKDB_RELEASE } from './worker-packages';

export const PLAN_FORMAT = 2;

export interface Plan {
  /** A plan is of format 1 unless it has a step that a runner of that format would fail on, or misread. */
  format: 1 | typeof PLAN_FORMAT;
  run: string;
  /** A commit to the same days after this time makes the plan's own commit fail. */
  plannedAtMs: number;
  /** Spark settings that results depend on. */
  settings: Record<string, string>;
  /** Spark settings that the user's own override. */
  defaults: Record<string, string>;
  /** A folder that is cleared after the job. The launcher chooses it. */
  checkpoints?: string;
  /** Where the parts of a load hand rows on. Default: `_loads` in the warehouse. */
  loadParts?: string;
  /** The DuckDB that `withDuckDb` steps are for. */
  duckdbRelease: string;
  /** By version of Python, an archive of the workers' packages. The launcher adds it. */
  wheels?: Record<string, string>;
  /** A unit that fails does not stop the next. */
  units: Step[][];
}

export interface UnitResult {
  reports: Record<string, unknown[]>;
  commits: Record<string, DataRef>;
  /** By view, then by file key. */
  headers: Record<string, Record<string, string[]>>;
  stopped?: boolean;
  /** Why it could not take its `withDuckDb` steps. */
  withoutDuckDb?: string;
  error?: string;
  seconds: number;
}

export interface JobOutcome {
  /** Fewer than the plan's where the job died. */
  units: UnitResult[];
  /** What is known of why it died. */
  failure?: string;
  /** Set where `failure` is in Hindcast's own words. */
  cause?: FailureCause;
  /** Where its log is. */
  log?: string;
}

const SETTINGS = {
  'spark.sql.session.timeZone': 'UTC',
  'spark.sql.ansi.enabled': 'true',
  'spark.sql.caseSensitive': 'false',
  // Else ${...} in a user's text would be replaced by a setting or an environment variable.
  'spark.sql.variable.substitute': 'false',
  'spark.sql.legacy.timeParserPolicy': 'CORRECTED',
  'spark.sql.legacy.parquet.nanosAsLong': 'true',
  // A table's files are read by their fields' ids, where the schema gives those.
  'spark.sql.parquet.fieldId.read.enabled': 'true',
  'spark.sql.parquet.outputTimestampType': 'TIMESTAMP_MICROS',
  'spark.sql.parquet.datetimeRebaseModeInRead': 'CORRECTED',
  'spark.sql.parquet.datetimeRebaseModeInWrite': 'CORRECTED',
  'spark.sql.files.ignoreCorruptFiles': 'false',
  'spark.sql.files.ignoreMissingFiles': 'false',
  'spark.sql.json.enablePartialResults': 'false',
  'spark.sql.csv.parser.columnPruning.enabled': 'false',
  // Each step of a query can take a round of its own, and a quantile alone has some twenty.
  'spark.sql.analyzer.maxIterations': '1000',
  // A window's stages must not each be copied into the next one's inferred filters.
  'spark.sql.constraintPropagation.enabled': 'false',
};

const STEPS_OF_FORMAT_2: Step['op'][] = ['files', 'store', 'fetch', 'carry'];

/** Adaptive execution merges partitions that turn out small, so this errs on the side of many. */
const ROWS_PER_PARTITION = 250_000;

export function newPlan(catalog: Catalog, run: string, rows: number, units: Step[][]): Plan {
  const partitions = Math.min(10_000, Math.max(4, Math.ceil(rows / ROWS_PER_PARTITION)));
  const isOfFormat2 = units.flat().some(({ op }) => STEPS_OF_FORMAT_2.includes(op));
  return {
    format: isOfFormat2 ? PLAN_FORMAT : 1,
    run,
    plannedAtMs: Date.now(),
    settings: SETTINGS,
    defaults: {
      ...catalogSettings(catalog),
      'spark.sql.shuffle.partitions': String(partitions),
      // Smaller sorts stay in the cache, and a busy key's task then holds little else.
      'spark.sql.adaptive.advisoryPartitionSizeInBytes': '16m',
      // Spark prints the whole plan again at each stage.
      'spark.sql.maxPlanStringLength': '10000',
      'spark.sql.ui.explainMode': 'simple',
    },
    duckdbRelease: DUCKDB_RELEASE,
    units,
  };
}

const LONGEST_MESSAGE = 400;

/** What is wrong with the user's files, where a Spark error shows that. */
function inputProblem(text: string): string | undefined {
  const ours = markedProblem(text);
  if (ours) return ours;
  const file = /FAILED_READ_FILE.*? file (\S+?)\.?\s/.exec(text)?.[1];
  if (!file) return undefined;
  if (/EOFException|end of input stream|ZipException|invalid (distance|block|code)|CRC/i.test(text)) {
    return `${file} is a cut-off or damaged gzip file. Copy it again, or remove it.`;
  }
  if (/TextParsingException.*ArrayIndexOutOfBounds/.test(text)) return `${file} ${OVER_LIMIT.fields}`;
  if (/TextParsingException.*exceeds the maximum number of characters/.test(text)) return `${file} ${OVER_LIMIT.bytes}`;
  return undefined;
}

/** Finds the cause in a Spark error, which can run to pages. */
function sparkError(text: string, log: string | undefined): HindcastError {
  const lostParts = /HINDCAST_LOST_PARTS: (.*)/.exec(text)?.[1];
  if (lostParts) {
    const message = `What earlier jobs of the load had written is gone (${lostParts}). Run again, and it starts over.`;
    return new HindcastError('storage', message, { log, failure: 'lost-parts' });
  }
  const problem = inputProblem(text);
  if (problem) return new HindcastError('input', problem);
  const lines = text.split('\n').filter((line) => line.trim() && !line.startsWith('An error occurred while calling'));
  // A lost executor is named far into a long line, and explains whatever follows it.
  const lost =
    /(OutOfMemoryError|ExecutorLostFailure|CHECKPOINT_RDD_BLOCK_ID_NOT_FOUND|FetchFailed|Python worker exited).*/.exec(
      text,
    )?.[0];
  const ofDuckDb = /^_?duckdb\.\w+: (.*)/m.exec(text)?.[1];
  const cause = lost ?? ofDuckDb ?? lines.findLast((line) => line.startsWith('Caused by: ')) ?? lines[0] ?? text;
  return explain(cause.replace(/^(Caused by)?: /, '').slice(0, LONGEST_MESSAGE), { log });
}

/** Why a job died before it had written all its results. */
export function causeOfDeath({ failure = '', cause }: JobOutcome): FailureCause {
  return cause ?? causeShownBy(failure) ?? 'lost-job';
}

/** The result of one unit; throws what stopped it. */
export function unitResult(outcome: JobOutcome, index: number): UnitResult {
  const { units, failure, log } = outcome;
  const unit = units[index];
  if (!unit) {
    const message = `The job ended without a result: ${failure ?? 'no reason was given'}`;
    throw new HindcastError('engine', message, { log, failure: causeOfDeath(outcome), quotes: failure });
  }
  if (unit.error !== undefined) throw sparkError(unit.error, log);
  return unit;
}
