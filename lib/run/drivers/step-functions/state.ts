// What the state machine and its Lambdas agree on.
import type { EmrJob } from '../../../engines/spark/emr';
import { type ErrorKind, type FailureCause, HindcastError } from '../../../errors';
import type { PublishPlan } from '../../../online/plan-publish';
import type { PublishCounts } from '../../../online/publisher';
import type { Unsent } from '../../../planning/publishing';
import type { Run } from '../../run';
import type { BackfillSummary } from '../../summary';

/** The states that the command line reports on. */
export const STATES = {
  waitForSilver: 'Wait for silver',
  prepareFiles: 'Prepare files',
  loadParts: 'Load parts',
  loadSilver: 'Load silver',
  waitForGold: 'Wait for gold',
  waitToPublish: 'Wait to publish',
  findLatest: 'Find latest rows',
  waitForCrawler: 'Wait for crawler',
} as const;

/** The errors that Lambdas raise on purpose, which no retry would mend. */
export const BAD_REQUEST = 'BadRequest';
export const BACKFILL_FAILED = 'BackfillFailed';
/** Raised until a cancelled job has stopped. */
export const JOB_STILL_RUNNING = 'JobStillRunning';

/** Of chunks or ranges of days. An execution's output holds at most 256 KiB. */
export const MOST_LISTED = 200;

/** What a step tells the Choice after it. */
export type Next = 'wait' | 'work' | 'again' | 'done' | 'fail';

/** What a Catch leaves. */
export interface Caught {
  Error?: string;
  Cause?: string;
}

/** One of several senders. It has every `of`th shard, and its cursor is at `line` of `shard`. */
export interface SenderState {
  next: Next;
  of: number;
  shard: number;
  line: number;
  recordsPerSecond: number;
  counts: PublishCounts;
  /** One of its invalid records, and where they all are. */
  example?: { id: string; reason: string };
  invalidAt?: string;
  /** What it could not send. The ledger has this key too. */
  leftovers?: Unsent;
  error?: string;
  cause?: FailureCause;
  caught?: Caught;
}

export interface StepFailure {
  kind: ErrorKind;
  message: string;
  cause?: FailureCause;
  log?: string;
}

/** What an iteration of the Map over a load's jobs gives. It has neither key where it could not be recorded. */
export interface PartsOutcome {
  isDone?: true;
  failure?: StepFailure;
}

/** Passed from state to state. It stays small: plans and results travel through S3. */
export interface ExecutionState {
  next: Next;
  run: Run;
  /** How often the execution had been redriven when this attempt began. */
  redrives: number;
  /** The written table's last commit before this attempt. What follows it under this run's id is the attempt's work. */
  goldCommit: number;
  /** How many times the current step has started its jobs. */
  round: number;
  /** How many of those rounds found no room on EMR. They do not count as tries. */
  refusals?: number;
  /** The step's jobs are prepared, and wait for room. */
  isQueued?: boolean;
  /** How long the current step has waited. */
  waitedSeconds?: number;
  waitSeconds?: number;
  /** What the failure policy asks of the next try. */
  moreMemory?: boolean;
  skipsReuse?: boolean;
  job?: EmrJob;
  jobs?: EmrJob[];
  concurrency?: number;
  /** Where the lists of files to prepare are. */
  batches?: string[];
  /** Of a load in rounds: where its plan is, and how the jobs of its last round ended. */
  plannedLoads?: string;
  outcomes?: PartsOutcome[];
  publication?: PublishPlan['publication'];
  /** The senders. An execution keeps its definition through a deploy, and that has this key. */
  lanes?: SenderState[];
  /** The start of the crawl before the one that this run started. */
  crawlAfterMs?: number;
  summary: BackfillSummary;
  failure?: StepFailure;
  caught?: Caught;
}

/** The part of the context object that steps use. */
export interface ExecutionContext {
  Id: string;
  RedriveCount?: number;
}

/** Whether the execution has been redriven since this attempt began. */
export const isRedriven = (
  { RedriveCount = 0 }: ExecutionContext,
  { redrives }: Pick<ExecutionState, 'redrives'>,
): boolean => RedriveCount > redrives;

export const stepFailureOf = ({ kind, message, failure: cause, log }: HindcastError): StepFailure => ({
  kind,
  message,
  cause,
  log,
});

export const errorOf = ({ kind, message, cause, log }: StepFailure): HindcastError =>
  new HindcastError(kind, message, { log, failure: cause });

/** Lambda reports an error's name as its type, which is what Retry and the console go by. */
export function namedError(name: string, message: string): Error {
  return Object.assign(new Error(message), { name, stack: `${name}: ${message}` });
}

/** A Lambda's error arrives as JSON, with its message inside. */
export function causeMessage({ Error: name, Cause = '' }: Caught): string {
  try {
    const { errorMessage } = JSON.parse(Cause) as { errorMessage?: string };
    if (errorMessage) return errorMessage;
  } catch {}
  return `${name}: ${Cause}`.slice(0, 1000);
}
