// What the runs that write days have in common: a backfill, a staging and a promotion.
import { sumOf } from '../collections';
import { type Reader, storedSources } from '../definitions/model';
import type { ChunkJob, ChunkResult } from '../engines/engine';
import { HindcastError, present } from '../errors';
import type { ComputeChange, Failure } from '../lake/commits';
import type { TableId } from '../lake/store';
import type { Chunk, Chunking, Volumes } from '../planning/chunks';
import { contains, type Day, type DayRange, daysOf, rangesOf } from '../planning/days';
import { type DayStatus, hasData } from '../planning/staleness';
import type { SilverStates, StoredDefinition, TrainingDay, VersionState } from '../planning/table-state';
import { joinStatsOf } from '../sql/staging';
import type { Deployment } from '../workspace/workspace';
import type { BackfillSummary } from './summary';

/** Which days a job writes, and how. */
export interface DaySettings {
  runId: string;
  range: DayRange;
  /** Of the range: the days that are not done, all that this run has not replaced yet, or none. */
  computes: 'due' | 'all' | 'none';
  chunking: Chunking;
  runsChecks: boolean;
  /** On Spark: writes each stage of a long plan to Parquet. */
  checkpoint?: boolean;
}

export interface DayPlan {
  table: TableId;
  reader: Reader;
  /** Silver as it stood when the plan was made. Every chunk reads this, whatever is loaded meanwhile. */
  silver: SilverStates;
  /** The table before the run. */
  stored: VersionState;
  chunks: Chunk[];
  /** Whether a chunk may never be cut in two. */
  isOneCommit?: boolean;
  /** What the plan alone adds to the run's summary. */
  facts: Pick<BackfillSummary, 'daysSkipped' | 'staleOutside' | 'noData' | 'promotion'>;
  warnings: string[];
  fingerprint: string;
  definition: StoredDefinition;
  recordOf(day: Day): TrainingDay & { inputs: string };
  jobOf(chunk: Chunk): ChunkJob;
}

export interface PlanScope {
  /** Stands in for silver's volumes, where that is not loaded yet. */
  volumes?: Volumes;
  /** Stands in for the ledger's. */
  silver?: SilverStates;
  /** Leaves all other days out. */
  only?: ReadonlySet<Day>;
  /** Copies no features from another version. */
  skipsReuse?: boolean;
}

/** The days of a run's range that it has left to compute. */
export function dueDays(
  { runId, range, computes }: DaySettings,
  { reader, silver, stored }: Pick<DayPlan, 'reader' | 'silver' | 'stored'>,
  statusOf: (day: Day) => DayStatus,
  only?: ReadonlySet<Day>,
): { due: Day[]; facts: DayPlan['facts'] } {
  const isDue = (day: Day): boolean => {
    if (computes === 'none' || only?.has(day) === false) return false;
    if (statusOf(day).state !== 'done') return true;
    return computes === 'all' && stored.days.get(day)?.run !== runId;
  };
  const all = daysOf(range);
  const due = all.filter(isDue);
  const noData = all.filter((day) => !hasData(reader, silver, reader.source, day));
  const outside = [...stored.days.keys()].filter((day) => !contains(range, day));
  const staleOutside = outside.filter((day) => ['stale', 'damaged'].includes(statusOf(day).state));
  return {
    due,
    facts: { noData: rangesOf(noData), daysSkipped: all.length - due.length, staleOutside: rangesOf(staleOutside) },
  };
}

/** Guards against a run with other definitions having loaded a source between this run's steps. */
export function checkSilver({ reader, silver, chunks }: DayPlan): void {
  const other = storedSources(reader).find(({ name, fingerprint }) => silver[name]?.fingerprint !== fingerprint);
  if (other && chunks.length > 0) {
    throw new HindcastError('storage', `Another run loaded silver.${other.name} under another definition. Run again.`);
  }
}

/** Where the engine commits by itself, says first that these days may no longer hold what the ledger says. */
export async function claimDays({ ledger }: Deployment, runId: string, plan: DayPlan): Promise<void> {
  const days = plan.chunks.flatMap(daysOf).filter((day) => plan.stored.days.has(day));
  if (days.length > 0) await ledger.commitDays(plan.table, runId, { kind: 'claim', days });
}

/** All that recording a chunk takes but its result. Plain JSON, so that another process can do the recording. */
export interface PlannedChunk extends DayRange {
  table: TableId;
  reused?: Failure['reused'];
  change: Omit<ComputeChange, 'days' | 'chunks'>;
  days: Record<Day, ReturnType<DayPlan['recordOf']>>;
}

export interface ComputedChunk {
  chunk: PlannedChunk;
  result: ChunkResult;
}

export function plannedChunk(plan: DayPlan, { start, end }: DayRange): PlannedChunk {
  const { table, reader, silver, fingerprint, definition, recordOf } = plan;
  const commits = storedSources(reader).map(({ name }) => [name, present(silver[name], name).commit]);
  return {
    start,
    end,
    table,
    change: { kind: 'compute', fingerprint, definition, silver: Object.fromEntries(commits) },
    days: Object.fromEntries(daysOf({ start, end }).map((day) => [day, recordOf(day)])),
  };
}

/** Records the days of chunks of one plan as done, in one commit, and returns how many rows they have. */
export async function recordDone(
  { ledger }: Deployment,
  runId: string,
  computed: readonly ComputedChunk[],
): Promise<number> {
  const first = computed[0]?.chunk;
  if (!first) return 0;
  const groups = Object.values(first.change.definition?.groups ?? {});
  const features = groups.flat().map(({ name }) => name);
  const days: ComputeChange['days'] = {};
  for (const { chunk, result } of computed) {
    for (const [day, record] of Object.entries(chunk.days)) {
      const rows = result.rows[day] ?? 0;
      const figures = result.figures?.[day];
      const stats = figures && joinStatsOf(features, figures);
      days[day] = { ...record, rows, data: rows > 0 ? result.data : undefined, stats };
    }
  }
  await ledger.commitDays(first.table, runId, { ...first.change, chunks: computed.length, days });
  return sumOf(Object.values(days), ({ rows }) => rows);
}

export function recordFailure(
  { ledger }: Deployment,
  runId: string,
  chunk: PlannedChunk,
  failure: Failure,
): Promise<void> {
  return ledger.commitDays(chunk.table, runId, { kind: 'failure', days: daysOf(chunk), ...failure });
}
