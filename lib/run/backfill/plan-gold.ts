import { describeChanges, onlyAddsFeatures } from '../../definitions/changes';
import type { Version } from '../../definitions/model';
import type { GoldJob } from '../../engines/engine';
import { HindcastError } from '../../errors';
import { goldTable } from '../../lake/store';
import { type Chunk, planChunks, volumesOf } from '../../planning/chunks';
import { daysOf } from '../../planning/days';
import { dayStatuses, inputDigests } from '../../planning/staleness';
import type { VersionState } from '../../planning/table-state';
import { checkedDays } from '../../workspace/damage';
import type { Deployment } from '../../workspace/workspace';
import { type DayPlan, type DaySettings, dueDays, type PlanScope } from '../day-plan';
import { reusable } from './reuse';

export interface GoldSettings extends DaySettings {
  /** Whether the definition may differ from the one that gold was computed under. */
  acceptsChange: boolean;
}

/** Refuses to mix a new definition into a computed version by accident. */
export function checkDefinition(version: Version, gold: VersionState): void {
  const before = gold.definitions.get(gold.fingerprint ?? '');
  if (!before || gold.fingerprint === version.fingerprint) return;
  const kind = onlyAddsFeatures(before.parts, version.parts) ? 'It only adds features' : 'This is a breaking change';
  const lines = [
    `${version.group} ${version.name} has changed since it was computed. ${kind}:`,
    ...describeChanges(before.parts, version.parts).map((line) => `  ${line}`),
    `Put the change in a new version (extends: '${version.name}'), ` +
      'or replace the old values with --overwrite ("overwrite": true).',
  ];
  throw new HindcastError('definition', lines.join('\n'));
}

/** The chunks of a version's gold that are left to compute. */
export async function planGold(
  deployment: Deployment,
  version: Version,
  settings: GoldSettings,
  scope: PlanScope = {},
): Promise<DayPlan> {
  const table = goldTable(version.table);
  const stored = await checkedDays(deployment, table);
  const silver = scope.silver ?? (await deployment.ledger.silverOf(version));
  if (!settings.acceptsChange) checkDefinition(version, stored);

  const states = { reader: version, silver, stored };
  const { due, facts } = dueDays(settings, states, dayStatuses(version, stored, silver), scope.only);
  const chunking = { ...settings.chunking, largestRows: deployment.largestGoldRows };
  const chunks = planChunks(due, version, scope.volumes ?? volumesOf(silver), chunking);

  // An overwrite may be meant to repair gold, so it trusts none.
  const mayReuse = due.length > 0 && settings.computes !== 'all' && !scope.skipsReuse;
  const reuseFor = mayReuse ? await reusable(deployment, version, silver) : undefined;
  const jobOf = (chunk: Chunk): GoldJob => {
    const before = Object.fromEntries(daysOf(chunk).map((day) => [day, stored.days.get(day)?.rows ?? 0]));
    const checks = settings.runsChecks ? { rules: version.checks, before } : undefined;
    return { version, silver, chunk, checks, checkpoint: settings.checkpoint, reuse: reuseFor?.(chunk) };
  };

  const { fingerprint, group, name, columns, parts } = version;
  const inputsOf = inputDigests(version, silver);
  return {
    ...states,
    table,
    chunks,
    facts,
    warnings: [],
    fingerprint,
    definition: { group, version: name, columns, parts },
    recordOf: (day) => ({ inputs: inputsOf(day) }),
    jobOf,
  };
}
