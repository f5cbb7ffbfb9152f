import { type ErrorKind, HindcastError } from '../errors';
import { type DayRange, formatRange } from '../planning/days';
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
  failedChunks: FailedChunk[];
  /** Stale days that the run's range left out. */
  staleOutside: DayRange[];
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
    failedChunks: [],
    staleOutside: [],
    seconds: 0,
  };
}

const MOST_FAILURES_LISTED = 10;

/** `resume` says, in the caller's own terms, how to go on. */
export function chunkFailures(kind: ErrorKind, failed: readonly FailedChunk[], resume: string): HindcastError {
  const lines = failed.slice(0, MOST_FAILURES_LISTED).map((chunk) => `  ${formatRange(chunk)}: ${chunk.error}`);
  if (failed.length > lines.length) lines.push(`  ... and ${failed.length - lines.length} more.`);
  const head = `${failed.length} ${failed.length > 1 ? 'chunks' : 'chunk'} failed; the days of any others are committed.`;
  return new HindcastError(kind, [head, ...lines, resume].join('\n'), { log: failed[0]?.log });
}
