import { sumOf } from '../collections';
import { eventSources, type Reader } from '../definitions/model';
import { describeAlignment, type Staging } from '../definitions/staging';
import { type JobContext, rowCount, type TableJob } from '../engines/engine';
import { HindcastError } from '../errors';
import { type Chunk, planChunks, volumesOf } from '../planning/chunks';
import { contains, type Day, dayNumber, daysOf, formatRanges, rangesOf, spanOf } from '../planning/days';
import { dayStatuses, hasData } from '../planning/staleness';
import { type DayPlan, type DaySettings, dueDays, type PlanScope } from '../run/day-plan';
import { compileJoinedStaging } from '../sql/joined-staging';
import { exactStaging, joinFigures } from '../sql/staging';
import { DAY_MS } from '../types/duration';
import { goldSlice } from '../workspace/gold-slices';
import type { Deployment } from '../workspace/workspace';
import { labelChecks, lookaheadWarnings } from './label-checks';
import { leakWarnings } from './leaks';
import { goldReach, labelLayout, type StagingStates, stagedDays } from './staged-days';
import { statesOf } from './stagings';

/** Refuses gold that would give these days wrong values. Days before its first may be left out on purpose. */
function checkGold(staging: Staging, { gold, silver }: StagingStates, days: readonly Day[]): string[] {
  const { version } = staging;
  const statusOf = dayStatuses(version, gold, silver);
  const reaches = rangesOf(days).map((range) => goldReach(staging, range));
  const known = new Set([...gold.days.keys(), ...gold.failures.keys(), ...days]);
  for (const { name } of eventSources(version)) {
    for (const day of silver[name]?.days.keys() ?? []) known.add(day);
  }
  const hasEvents = (day: Day): boolean =>
    eventSources(version).some(({ name }) => hasData(version, silver, name, day));
  const isUnready = (day: Day): boolean => {
    const { state } = statusOf(day);
    if (state === 'done' || !reaches.some((reach) => contains(reach, day))) return false;
    return state !== 'missing' || Boolean(version.everyMs) || hasEvents(day);
  };
  const unready = [...known].filter(isUnready);
  const [first = ''] = [...gold.days.keys(), ...gold.failures.keys(), ...days].sort();
  const table = `gold.${version.table}`;

  const needed = unready.filter((day) => day >= first);
  const span = spanOf(needed);
  if (span) {
    const problem = `--align ${staging.align} reads ${table}, which is not done for ${formatRanges(rangesOf(needed))}.`;
    const remedy = `Backfill it from ${span.start} to ${span.end}, or use --align exact, which needs no gold.`;
    throw new HindcastError('input', `${problem} ${remedy}`);
  }
  if (unready.length === 0) return [];
  return [`${table} has no rows for the events of ${formatRanges(rangesOf(unready))}, so no label is given those.`];
}

/** For cutting chunks: gold is read as if it were a window over the version's source. */
function volumeReader(staging: Staging, { gold }: StagingStates, due: readonly Day[]): Reader {
  if (staging.align === 'exact') return staging;
  const span = spanOf([...gold.days.keys(), ...due]);
  const farMs = staging.maxAgeMs ?? (span ? (dayNumber(span.end) - dayNumber(span.start)) * DAY_MS : 0);
  const window = { farMs, nearMs: 0 };
  return {
    ...staging,
    features: [{ kind: 'aggregate', agg: 'count', name: '', type: 'int', source: staging.version.source, window }],
  };
}

function compileStaging(
  staging: Staging,
  { silver, gold }: StagingStates,
  { runsChecks }: DaySettings,
  chunk: Chunk,
  context: JobContext,
): ReturnType<TableJob['compile']> {
  const { dialect, steps } = context;
  const isExact = staging.align === 'exact';
  const sources = context.sourcesOf(isExact ? staging : staging.labels, silver);
  const labels = sources[staging.source] ?? '';
  const check = labelChecks({ labels: staging.labels, silver, runsChecks }, chunk, labels, context);
  if (isExact) return { check, rows: context.byEntity(exactStaging(staging, chunk, sources), silver) };
  const reach = goldReach(staging, chunk);
  const slice = goldSlice(staging.version, gold, (day) => contains(reach, day));
  const labelCount = sumOf(daysOf(chunk), (day) => silver[staging.source]?.days.get(day)?.rows ?? 0);
  const sides = { labels, gold: context.rowsOf(slice), isDense: 2 * labelCount >= rowCount(slice) };
  return { check, rows: compileJoinedStaging(dialect, staging, chunk, sides, steps) };
}

function notesOn(staging: Staging, { staged }: StagingStates): string[] {
  const was = staged.days.size > 0 ? staged.definitions.get(staged.fingerprint ?? '')?.alignment : undefined;
  const before = was && describeAlignment(was);
  const now = describeAlignment(staging);
  return [
    ...(before && before !== now ? [`This staging was aligned ${before}, and is now ${now}.`] : []),
    ...staging.rowColumns.map(({ name, label }) =>
      label
        ? `Expressions take "${name}" from the labels' column ${label}.`
        : `The labels have no "${name}", so expressions take it from the entity's newest event.`,
    ),
  ];
}

/** The chunks that a staging has left to compute. */
export async function planStage(
  deployment: Deployment,
  staging: Staging,
  settings: DaySettings,
  scope: PlanScope = {},
): Promise<DayPlan> {
  const { version, role, labels, columns, parts, align, maxAgeMs } = staging;
  const states = await statesOf(deployment, staging, scope.silver);
  const days = stagedDays(staging, states);
  const own = { reader: staging, silver: states.silver, stored: states.staged };
  const { due, facts } = dueDays(settings, own, days.statusOf, scope.only);
  const volumes = scope.volumes ?? volumesOf(states.silver);
  const chunks = planChunks(due, volumeReader(staging, states, due), volumes, settings.chunking);
  const goldNotes = align === 'exact' ? [] : checkGold(staging, states, chunks.flatMap(daysOf).filter(days.hasLabels));
  const table = `staging.${staging.table}` as const;
  const groups = { [role.table]: version.features.map(({ name, type }) => ({ name, type })) };
  return {
    ...own,
    table,
    chunks,
    facts,
    warnings: [
      ...(chunks.length > 0 ? [...notesOn(staging, states), ...goldNotes] : []),
      ...leakWarnings(staging),
      ...lookaheadWarnings(labels, states.silver, settings.range),
    ],
    fingerprint: staging.fingerprint,
    definition: {
      group: role.group,
      version: version.name,
      columns,
      parts,
      labels: labelLayout(labels),
      alignment: { align, maxAgeMs },
      groups,
      versionParts: version.parts,
    },
    recordOf: (day) => ({ inputs: days.inputsOf(day), labels: days.stampOf(day) }),
    jobOf: (chunk) => ({
      table,
      columns,
      chunk,
      order: labels.order,
      checkpoint: settings.checkpoint,
      compile: (context) => compileStaging(staging, states, settings, chunk, context),
      figures: (dialect) => joinFigures(dialect, staging),
    }),
  };
}
