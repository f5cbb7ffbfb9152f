import { HindcastError } from '../errors';
import { noCounts } from '../online/publisher';
import { type DayRange, formatRange } from '../planning/days';
import type { OnlineSummary } from './online-step';
import type { Run } from './run';
import { type LoadTotals, noLoad } from './silver-step';

export interface FailedChunk extends DayRange {
  error: string;
  log?: string;
}

export interface BackfillSummary extends LoadTotals {
  dryRun: false;
  runId: string;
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
  seconds: number;
}

export function newSummary({ id, request }: Run): BackfillSummary {
  const { featureGroup, featureVersion, startDate, endDate } = request;
  return {
    dryRun: false,
    runId: id,
    featureGroup,
    featureVersion,
    startDate,
    endDate,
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
