import { HindcastError } from '../errors';
import type { OnlineSummary } from '../online/plan-publish';
import { noCounts } from '../online/publisher';
import { type DayRange, formatRange } from '../planning/days';
import type { SettledRequest } from '../planning/request';
import type { JoinReport } from '../training/join-report';
import type { Refusal } from '../training/promotion';
import { type LoadTotals, noLoad } from './load-step';
import type { Run } from './run';

export interface FailedChunk extends DayRange {
  error: string;
  log?: string;
}

export interface BackfillSummary extends LoadTotals {
  dryRun: false;
  runId: string;
  /** These two are absent for a backfill. */
  action?: 'stage' | 'promote' | 'warm';
  trainingSet?: string;
  /** These two are empty for a promotion. */
  featureGroup: string;
  featureVersion: string;
  startDate: string;
  endDate: string;
  daysComputed: number;
  daysSkipped: number;
  chunksComputed: number;
  rowsOut: number;
  /** What was sent to the online store. */
  online: OnlineSummary;
  failedChunks: FailedChunk[];
  /** Stale days that the run's range left out. */
  staleOutside: DayRange[];
  /** Days of the range with no bronze data: quiet ones, or a hole upstream. */
  noData: DayRange[];
  /** Of a staging, over the run's range. */
  staging?: JoinReport;
  /** Each group as `<group>_<version>`. */
  promotion?: { promoted: string[]; kept: string[]; dropped: string[]; refused: Refusal[] };
  seconds: number;
}

/** What a summary or a plan is about. */
export type Heading = Pick<
  BackfillSummary,
  'action' | 'trainingSet' | 'featureGroup' | 'featureVersion' | 'startDate' | 'endDate'
>;

export function headingOf({
  action,
  trainingSet,
  featureGroup,
  featureVersion,
  startDate,
  endDate,
}: SettledRequest): Heading {
  return {
    ...(action && action !== 'backfill' && { action, trainingSet }),
    featureGroup,
    featureVersion,
    startDate,
    endDate,
  };
}

export function newSummary({ id, request }: Run): BackfillSummary {
  return {
    dryRun: false,
    runId: id,
    ...headingOf(request),
    daysComputed: 0,
    daysSkipped: 0,
    chunksComputed: 0,
    ...noLoad(),
    rowsOut: 0,
    online: noCounts(),
    failedChunks: [],
    staleOutside: [],
    noData: [],
    seconds: 0,
  };
}

const MOST_FAILURES_LISTED = 10;

/** The error that a run ends with, if any. `stop` is what ended it early; `resume` says how to go on. */
export function runError(
  failed: readonly FailedChunk[],
  stop: HindcastError | undefined,
  resume?: string,
): HindcastError | undefined {
  if (failed.length === 0 && !stop) return undefined;
  const lines = failed.slice(0, MOST_FAILURES_LISTED).map((chunk) => `  ${formatRange(chunk)}: ${chunk.error}`);
  if (failed.length > lines.length) lines.push(`  ... and ${failed.length - lines.length} more.`);
  if (failed.length > 0)
    lines.unshift(
      `${failed.length} ${failed.length > 1 ? 'chunks' : 'chunk'} failed; the days of any others are committed.`,
    );
  const message = [...lines, stop?.message, resume].filter(Boolean).join('\n');
  return new HindcastError(stop?.kind ?? 'engine', message, { cause: stop, log: failed[0]?.log ?? stop?.log });
}
