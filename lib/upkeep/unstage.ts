import { selectRole } from '../definitions/roles';
import type { VersionChoice } from '../definitions/select';
import { selectTrainingSet } from '../definitions/staging';
import { HindcastError } from '../errors';
import { holding, type OnWait } from '../lake/locks';
import { type DayRange, rangesOf } from '../planning/days';
import { stagingId } from '../training/stagings';
import type { Workspace } from '../workspace/workspace';
import { restoreDays } from './rollback';

export interface UnstageRequest extends VersionChoice {
  trainingSet?: string;
  onProgress?: OnWait;
}

/** Empties a staging, so that promotions pass it by. Its earlier commits stay readable until a vacuum. */
export async function runUnstage(
  workspace: Workspace,
  request: UnstageRequest,
): Promise<{ table: string; removed: DayRange[] }> {
  const { project, ledger } = workspace;
  const set = selectTrainingSet(project, request.trainingSet);
  const table = stagingId(set, selectRole(project, set, request));
  return holding(workspace.ledger, [table], request.onProgress, async () => {
    const now = await ledger.days(table);
    const days = [...now.days.keys(), ...now.failures.keys()];
    if (days.length === 0) throw new HindcastError('usage', `${table} is empty already.`);
    await restoreDays(workspace, table, now, new Map(days.map((day) => [day, undefined])));
    return { table, removed: rangesOf(days) };
  });
}
