import type { Alignment } from '../definitions/staging';
import { HindcastError } from '../errors';
import type { OnlineSummary } from '../online/plan-publish';
import { noCounts } from '../online/publisher';
import { type DayRange, formatRange } from '../planning/days';
import type { SettledRequest } from '../planning/request';
import type { Run } from './run';

export interface LoadTotals {
  filesLoaded: number;
  filesRemoved: number;
  bytesIn: number;
  rowsIn: number;
  duplicates: number;
  /** Left out by a source's `where`. */
  filtered: number;
  rejects: number;
  warnings: string[];
}

export const noLoad = (): LoadTotals => ({
  filesLoaded: 0,
  filesRemoved: 0,
  bytesIn: 0,
  rowsIn: 0,
  duplicates: 0,
  filtered: 0,
  rejects: 0,
  warnings: [],
});

export interface FailedChunk extends DayRange {
  error: string;
  log?: string;
}

/** A staging's statistics. */
export interface JoinReport extends Alignment {
  table: string;
  labels: number;
  /** The share of labels for which an event or a gold row was found; null where there are none. */
  matchRate: number | null;
  /** How long before their labels those lie. */
  meanAgeMs: number | null;
  oldestMs: number | null;
  /** By feature, where it has nulls. */
  nullRate: Record<string, number>;
  failedChecks: string[];
}

/** A staged group that a promotion left out. */
export interface RefusedGroup {
  /** `<group>_<version>` */
  group: string;
  why: 'stale' | 'incomplete' | 'failing';
  reason: string;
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
  promotion?: {
    promoted: string[];
    kept: string[];
    dropped: string[];
    refused: RefusedGroup[];
    derived?: string[];
    outcomes?: string[];
  };
  seconds: number;
}

/** What a summary or a plan is about. */
export type Heading = Pick<
  BackfillSummary,
  'action' | 'trainingSet' | 'featureGroup' | 'featureVersion' | 'startDate' | 'endDate'
>;

export function headingOf(request: SettledRequest): Heading {
  const { action = 'backfill', trainingSet, featureGroup, featureVersion, startDate, endDate } = request;
  const heading = { featureGroup, featureVersion, startDate, endDate };
  return action === 'backfill' ? heading : { action, trainingSet, ...heading };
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

function failureLines(failed: readonly FailedChunk[]): string[] {
  if (failed.length === 0) return [];
  const listed = failed.slice(0, MOST_FAILURES_LISTED);
  const lines = [
    `${failed.length} ${failed.length > 1 ? 'chunks' : 'chunk'} failed; the days of any others are committed.`,
    ...listed.map((chunk) => `  ${formatRange(chunk)}: ${chunk.error}`),
  ];
  if (failed.length > listed.length) lines.push(`  ... and ${failed.length - listed.length} more.`);
  return lines;
}

/** The error that a run ends with, if any. `stop` is what ended it early; `resume` says how to go on. */
export function runError(
  failed: readonly FailedChunk[],
  stop: HindcastError | undefined,
  resume?: string,
): HindcastError | undefined {
  if (failed.length === 0 && !stop) return undefined;
  const message = [...failureLines(failed), stop?.message, resume].filter(Boolean).join('\n');
  const log = failed[0]?.log ?? stop?.log;
  return new HindcastError(stop?.kind ?? 'engine', message, { cause: stop, log, failure: stop?.failure });
}
