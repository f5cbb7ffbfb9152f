// The query of a promotion.
import { grouped } from '../collections';
import { promotedName } from '../definitions/roles';
import { BUCKET, DAY } from '../definitions/staging';
import type { JobContext, Table, TableJob } from '../engines/engine';
import { present } from '../errors';
import { type Day, rangesOf, spanOf } from '../planning/days';
import { newestEventDays, type OutcomeList, windowEnds } from '../planning/outcomes';
import type { SilverStates, VersionState } from '../planning/table-state';
import { compileOutcomes, outcomeColumns } from '../sql/outcomes';
import { compileBucketedLabels, compilePromotion, type PromotedRows } from '../sql/promotion';
import { inDays } from '../sql/query';
import { nothing } from '../sql/table-shapes';
import type { Column } from '../types/columns';
import type { Sql } from '../types/dialect';
import { labelChecks } from './label-checks';
import type { Promotion, PromotionRequest } from './promotion';
import { derivedFrom } from './table-definition';

export interface PromotionWork extends PromotionRequest {
  silver: SilverStates;
  promotion: Promotion;
  /** Those to write that have labels. */
  days: readonly Day[];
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

function labelRows({ labels, silver }: PromotionWork, days: readonly Day[], context: JobContext): Sql {
  const rows = context.sourcesOf(labels, silver, spanOf(days))[labels.source];
  return `(SELECT * FROM ${rows} _all WHERE ${inDays(rangesOf(days))})`;
}

function outcomeRows(
  { labels, silver }: PromotionWork,
  list: OutcomeList,
  days: readonly Day[],
  rows: Sql,
  context: JobContext,
): PromotedRows {
  const ends = windowEnds(list, present(spanOf(days), 'days with labels'));
  const newestDays = newestEventDays(list, silver, ends.start);
  const newest = context.sourcesOf({ ...list, features: [] }, silver, newestDays)[list.source] ?? '';
  const query = compileOutcomes(context.dialect, context.steps, labels, list, {
    labelRows: rows,
    ends,
    silver: context.sourcesOf(list, silver, ends),
    newest: { rows: newest, days: newestDays },
  });
  return {
    rows: context.inBuckets(query, outcomeColumns(labels, list)),
    columns: Object.fromEntries(list.features.map(({ name }) => [name, name])),
  };
}

/** Days that are alike in where their labels and their outcomes come from. */
function compileDays(work: PromotionWork, days: readonly Day[], context: JobContext): Sql {
  const { dialect, rowsOf } = context;
  const { labels, training, promotion } = work;
  const { definition, promoted, newDays, renewedDays } = promotion;
  const { columns } = definition;
  const [first = ''] = days;
  const isNew = newDays.includes(first);
  const outcomes = renewedDays.includes(first) ? work.outcomes : [];
  const fromSilver = isNew || outcomes.length > 0 ? labelRows(work, days, context) : '';
  const base = isNew
    ? context.inBuckets(compileBucketedLabels(dialect, labels, fromSilver), [
        ...(definition.labels?.columns ?? []),
        BUCKET,
        DAY,
      ])
    : rowsOf(slice('training', labels.set.name.toLowerCase(), training, columns, days));
  const stagings = promoted.map(({ staging, staged }) => ({
    rows: rowsOf(slice('staging', staging.table, staged, staging.columns, days)),
    columns: Object.fromEntries(
      staging.version.features.map(({ name }) => [promotedName(staging.role.table, name), name]),
    ),
  }));
  const added = [...stagings, ...outcomes.map((list) => outcomeRows(work, list, days, fromSilver, context))];
  return compilePromotion(
    dialect,
    labels,
    { columns, derived: derivedFrom(labels.set, definition.groups) },
    base,
    added,
  );
}

/** One join for each kind of day, since a union below a join would hide the buckets from Spark. */
export function compilePromotedRows(work: PromotionWork, context: JobContext): ReturnType<TableJob['compile']> {
  const { training, promotion, days } = work;
  const newDays = new Set(promotion.newDays);
  const renewedDays = new Set(promotion.renewedDays);
  const kinds = grouped(days, (day) =>
    newDays.has(day) ? 'new' : `${training.days.get(day)?.fingerprint} ${renewedDays.has(day)}`,
  );
  const joins = [...kinds.values()].map((own) => compileDays(work, own, context));
  // Where a staging brings the labels, it has checked them.
  const unchecked = promotion.promoted.length === 0 ? spanOf(newDays) : undefined;
  return {
    rows: joins.join(' UNION ALL ') || `SELECT * FROM ${nothing(context.dialect, promotion.definition.columns)}`,
    check: unchecked && labelChecks(work, unchecked, labelRows(work, promotion.newDays, context), context),
  };
}
