import type { Version } from '../../definitions/model';
import { goldTable } from '../../lake/store';
import { planChunks, volumesOf } from '../../planning/chunks';
import { daysOf } from '../../planning/days';
import { dayStatuses, inputDigests } from '../../planning/staleness';
import { checkedDays } from '../../workspace/damage';
import type { Deployment } from '../../workspace/workspace';
import { type DayPlan, dueDays, type PlanScope } from '../day-plan';
import { checkDefinition, type Run } from '../run';
import { versionOf } from '../target';
import { reusable } from './reuse';

/** The chunks that a backfill has left to compute. */
export async function planGold(
  deployment: Deployment,
  run: Run,
  scope: PlanScope = {},
): Promise<DayPlan & { version: Version }> {
  const { request } = run;
  const version = versionOf(deployment, run);
  const { fingerprint, group, name, columns, parts } = version;
  const stored = await checkedDays(deployment, goldTable(version.table));
  const silver = scope.silver ?? (await deployment.ledger.silverOf(version));
  if (request.action !== 'warm') checkDefinition(version, stored, request);
  const states = { reader: version, silver, stored };
  const { due, facts } = dueDays(run, states, dayStatuses(version, stored, silver), scope.only);
  // An overwrite may be meant to repair gold, so it trusts none.
  const mayReuse = due.length > 0 && !request.overwrite && !scope.skipReuse;
  const reuseFor = mayReuse ? await reusable(deployment, version, silver) : undefined;
  const inputsOf = inputDigests(version, silver);
  return {
    ...states,
    table: goldTable(version.table),
    version,
    chunks: planChunks(due, version, scope.volumes ?? volumesOf(silver), {
      ...request,
      targetRows: deployment.targetRows,
      largestRows: deployment.largestGoldRows,
    }),
    facts,
    warnings: [],
    fingerprint,
    definition: { group, version: name, columns, parts },
    recordOf: (day) => ({ inputs: inputsOf(day) }),
    jobOf: (chunk) => {
      const before = Object.fromEntries(daysOf(chunk).map((day) => [day, stored.days.get(day)?.rows ?? 0]));
      const checks = request.skipChecks ? undefined : { rules: version.checks, before };
      return { version, silver, chunk, checks, checkpoint: request.checkpoint, reuse: reuseFor?.(chunk) };
    },
  };
}
