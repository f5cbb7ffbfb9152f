import { grouped, sumOf } from '../collections';
import type { Reader, TrainingSet, Version } from '../definitions/model';
import { BUCKET, DAY, type Labels, labelsOf } from '../definitions/staging';
import type { JobContext, Table } from '../engines/engine';
import { trainingTable } from '../lake/store';
import { type Day, daysOf, rangesOf } from '../planning/days';
import type { SilverStates, VersionState } from '../planning/table-state';
import type { DayPlan, DaySettings, PlanScope } from '../run/day-plan';
import { compileBucketedLabels, compilePromotion } from '../sql/promotion';
import { inDays } from '../sql/query';
import { nothing } from '../sql/table-shapes';
import type { Column } from '../types/columns';
import type { Sql } from '../types/dialect';
import type { Deployment } from '../workspace/workspace';
import { type Promotion, planPromotion } from './promotion';
import { labelDays } from './staged-days';
import { candidateOf, stagedVersions, trainingState } from './stagings';

export interface PromoteSettings extends DaySettings {
  set: TrainingSet;
  reader: Reader;
  /** Those whose stagings are offered. */
  versions: readonly Version[];
  /** The groups whose columns leave the table. */
  drop: readonly string[];
}

function slice(
  layer: 'staging' | 'training',
  name: string,
  state: VersionState,
  columns: Column[],
  days: readonly Day[],
): Table {
  const wanted = new Set(days);
  return { layer, name, columns, order: [], versions: [{ table: name, state, only: (day) => wanted.has(day) }] };
}

/** One join for each kind of day, since a union below a join would hide the buckets from Spark. */
function compileRows(
  labels: Labels,
  silver: SilverStates,
  training: VersionState,
  promotion: Promotion,
  days: readonly Day[],
  context: JobContext,
): Sql {
  const { dialect, rowsOf } = context;
  const { definition, promoted } = promotion;
  const { columns } = definition;
  const newDays = new Set(promotion.newDays);
  const fromSilver = (own: readonly Day[]): Sql => {
    const rows = context.sourcesOf(labels, silver)[labels.source] ?? '';
    return context.inBuckets(compileBucketedLabels(dialect, labels, rows, inDays(rangesOf(own))), [
      ...(definition.labels?.columns ?? []),
      BUCKET,
      DAY,
    ]);
  };
  const kinds = grouped(days, (day) => (newDays.has(day) ? undefined : training.days.get(day)?.fingerprint));
  const joins = [...kinds].map(([held, own]) => {
    const base = held
      ? rowsOf(slice('training', labels.set.name.toLowerCase(), training, columns, own))
      : fromSilver(own);
    const stagings = promoted.map(({ staging, staged }) => ({
      table: staging.version.table,
      features: staging.version.features,
      rows: rowsOf(slice('staging', staging.table, staged, staging.columns, own)),
    }));
    return compilePromotion(dialect, labels, columns, base, stagings);
  });
  return joins.join(' UNION ALL ') || `SELECT * FROM ${nothing(dialect, columns)}`;
}

/** The one chunk that a promotion writes, if it has anything to do. */
export async function planPromote(
  deployment: Deployment,
  settings: PromoteSettings,
  scope: PlanScope = {},
): Promise<DayPlan> {
  const { set, reader, versions, drop } = settings;
  const labels = labelsOf(deployment.project, set);
  const table = trainingTable(set.name);
  const silver = scope.silver ?? (await deployment.ledger.silverOf(reader));
  const training = await trainingState(deployment, set);
  const staged = await stagedVersions(deployment, set);
  const chosen = staged.filter(([version]) => versions.includes(version));
  const candidates = await Promise.all(chosen.map((each) => candidateOf(deployment, set, each, silver)));
  const days = labelDays(labels, silver);
  const promotion = planPromotion({
    labels,
    labelDays: days,
    training,
    candidates,
    within: settings.range,
    drop,
    runsChecks: settings.runsChecks,
  });
  const { span, promoted, kept, refused, definition } = promotion;
  const filled = span ? daysOf(span).filter(days.hasLabels) : [];
  const rows = sumOf(filled, (day) => (promoted[0]?.staged ?? training).days.get(day)?.rows ?? 0);
  const stillStaged = drop.filter((group) => candidates.some(({ staging }) => staging.version.table === group));
  return {
    table,
    reader,
    silver,
    stored: training,
    chunks: span ? [{ ...span, inputRows: rows * (1 + promoted.length) }] : [],
    isOneCommit: true,
    facts: {
      daysSkipped: [...training.days.keys()].filter((day) => !span || day < span.start || day > span.end).length,
      staleOutside: [],
      noData: [],
      promotion: { promoted: promoted.map(({ staging }) => staging.version.table), kept, dropped: [...drop], refused },
    },
    warnings: [
      ...promotion.warnings,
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
      compile: (context) => ({ rows: compileRows(labels, silver, training, promotion, filled, context) }),
    }),
  };
}
