// Decides what a promotion does, from the ledger's states alone.

import { fingerprint } from '../definitions/fingerprint';
import type { Staging } from '../definitions/staging';
import { HindcastError } from '../errors';
import { contains, type Day, type DayRange, daysOf, formatRanges, rangesOf, spanOf } from '../planning/days';
import type { DayState } from '../planning/staleness';
import type { GoldDay, StoredDefinition, TrainingDay, VersionState } from '../planning/table-state';
import type { RefusedGroup } from '../run/summary';
import { joinReport } from './join-report';
import type { LabelDays, StagedDays } from './staged-days';
import { definitionOf, fingerprintOf, type TableInputs } from './table-definition';

export interface Candidate {
  staging: Staging;
  staged: VersionState;
  days: StagedDays;
}

export interface PromotionRequest extends TableInputs {
  labelDays: LabelDays;
  outcomeStampOf(day: Day): string | undefined;
  candidates: Candidate[];
  /** The days that the table may gain. */
  within: DayRange;
  runsChecks: boolean;
}

export interface Promotion {
  promoted: Candidate[];
  /** Groups whose columns stay as they are. */
  kept: string[];
  refused: RefusedGroup[];
  warnings: string[];
  /** The days to write; undefined where there is nothing to do. */
  span?: DayRange;
  /** Those of them whose labels the table does not have yet. */
  newDays: Day[];
  /** Those whose outcomes have to be computed. The new days are among them. */
  renewedDays: Day[];
  definition: StoredDefinition;
  fingerprint: string;
  recordOf(day: Day): TrainingDay & { inputs: string };
}

const groupOf = ({ staging }: Candidate): string => staging.role.table;

/** What a training table keeps of the staged day that it took. */
export const stampOf = (day: Pick<GoldDay, 'rows' | 'fingerprint' | 'inputs'> | undefined): string | undefined =>
  day?.rows ? fingerprint([day.fingerprint, day.inputs]) : undefined;
const listed = (days: readonly Day[]): string => formatRanges(rangesOf(days));

/** The first that any of a staging's days is in gives the reason. */
const REFUSED_STATES: [DayState, RefusedGroup['why']][] = [
  ['failed', 'failing'],
  ['damaged', 'incomplete'],
  ['stale', 'stale'],
  ['missing', 'incomplete'],
];

function refusalOf(
  candidate: Candidate,
  days: readonly Day[],
  { labelDays, runsChecks }: PromotionRequest,
): RefusedGroup | undefined {
  const { staging, staged } = candidate;
  const group = groupOf(candidate);
  const needed = days.filter(labelDays.hasLabels);
  const inState = (state: DayState): Day[] => needed.filter((day) => candidate.days.statusOf(day).state === state);
  for (const [state, why] of REFUSED_STATES) {
    const bad = inState(state);
    if (bad[0] === undefined) continue;
    const { reason } = candidate.days.statusOf(bad[0]);
    const detail = reason ? `: ${reason}` : '';
    return { group, why, reason: `${listed(bad)} ${state}${detail}. Stage those days.` };
  }
  const { failedChecks } = joinReport(
    staging,
    needed.flatMap((day) => staged.days.get(day) ?? []),
  );
  if (failedChecks.length === 0 || !runsChecks) return undefined;
  return {
    group,
    why: 'failing',
    reason: `${failedChecks.join('; ')}. Mend the data or the check, or add --skip-checks.`,
  };
}

/** Sorts the candidates. One that is refused for its own days asks nothing more of the others. */
function sortCandidates(
  request: PromotionRequest,
): Pick<Promotion, 'promoted' | 'refused' | 'warnings'> & { days: Day[] } {
  const { training, within, labelDays, drop } = request;
  // Outcomes need no staging, so a table without features takes all the labels that it is asked for.
  const isBare = request.candidates.length === 0 && Object.keys(definitionOf(request, []).groups ?? {}).length === 0;
  const asked = isBare && request.outcomes.length > 0 ? daysOf(within).filter(labelDays.hasLabels) : [];
  const held = [...training.days.keys(), ...asked];
  const own = ({ staged }: Candidate): Day[] =>
    [...staged.days.keys(), ...staged.failures.keys()].filter(
      (day) => labelDays.hasLabels(day) && (contains(within, day) || training.days.has(day)),
    );
  const bringsChanges = (candidate: Candidate): boolean =>
    own(candidate).some((day) => {
      const record = training.days.get(day);
      const staged = candidate.staged.days.get(day);
      return !record || record.groups?.[groupOf(candidate)] !== stampOf(staged) || record.labels !== staged?.labels;
    });
  const refused: RefusedGroup[] = [];
  const warnings: string[] = [];
  const passes = (candidate: Candidate, days: readonly Day[]): boolean => {
    const refusal = refusalOf(candidate, days, request);
    if (refusal && bringsChanges(candidate)) refused.push(refusal);
    else if (refusal) {
      warnings.push(`${refusal.group} stays as it was promoted, but is ${refusal.why}: ${refusal.reason}`);
    }
    return !refusal;
  };
  const daysWith = (chosen: readonly Candidate[]): Day[] => {
    const span = spanOf([...held, ...chosen.flatMap(own)]);
    return span ? daysOf(span) : [];
  };
  const offered = request.candidates.filter((each) => !drop.includes(groupOf(each)));
  const sound = offered.filter((each) => passes(each, daysWith([each]))).filter(bringsChanges);
  const days = daysWith(sound);
  const promoted = sound.filter((each) => passes(each, days));
  return { promoted, refused, warnings, days: daysWith(promoted) };
}

/** The old values of the groups that stay were for other label rows, or for other times, and could leak. */
function refuseNewLabels(newDays: readonly Day[], kept: readonly string[], refused: readonly RefusedGroup[]): never {
  const flags = kept.map((group) => `--drop ${group}`).join(' ');
  const lines = [
    `The labels of ${listed(newDays)} are new or have changed, ` +
      `and the table's columns of ${kept.join(', ')} are not ready for them. Nothing was promoted.`,
    ...refused.map(({ group, why, reason }) => `  ${group} is ${why}: ${reason}`),
    "Stage those days for them too, keep to the table's own days with --start-date and --end-date, " +
      `or give those columns up with ${flags}.`,
  ];
  throw new HindcastError('input', lines.join('\n'));
}

export function planPromotion(request: PromotionRequest): Promotion {
  const { training, labelDays } = request;
  const { promoted, refused, warnings, days } = sortCandidates(request);
  const definition = definitionOf(
    request,
    promoted.map(({ staging }) => staging),
  );
  const defined = fingerprintOf(definition);
  const kept = Object.keys(definition.groups ?? {}).filter(
    (group) => !promoted.some((each) => groupOf(each) === group),
  );

  const recordOf: Promotion['recordOf'] = (day) => {
    const stamps = [
      ...kept.map((group) => [group, training.days.get(day)?.groups?.[group]]),
      ...promoted.map((each) => [groupOf(each), stampOf(each.staged.days.get(day))]),
    ];
    const record = {
      labels: labelDays.stampOf(day),
      groups: Object.fromEntries(labelDays.hasLabels(day) ? stamps.filter(([, stamp]) => stamp) : []),
      outcomes: labelDays.hasLabels(day) ? request.outcomeStampOf(day) : undefined,
    };
    return { ...record, inputs: fingerprint(record) };
  };
  const isDue = (day: Day): boolean => {
    const record = training.days.get(day);
    return record?.fingerprint !== defined || record.inputs !== recordOf(day).inputs || training.unsettled.has(day);
  };
  const isNew = (day: Day): boolean =>
    labelDays.hasLabels(day) && training.days.get(day)?.labels !== labelDays.stampOf(day);
  const isAsked = promoted.length > 0 || request.drop.length > 0 || kept.length === 0 || !days.some(isNew);
  const span = isAsked ? spanOf(days.filter(isDue)) : undefined;
  const newDays = span ? daysOf(span).filter(isNew) : [];
  if (newDays.length > 0 && kept.length > 0) refuseNewLabels(newDays, kept, refused);
  const isRenewed = (day: Day): boolean => isNew(day) || training.days.get(day)?.outcomes !== recordOf(day).outcomes;
  if (!isAsked && (definition.outcomes ?? definition.derived)) {
    const problem = `The labels of ${listed(days.filter(isNew))} have changed`;
    warnings.push(`${problem}, so no outcome or derived column was renewed. Stage those days, and promote again.`);
  }
  const renewedDays = span && definition.outcomes ? daysOf(span).filter(isRenewed) : [];
  return { promoted, kept, refused, warnings, span, newDays, renewedDays, definition, fingerprint: defined, recordOf };
}
