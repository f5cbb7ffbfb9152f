import { rolesOf } from '../definitions/roles';
import type { VacuumJob, VacuumResult } from '../engines/engine';
import { HindcastError } from '../errors';
import { lockAll, unlockAll } from '../lake/locks';
import { isReadable } from '../lake/pins';
import { goldTable, hasDays, type TableId, trainingTable } from '../lake/store';
import { stagingId } from '../training/stagings';
import { DAY_MS } from '../types/duration';
import { findTable, ledgerOf } from '../workspace/tables';
import type { Workspace } from '../workspace/workspace';

export interface VacuumRequest {
  /** Default: every table. */
  table?: string;
  /** The table as it was at any time in this many days stays readable. Default: 7. */
  keepDays?: number;
  dryRun?: boolean;
}

export interface VacuumSummary {
  dryRun: boolean;
  tables: (VacuumResult & { table: TableId; oldestCommit: number })[];
  /** Tables that a run is using, which are left alone. */
  skipped: { table: TableId; heldBy: string }[];
}

const DEFAULT_KEEP_DAYS = 7;

/**
 * The commits that must stay readable: the recent ones, the tagged, and those that the online store was filled from.
 */
async function retained(
  { ledger }: Workspace,
  table: TableId,
  sinceMs: number,
): Promise<{ oldest: number; kept: number[] }> {
  const history = await ledger.history(table);
  const pins = await ledger.pins(table);
  const currentThen = history.findLast(({ at }) => Date.parse(at) <= sinceMs);
  const oldest = Math.max(pins.oldest, currentThen?.number ?? 0);
  const { done, begun } = await ledger.online(table.startsWith('gold.') ? table.slice('gold.'.length) : '-');
  const publications = done ? [done, ...begun] : begun;
  const pinned = new Set([...pins.tags.values(), ...publications.map(({ goldCommit }) => goldCommit)]);
  return { oldest, kept: [...pinned].filter((commit) => commit < oldest && isReadable(pins, commit)) };
}

/**
 * A source, or a version that others copy from, is also in use while those are computed, and such a run holds only its
 * version's lock.
 */
function locksFor({ project }: Workspace, table: TableId): TableId[] {
  const group = project.versions.find((version) => goldTable(version.table) === table)?.group;
  const readers = project.versions.filter(
    (version) =>
      version.group === group || version.sources.some(({ name }) => `silver.${name.toLowerCase()}` === table),
  );
  // Stagings and promotions read tables of every layer.
  const training = project.trainingSets.flatMap((set) => [
    trainingTable(set.name),
    ...rolesOf(project, set).map((role) => stagingId(set, role)),
  ]);
  return [...new Set([table, ...readers.map((version) => goldTable(version.table)), ...training])];
}

/** Removes the data that no retained commit and no tag needs. */
export async function runVacuum(workspace: Workspace, request: VacuumRequest): Promise<VacuumSummary> {
  const { ledger } = workspace;
  const { keepDays = DEFAULT_KEEP_DAYS, dryRun = false } = request;
  if (!(keepDays >= 0)) throw new HindcastError('usage', `--keep-days must be at least 0, received ${keepDays}.`);
  const only = request.table === undefined ? undefined : ledgerOf(await findTable(workspace, request.table));
  const tables = await ledger.store.tables();
  const withData = tables.filter((table) => table.startsWith('silver.') || hasDays(table));
  const stored = withData.filter((table) => only === undefined || table === only);

  const sinceMs = Math.max(0, Math.floor(Date.now() - keepDays * DAY_MS));
  const summary: VacuumSummary = { dryRun, tables: [], skipped: [] };
  const jobs: (VacuumJob & { oldestCommit: number })[] = [];
  try {
    for (const table of stored) {
      const held = dryRun ? undefined : await lockAll(workspace.ledger, locksFor(workspace, table));
      if (held) {
        summary.skipped.push({ table, heldBy: held.heldBy });
        continue;
      }
      const { oldest, kept } = await retained(workspace, table, sinceMs);
      // Recorded first, so that a crash part-way leaves no commit that claims files it has lost.
      if (!dryRun && oldest > 0) await ledger.commitPin({ kind: 'vacuum', table, oldest, kept });
      jobs.push({
        table,
        sinceMs,
        oldestCommit: Math.max(1, oldest),
        states: () => ledger.states(table, (commit) => commit >= oldest || kept.includes(commit)),
      });
    }
    if (jobs.length === 0) return summary;
    const engine = await workspace.engine();
    const results = await engine.vacuum(jobs, dryRun);
    summary.tables = jobs.map(({ table, oldestCommit }, index) => ({ table, oldestCommit, ...results[index] }));
    return summary;
  } finally {
    const locks = stored.flatMap((table) => locksFor(workspace, table));
    await unlockAll(ledger, locks);
  }
}
