// A new version mostly repeats an old one, whose gold then has most of its columns already.
import { aggregatesOf, type Version } from '../../definitions/model';
import type { ChunkJob, GoldJob } from '../../engines/engine';
import type { Failure } from '../../lake/commits';
import { goldTable, type TableId } from '../../lake/store';
import { contains, type Day, type DayRange, daysOf, formatRanges, rangesOf } from '../../planning/days';
import { dayStatuses } from '../../planning/staleness';
import type { SilverStates } from '../../planning/table-state';
import { checkedDays, recordDamage } from '../../workspace/damage';
import { goldSlice } from '../../workspace/gold-slices';
import type { Deployment } from '../../workspace/workspace';

/** The windowed features that are the same in both, down to their sources' rules. Ticks differ with any window. */
function sharedFeatures(version: Version, other: Version): string[] {
  const isSame = (name: string): boolean => version.parts[name]?.hash === other.parts[name]?.hash;
  if (other === version || other.group !== version.group || version.everyMs) return [];
  return aggregatesOf(version).flatMap(({ name }) => (isSame(`features.${name}`) ? name : []));
}

/** Gives, for a chunk, the version of the group that is done for all its days and shares most with this one. */
export async function reusable(
  deployment: Deployment,
  version: Version,
  silver: SilverStates,
): Promise<(chunk: DayRange) => GoldJob['reuse']> {
  const { project, ledger } = deployment;
  const siblings = project.versions
    .map((other) => ({ other, features: sharedFeatures(version, other) }))
    .filter(({ features }) => features.length > 0);
  const known = await Promise.all(
    siblings.map(async ({ other, features }) => {
      const gold = await checkedDays(deployment, goldTable(other.table));
      return {
        other,
        features,
        gold,
        statusOf: dayStatuses(other, gold, { ...(await ledger.silverOf(other)), ...silver }),
      };
    }),
  );
  known.sort((a, b) => b.features.length - a.features.length);
  return (chunk) => {
    const best = known.find(({ statusOf }) => daysOf(chunk).every((day) => statusOf(day).state === 'done'));
    return best && { features: best.features, table: goldSlice(best.other, best.gold, (day) => contains(chunk, day)) };
  };
}

/** The table that a job copies features from. */
export const reusedTable = (job: ChunkJob): Failure['reused'] =>
  'version' in job && job.reuse ? `gold.${job.reuse.table.name}` : undefined;

export const withoutReuse = (job: ChunkJob): ChunkJob => ('version' in job ? { ...job, reuse: undefined } : job);

/** For days that could not be computed from a table's rows, and could be without them. Returns the warning. */
export async function recordUnreadable(
  deployment: Deployment,
  runId: string,
  reused: TableId,
  days: readonly Day[],
): Promise<string> {
  await recordDamage(deployment, runId, reused, days);
  return `${reused} cannot be read for ${formatRanges(rangesOf(days))}. Backfill it to repair that.`;
}

/** Tells the user which features these jobs copy. */
export function reuseNote(jobs: readonly ChunkJob[]): string | undefined {
  const reused = jobs.flatMap((job) => ('version' in job && job.reuse ? [job.reuse.features] : []));
  if (reused.length === 0) return undefined;
  const features = [...new Set(reused.flat())].join(', ');
  const where = reused.length < jobs.length ? ` in ${reused.length} of ${jobs.length} chunks` : '';
  return `Reusing another version's ${features}${where}`;
}
