import { grouped } from '../collections';
import type { EarlierDay } from '../engines/engine';
import { HindcastError } from '../errors';
import { isReadable } from '../lake/pins';
import { hasDays, type TableId } from '../lake/store';
import { noCounts } from '../online/publisher';
import { type Day, type DayRange, daysOf, rangesOf } from '../planning/days';
import { backfillRange, type Dates, type Spelling } from '../planning/request';
import { emptyVersion, type GoldDay, type VersionState } from '../planning/table-state';
import type { Progress } from './backfill';
import { holding } from './locks';
import type { OnlineSummary } from './online-step';
import { publish } from './publish';
import { newRunId } from './run';
import { commitOf, findTable, ledgerOf } from './tables';
import type { Workspace } from './workspace';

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
  rowsBefore: number;
  rowsAfter: number;
  online: OnlineSummary;
}

const isSame = (a: GoldDay | undefined, b: GoldDay | undefined): boolean =>
  (['rows', 'inputs', 'data', 'fingerprint'] as const).every((key) => a?.[key] === b?.[key]);

/** For each day that would change, what it goes back to. */
async function targetsOf(
  workspace: Workspace,
  table: TableId,
  now: VersionState,
  days: Day[],
  to: RollbackRequest['to'],
): Promise<Map<Day, EarlierDay | undefined>> {
  const { ledger } = workspace;

  const fixed = to === undefined ? undefined : await commitOf(workspace, table, to);
  const wanted = grouped(days, (day) => fixed ?? (now.changedAt.get(day) ?? 1) - 1);

  const pins = await ledger.pins(table);
  const targets = new Map<Day, EarlierDay | undefined>();
  const take = ({ commit, days: records, definitions, refs }: VersionState): void => {
    for (const day of wanted.get(commit) ?? []) {
      const record = records.get(day);
      if (isSame(record, now.days.get(day)) && !now.unsettled.has(day)) continue;
      if (record?.data && !isReadable(pins, commit)) {
        throw new HindcastError(
          'usage',
          `What ${day} held before its last change has been vacuumed. Name a commit or a tag with --to.`,
        );
      }
      const { fingerprint = '' } = record ?? {};
      targets.set(
        day,
        record && {
          record,
          columns: definitions.get(fingerprint)?.columns ?? [],
          refs: [...(refs.get(fingerprint) ?? [])],
        },
      );
    }
  };
  take(emptyVersion());
  for await (const state of ledger.states(table, (commit) => wanted.has(commit))) take(state as VersionState);
  return targets;
}

/** Gives days their earlier rows, or none, and returns the commit. The caller holds the table's lock. */
export async function restoreDays(
  workspace: Workspace,
  table: TableId,
  now: VersionState,
  targets: ReadonlyMap<Day, EarlierDay | undefined>,
): Promise<number> {
  const { ledger } = workspace;
  const [run, engine] = [newRunId(new Date().toISOString()), await workspace.engine()];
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

/** Puts days back as they were, in one commit that moves no data, and brings the online store along. */
export async function runRollback(
  workspace: Workspace,
  request: RollbackRequest,
  spell: Spelling,
): Promise<RollbackSummary> {
  const { ledger } = workspace;
  const { dryRun = false, skipOnline, onProgress } = request;
  const found = await findTable(workspace, request.table);
  // A promotion is one commit over all of a table's days, so it can be undone without naming them.
  const isWhole = found.layer === 'training' && (request.startDate ?? request.endDate) === undefined;
  const range = isWhole ? undefined : backfillRange(request, Date.now(), spell);
  const [table, name] = [ledgerOf(found), found.name];
  if (!hasDays(table))
    throw new HindcastError('usage', `${request.table} follows its bronze files. Put those back, and backfill.`);

  return holding(workspace, dryRun ? [] : [table], onProgress, async () => {
    const now = await ledger.days(table);
    const lastChange = [...now.changedAt.values()].reduce((a, b) => Math.max(a, b), 0);
    const changed = [...now.changedAt].filter(([, commit]) => request.to !== undefined || commit === lastChange);
    const days = range ? daysOf(range) : changed.map(([day]) => day);
    const targets = await targetsOf(workspace, table, now, days, request.to);
    const records = [...targets].map(([day, earlier]) => [day, earlier?.record] as const);
    const summary: RollbackSummary = {
      table,
      dryRun,
      restored: rangesOf(records.filter(([, record]) => record).map(([day]) => day)),
      removed: rangesOf(records.filter(([, record]) => !record).map(([day]) => day)),
      rowsBefore: records.reduce((sum, [day]) => sum + (now.days.get(day)?.rows ?? 0), 0),
      rowsAfter: records.reduce((sum, [, record]) => sum + (record?.rows ?? 0), 0),
      online: noCounts(),
    };
    if (dryRun) return summary;

    if (targets.size > 0) summary.commit = await restoreDays(workspace, table, now, targets);
    const version = workspace.project.versions.find((each) => found.layer === 'gold' && each.table === name);
    return version && !skipOnline
      ? { ...summary, online: await publish(workspace, version, { run: newRunId(new Date().toISOString()) }) }
      : summary;
  });
}
