import { sumOf } from '../collections';
import type { EarlierDay } from '../engines/engine';
import { HindcastError } from '../errors';
import type { Commit } from '../lake/commits';
import { holding } from '../lake/locks';
import { goldTable, hasDays, type TableId } from '../lake/store';
import type { OnlineSummary } from '../online/plan-publish';
import { OnlineDelivery } from '../online/publish';
import { noCounts } from '../online/publisher';
import { type Day, type DayRange, daysOf, formatRanges, rangesOf } from '../planning/days';
import { backfillRange, checkDates, type Dates, type Spelling } from '../planning/request';
import type { VersionState } from '../planning/table-state';
import { deliver } from '../run/drivers/local/deliver';
import { newRunId } from '../run/run';
import type { Progress } from '../workspace/progress';
import { commitOf, findTable, ledgerOf } from '../workspace/tables';
import type { Workspace } from '../workspace/workspace';
import { commitsBeforeLastChange, targetsOf } from './rollback-targets';

export interface RollbackRequest extends Dates {
  table: string;
  /** A commit's number or a tag. Default: each day as it was before its last change. */
  to?: string | number;
  dryRun?: boolean;
  skipOnline?: boolean;
  onProgress?: (progress: Progress) => void;
}

export interface RollbackSummary {
  table: string;
  dryRun: boolean;
  /** The rollback's own commit; absent where nothing changed. */
  commit?: number;
  /** Days that have their earlier rows again. */
  restored: DayRange[];
  /** Days that had not been computed then, and are missing again. */
  removed: DayRange[];
  /** Days that a rollback which was cut short had put back already. */
  finished?: DayRange[];
  rowsBefore: number;
  rowsAfter: number;
  online: OnlineSummary;
  /** Of records that the online store did not get; absent where it got all. */
  warnings?: string[];
}

type Targets = ReadonlyMap<Day, EarlierDay | undefined>;

/** Gives days their earlier rows, or none, and returns the commit. The caller holds the table's lock. */
export async function restoreDays(
  workspace: Workspace,
  table: TableId,
  now: VersionState,
  targets: Targets,
  run = newRunId(new Date().toISOString()),
): Promise<number> {
  const { ledger } = workspace;
  const engine = await workspace.engine();
  if (engine.commitsItself) await ledger.commitDays(table, run, { kind: 'claim', days: [...targets.keys()] });
  // A table with nothing but failures may not exist in the engine.
  const refs = now.definitions.size > 0 ? await engine.restore(table, targets, run) : {};
  const records = [...targets].map(([day, earlier]) => [day, earlier?.record] as const);
  const days = records.map(([day, record]) => [
    day,
    record ? { ...record, data: record.data && (refs[record.fingerprint] ?? record.data) } : null,
  ]);
  // The restored definition is the accepted one again, so that the next plain backfill cannot undo this unasked.
  const fingerprints = new Set(records.flatMap(([, record]) => record?.fingerprint ?? []));
  const fingerprint = fingerprints.size === 1 ? [...fingerprints][0] : now.fingerprint;
  await ledger.commitDays(table, run, { kind: 'rollback', fingerprint, days: Object.fromEntries(days) });
  return (await ledger.history(table)).length;
}

/** The days of the last commit that changed any. */
function lastChangedDays({ changedAt }: VersionState): Day[] {
  const last = [...changedAt.values()].reduce((a, b) => Math.max(a, b), 0);
  return [...changedAt.keys()].filter((day) => changedAt.get(day) === last);
}

/** Refuses to put back rows whose file is lost. */
async function checkTargets(workspace: Workspace, table: TableId, targets: Targets): Promise<void> {
  const refs = new Map([...targets].map(([day, earlier]) => [day, earlier?.record.data]));
  const lost = (await workspace.lostData?.(table, refs)) ?? [];
  if (lost.length === 0) return;
  throw new HindcastError(
    'storage',
    `The earlier data of ${formatRanges(rangesOf(lost))} is gone or damaged. Restore it, or name another commit with --to.`,
  );
}

/**
 * Puts days back as they were, in one commit that moves no data, and brings the online store along. The rollback counts
 * as unfinished until the caller ends it in the ledger's store.
 */
export async function runRollback(
  workspace: Workspace,
  request: RollbackRequest,
  spell: Spelling,
): Promise<RollbackSummary> {
  const { ledger } = workspace;
  const { to, dryRun = false, skipOnline, onProgress } = request;
  const found = await findTable(workspace, request.table);
  // A promotion is one commit over all of a table's days, so it can be undone without naming them.
  const isWhole = found.layer === 'training' && (request.startDate ?? request.endDate) === undefined;
  checkDates(request, spell);
  const range = isWhole ? undefined : backfillRange(request, Date.now(), spell);
  const table = ledgerOf(found);
  if (!hasDays(table))
    throw new HindcastError('usage', `${request.table} follows its bronze files. Put those back, and backfill.`);

  return holding(workspace.ledger, dryRun ? [] : [table], onProgress, async () => {
    const now = await ledger.days(table);
    const history = await ledger.history(table);
    const unfinished = await ledger.store.unfinishedRollback(table);
    const lastCommitOf = (day: Day): Commit | undefined => history[(now.changedAt.get(day) ?? 0) - 1];
    const isBackAlready = (day: Day): boolean => unfinished !== undefined && lastCommitOf(day)?.run === unfinished;

    const wholeDays = to === undefined ? lastChangedDays(now) : [...now.changedAt.keys()];
    const days = range ? daysOf(range) : wholeDays;
    const fixed = to === undefined ? undefined : await commitOf(workspace, table, to);
    const commits =
      fixed === undefined
        ? await commitsBeforeLastChange(
            ledger,
            table,
            days.filter((day) => !isBackAlready(day)),
          )
        : new Map(days.map((day) => [day, fixed]));
    const targets = await targetsOf(ledger, table, now, commits);
    await checkTargets(workspace, table, targets);

    const changed = [...targets.keys()];
    const finished = [...now.changedAt.keys()].filter((day) => isBackAlready(day) && !targets.has(day));
    const summary: RollbackSummary = {
      table,
      dryRun,
      restored: rangesOf(changed.filter((day) => targets.get(day))),
      removed: rangesOf(changed.filter((day) => !targets.get(day))),
      ...(finished.length > 0 && { finished: rangesOf(finished) }),
      rowsBefore: sumOf(changed, (day) => now.days.get(day)?.rows ?? 0),
      rowsAfter: sumOf(targets.values(), (earlier) => earlier?.record.rows ?? 0),
      online: noCounts(),
    };
    if (dryRun) return summary;

    const run = unfinished ?? newRunId(new Date().toISOString());
    if (targets.size > 0) {
      await ledger.store.beginRollback(table, run);
      summary.commit = await restoreDays(workspace, table, now, targets, run);
    }
    const version = workspace.project.versions.find((each) => goldTable(each.table) === table);
    if (version && !skipOnline) {
      const { online, warnings } = await deliver(workspace, new OnlineDelivery(workspace, version, run), {
        runId: run,
      });
      summary.online = online;
      if (warnings.length > 0) summary.warnings = [...(summary.warnings ?? []), ...warnings];
    }
    return summary;
  });
}
