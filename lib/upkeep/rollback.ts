import { sumOf } from '../collections';
import type { EarlierDay } from '../engines/engine';
import { HindcastError } from '../errors';
import type { Commit } from '../lake/commits';
import { holding } from '../lake/locks';
import { goldTable, hasDays, type TableId } from '../lake/store';
import type { OnlineSummary } from '../online/plan-publish';
import { OnlineDelivery } from '../online/publish';
import { noCounts } from '../online/publisher';
import { backfillRange, type Dates, type Spelling } from '../planning/dates';
import { type Day, type DayRange, daysOf, formatRanges, rangesOf } from '../planning/days';
import { checkDates } from '../planning/request';
import type { GoldDay, VersionState } from '../planning/table-state';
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
  const days: Record<Day, GoldDay | null> = {};
  const fingerprints = new Set<string>();
  for (const [day, earlier] of targets) {
    if (!earlier) {
      days[day] = null;
      continue;
    }
    const { record } = earlier;
    const data = record.data ? (refs[record.fingerprint] ?? record.data) : record.data;
    days[day] = { ...record, data };
    fingerprints.add(record.fingerprint);
  }
  // The restored definition is the accepted one again, so that the next plain backfill cannot undo this unasked.
  const fingerprint = fingerprints.size === 1 ? [...fingerprints][0] : now.fingerprint;
  await ledger.commitDays(table, run, { kind: 'rollback', fingerprint, days });
  const commits = await ledger.history(table);
  return commits.length;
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
    `The earlier data of ${formatRanges(rangesOf(lost))} is gone or damaged. ` +
      'Restore it, or name another commit with --to.',
  );
}

interface RollbackPlan {
  now: VersionState;
  targets: Targets;
  /** The run of a rollback that was cut short, and the days that it has put back already. */
  unfinishedRun?: string;
  finishedDays: Day[];
}

/** Without a `range`, it is of the whole table. */
async function planRollback(
  workspace: Workspace,
  table: TableId,
  range: DayRange | undefined,
  to: RollbackRequest['to'],
): Promise<RollbackPlan> {
  const { ledger } = workspace;
  const now = await ledger.days(table);
  const history = await ledger.history(table);
  const unfinishedRun = await ledger.store.unfinishedRollback(table);
  const lastCommitOf = (day: Day): Commit | undefined => history[(now.changedAt.get(day) ?? 0) - 1];
  const isBackAlready = (day: Day): boolean => unfinishedRun !== undefined && lastCommitOf(day)?.run === unfinishedRun;
  const allDays = [...now.changedAt.keys()];

  let commits: Map<Day, number>;
  if (to === undefined) {
    const days = range ? daysOf(range) : lastChangedDays(now);
    const remaining = days.filter((day) => !isBackAlready(day));
    commits = await commitsBeforeLastChange(ledger, table, remaining);
  } else {
    const days = range ? daysOf(range) : allDays;
    const commit = await commitOf(workspace, table, to);
    commits = new Map(days.map((day) => [day, commit]));
  }
  const targets = await targetsOf(ledger, table, now, commits);
  await checkTargets(workspace, table, targets);
  const finishedDays = allDays.filter((day) => isBackAlready(day) && !targets.has(day));
  return { now, targets, unfinishedRun, finishedDays };
}

function summaryOf(table: TableId, dryRun: boolean, { now, targets, finishedDays }: RollbackPlan): RollbackSummary {
  const changed = [...targets.keys()];
  return {
    table,
    dryRun,
    restored: rangesOf(changed.filter((day) => targets.get(day))),
    removed: rangesOf(changed.filter((day) => !targets.get(day))),
    ...(finishedDays.length > 0 && { finished: rangesOf(finishedDays) }),
    rowsBefore: sumOf(changed, (day) => now.days.get(day)?.rows ?? 0),
    rowsAfter: sumOf(targets.values(), (earlier) => earlier?.record.rows ?? 0),
    online: noCounts(),
  };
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
  if (!hasDays(table)) {
    throw new HindcastError('usage', `${request.table} follows its bronze files. Put those back, and backfill.`);
  }

  return holding(ledger, dryRun ? [] : [table], onProgress, async () => {
    const plan = await planRollback(workspace, table, range, to);
    const summary = summaryOf(table, dryRun, plan);
    if (dryRun) return summary;

    const { now, targets } = plan;
    const run = plan.unfinishedRun ?? newRunId(new Date().toISOString());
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
