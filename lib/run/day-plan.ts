// What the runs that write days have in common: a backfill, a staging and a promotion.
import { sumOf } from '../collections';
import { type Reader, storedSources } from '../definitions/model';
import type { ChunkJob, ChunkResult } from '../engines/engine';
import { HindcastError, present } from '../errors';
import type { ComputeChange, Failure } from '../lake/commits';
import type { TableId } from '../lake/store';
import type { Chunk, Volumes } from '../planning/chunks';
import { contains, type Day, type DayRange, daysOf, rangesOf } from '../planning/days';
import { rangeOf } from '../planning/request';
import { type DayStatus, hasData } from '../planning/staleness';
import type { SilverStates, StoredDefinition, TrainingDay, VersionState } from '../planning/table-state';
import { joinStatsOf } from '../sql/staging';
import type { Deployment } from '../workspace/workspace';
import type { Run } from './run';
import type { BackfillSummary } from './summary';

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
  skipReuse?: boolean;
}

/** The days of a run's range that it has left to compute. */
export function dueDays(
  { id, request }: Run,
  { reader, silver, stored }: Pick<DayPlan, 'reader' | 'silver' | 'stored'>,
  statusOf: (day: Day) => DayStatus,
  only?: ReadonlySet<Day>,
): { due: Day[]; facts: DayPlan['facts'] } {
  const range = rangeOf(request);
  const isDue = (day: Day): boolean =>
    statusOf(day).state !== 'done' || (request.overwrite === true && stored.days.get(day)?.run !== id);
  const all = daysOf(range);
  const due = request.skipGold ? [] : all.filter((day) => isDue(day) && (only?.has(day) ?? true));
  return {
    due,
    facts: {
      noData: rangesOf(all.filter((day) => !hasData(reader, silver, reader.source, day))),
      daysSkipped: all.length - due.length,
      staleOutside: rangesOf(
        [...stored.days.keys()].filter(
          (day) => !contains(range, day) && ['stale', 'damaged'].includes(statusOf(day).state),
        ),
      ),
    },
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
export async function claimDays(deployment: Deployment, run: Run, { table, stored, chunks }: DayPlan): Promise<void> {
  const days = chunks.flatMap(daysOf).filter((day) => stored.days.has(day));
  if (days.length > 0) await deployment.ledger.commitDays(table, run.id, { kind: 'claim', days });
}

/** All that recording a chunk takes but its result. Plain JSON, so that another process can do the recording. */
export interface ChunkTicket extends DayRange {
  table: TableId;
  reused?: Failure['reused'];
  change: Omit<ComputeChange, 'days' | 'chunks'>;
  days: Record<Day, ReturnType<DayPlan['recordOf']>>;
}

export function ticketOf(
  { table, reader, silver, fingerprint, definition, recordOf }: DayPlan,
  { start, end }: DayRange,
): ChunkTicket {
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
  deployment: Deployment,
  run: Run,
  chunks: readonly [ChunkTicket, ChunkResult][],
): Promise<number> {
  const first = chunks[0]?.[0];
  if (!first) return 0;
  const features = Object.values(first.change.definition?.groups ?? {}).flatMap((own) => own.map(({ name }) => name));
  const days = chunks.flatMap(([ticket, result]) =>
    Object.entries(ticket.days).map(([day, record]) => {
      const rows = result.rows[day] ?? 0;
      const figures = result.figures?.[day];
      return [
        day,
        { ...record, rows, data: rows > 0 ? result.data : undefined, stats: figures && joinStatsOf(features, figures) },
      ] as const;
    }),
  );
  await deployment.ledger.commitDays(first.table, run.id, {
    ...first.change,
    chunks: chunks.length,
    days: Object.fromEntries(days),
  });
  return sumOf(days, ([, { rows }]) => rows);
}

export function recordFailure(deployment: Deployment, run: Run, ticket: ChunkTicket, failure: Failure): Promise<void> {
  return deployment.ledger.commitDays(ticket.table, run.id, { kind: 'failure', days: daysOf(ticket), ...failure });
}
