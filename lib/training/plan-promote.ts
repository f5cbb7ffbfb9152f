import { sumOf } from '../collections';
import type { Reader, TrainingSet } from '../definitions/model';
import type { Role } from '../definitions/roles';
import { labelsOf } from '../definitions/staging';
import { trainingTable } from '../lake/store';
import { planChunks, volumesOf } from '../planning/chunks';
import { addDays, contains, type Day, type DayRange, daysOf, formatRanges, rangesOf, spanOf } from '../planning/days';
import { lastLoadedDay, type OutcomeList, outcomeLists, outcomeStamps, windowEnds } from '../planning/outcomes';
import { daysWithEvents, emptySource, type SilverStates } from '../planning/table-state';
import type { DayPlan, DaySettings, PlanScope } from '../run/day-plan';
import { DAY_MS } from '../types/duration';
import type { Deployment } from '../workspace/workspace';
import { compilePromotedRows } from './promoted-rows';
import { type PromotionRequest, planPromotion } from './promotion';
import { labelDays } from './staged-days';
import { candidateOf, stagedRoles, trainingState } from './stagings';

export interface PromoteSettings extends DaySettings {
  set: TrainingSet;
  reader: Reader;
  /** Those whose stagings are offered. */
  roles: readonly Role[];
  /** The groups whose columns leave the table. */
  drop: readonly string[];
}

/** About outcomes whose windows are still open for some of the table's labels. */
function openWindowWarnings(lists: readonly OutcomeList[], silver: SilverStates, span: DayRange): string[] {
  return lists.flatMap((list) => {
    const loaded = lastLoadedDay(list, silver);
    if (loaded && loaded > windowEnds(list, span).end) return [];
    const names = list.features.map(({ name }) => name).join(', ');
    if (!loaded) return `${list.source} has no events, so every label has null for ${names}.`;
    const first = addDays(loaded, -Math.ceil(list.aheadMs / DAY_MS));
    const effect = `labels from about ${first} on have null for ${names} until later events come`;
    return `${list.source} ends on ${loaded}, so ${effect}.`;
  });
}

/** About days that are asked for and have labels, but that no staging brings. */
function unstagedWarnings(
  { labels, within, training, candidates }: PromotionRequest,
  silver: SilverStates,
  span?: DayRange,
): string[] {
  const isBrought = (day: Day): boolean =>
    training.days.has(day) || (span && contains(span, day)) || candidates.some(({ staged }) => staged.days.has(day));
  const days = daysWithEvents(silver[labels.source] ?? emptySource()).filter(
    (day) => contains(within, day) && !isBrought(day),
  );
  if (days.length === 0) return [];
  return [`The labels of ${formatRanges(rangesOf(days))} are not staged, so the table lacks them.`];
}

/** The one chunk that a promotion writes, if it has anything to do. */
export async function planPromote(
  deployment: Deployment,
  settings: PromoteSettings,
  scope: PlanScope = {},
): Promise<DayPlan> {
  const { set, reader, roles, drop } = settings;
  const labels = labelsOf(deployment.project, set);
  const table = trainingTable(set.name);
  const silver = scope.silver ?? (await deployment.ledger.silverOf(reader));
  const training = await trainingState(deployment, set);
  const staged = await stagedRoles(deployment, set);
  const chosen = staged.filter(([{ table }]) => roles.some((role) => role.table === table));
  const candidates = await Promise.all(chosen.map((each) => candidateOf(deployment, set, each, silver)));
  const days = labelDays(labels, silver);
  const outcomes = outcomeLists(deployment.project, set);
  const request: PromotionRequest = {
    labels,
    outcomes,
    outcomeStampOf: outcomeStamps(outcomes, silver),
    labelDays: days,
    training,
    candidates,
    within: settings.range,
    drop,
    runsChecks: settings.runsChecks,
  };
  const promotion = planPromotion(request);
  const { span, promoted, kept, refused, definition } = promotion;
  const filled = span ? daysOf(span).filter(days.hasLabels) : [];
  const rows = sumOf(filled, (day) => (promoted[0]?.staged ?? training).days.get(day)?.rows ?? 0);
  const renewed = spanOf(promotion.renewedDays);
  const eventsOf = (list: OutcomeList): number => {
    const days = renewed ? daysOf(windowEnds(list, renewed)) : [];
    const chunks = planChunks(days, list, scope.volumes ?? volumesOf(silver), { targetRows: Number.POSITIVE_INFINITY });
    return sumOf(chunks, ({ inputRows }) => inputRows);
  };
  const stillStaged = drop.filter((group) => candidates.some(({ staging }) => staging.role.table === group));
  return {
    table,
    reader,
    silver,
    stored: training,
    chunks: span ? [{ ...span, inputRows: rows * (1 + promoted.length) + sumOf(outcomes, eventsOf) }] : [],
    isOneCommit: true,
    facts: {
      daysSkipped: [...training.days.keys()].filter((day) => !span || day < span.start || day > span.end).length,
      staleOutside: [],
      noData: [],
      promotion: {
        promoted: promoted.map(({ staging }) => staging.role.table),
        kept,
        dropped: [...drop],
        refused,
        ...(definition.derived && { derived: definition.derived.map(({ name }) => name) }),
        ...(definition.outcomes && { outcomes: definition.outcomes.map(({ name }) => name) }),
      },
    },
    warnings: [
      ...promotion.warnings,
      ...unstagedWarnings(request, silver, span),
      ...(span ? openWindowWarnings(outcomes, silver, span) : []),
      ...stillStaged.map(
        (group) => `${group} is still staged, so the next promotion brings it back. hindcast unstage removes it.`,
      ),
    ],
    fingerprint: promotion.fingerprint,
    definition,
    recordOf: promotion.recordOf,
    jobOf: (chunk) => ({
      table,
      columns: definition.columns,
      chunk,
      order: labels.order,
      staysInBuckets: true,
      compile: (context) => compilePromotedRows({ ...request, silver, promotion, days: filled }, context),
    }),
  };
}
