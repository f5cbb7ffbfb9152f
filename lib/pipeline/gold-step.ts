import type { Version } from '../definitions/model';
import type { ChunkJob, ChunkResult } from '../engines/engine';
import { HindcastError, present } from '../errors';
import type { ComputeChange, Failure } from '../lake/commits';
import { type Chunk, planChunks, type Volumes, volumesOf } from '../planning/chunks';
import { contains, type Day, type DayRange, daysOf, rangesOf } from '../planning/days';
import { rangeOf } from '../planning/request';
import { dayStatuses, inputDigests } from '../planning/staleness';
import type { SilverStates, VersionState } from '../planning/table-state';
import { checkDefinition, type Run, versionOf } from './run';
import type { Site } from './workspace';

export interface GoldPlan {
  version: Version;
  /** Silver as it stood when the plan was made. Every chunk reads this, whatever is loaded meanwhile. */
  silver: SilverStates;
  gold: VersionState;
  inputsOf(day: Day): string;
  chunks: Chunk[];
  daysSkipped: number;
  staleOutside: DayRange[];
  /** The days of the range for which the version's own source has no row at all. */
  noData: DayRange[];
}

export interface GoldScope {
  /** Stands in for silver's volumes, where that is not loaded yet. */
  volumes?: Volumes;
  /** Stands in for the ledger's. */
  silver?: SilverStates;
  /** Leaves all other days out. */
  only?: ReadonlySet<Day>;
}

/** The chunks that a run has left to compute. */
export async function planGold(
  site: Site,
  run: Run,
  { volumes, only, silver: previewed }: GoldScope = {},
): Promise<GoldPlan> {
  const { request } = run;
  const version = versionOf(site, run);
  const [gold, silver] = [await site.ledger.version(version.table), previewed ?? (await site.ledger.silverOf(version))];
  checkDefinition(version, gold, request);
  const statusOf = dayStatuses(version, gold, silver);
  const range = rangeOf(request);
  const isDue = (day: Day): boolean =>
    statusOf(day).state !== 'done' || (request.overwrite === true && gold.days.get(day)?.run !== run.id);
  const all = daysOf(range);
  const due = request.skipGold ? [] : all.filter((day) => isDue(day) && (only?.has(day) ?? true));
  return {
    version,
    silver,
    gold,
    inputsOf: inputDigests(version, silver),
    chunks: planChunks(due, version, volumes ?? volumesOf(silver), { ...request, targetRows: site.targetRows }),
    noData: rangesOf(all.filter((day) => !silver[version.source]?.days.has(day))),
    daysSkipped: all.length - due.length,
    staleOutside: rangesOf(
      [...gold.days.keys()].filter((day) => !contains(range, day) && statusOf(day).state === 'stale'),
    ),
  };
}

/** Guards against a run with other definitions having loaded a source between this run's steps. */
export function checkSilver({ version, silver, chunks }: GoldPlan): void {
  const other = version.sources.find(({ name, fingerprint }) => silver[name]?.fingerprint !== fingerprint);
  if (other && chunks.length > 0) {
    throw new HindcastError('storage', `Another run loaded silver.${other.name} under another definition. Run again.`);
  }
}

/** Where the engine commits by itself, says first that these days may no longer hold what the ledger says. */
export async function claimDays(site: Site, run: Run, { version, gold, chunks }: GoldPlan): Promise<void> {
  const days = chunks.flatMap(daysOf).filter((day) => gold.days.has(day));
  if (days.length > 0) await site.ledger.commitGold(version.table, run.id, { kind: 'claim', days });
}

export function jobOf({ version, silver, gold }: GoldPlan, chunk: Chunk, { request }: Run): ChunkJob {
  const before = Object.fromEntries(daysOf(chunk).map((day) => [day, gold.days.get(day)?.rows ?? 0]));
  return { version, silver, chunk, checks: request.skipChecks ? undefined : { rules: version.checks, before } };
}

/** All that recording a chunk takes but its result. Plain JSON, so that another process can do the recording. */
export interface ChunkTicket extends DayRange {
  table: string;
  change: Omit<ComputeChange, 'days' | 'chunks'>;
  inputs: Record<Day, string>;
}

export function ticketOf({ version, silver, inputsOf }: GoldPlan, { start, end }: DayRange): ChunkTicket {
  const { table, fingerprint, group, name, columns, parts, sources } = version;
  return {
    start,
    end,
    table,
    change: {
      kind: 'compute',
      fingerprint,
      definition: { group, version: name, columns, parts },
      silver: Object.fromEntries(
        sources.map((source) => [source.name, present(silver[source.name], source.name).commit]),
      ),
    },
    inputs: Object.fromEntries(daysOf({ start, end }).map((day) => [day, inputsOf(day)])),
  };
}

/** Records the days of chunks of one plan as done, in one commit, and returns how many rows they have. */
export async function recordDone(site: Site, run: Run, chunks: readonly [ChunkTicket, ChunkResult][]): Promise<number> {
  const days = chunks.flatMap(([ticket, result]) =>
    Object.entries(ticket.inputs).map(([day, inputs]) => {
      const rows = result.rows[day] ?? 0;
      return [day, { rows, inputs, data: rows > 0 ? result.data : undefined }] as const;
    }),
  );
  const first = chunks[0]?.[0];
  if (first)
    await site.ledger.commitGold(first.table, run.id, {
      ...first.change,
      chunks: chunks.length,
      days: Object.fromEntries(days),
    });
  return days.reduce((sum, [, { rows }]) => sum + rows, 0);
}

export function recordFailure(site: Site, run: Run, ticket: ChunkTicket, failure: Failure): Promise<void> {
  return site.ledger.commitGold(ticket.table, run.id, { kind: 'failure', days: daysOf(ticket), ...failure });
}
