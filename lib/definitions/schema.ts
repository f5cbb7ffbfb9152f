// The schemas of feature groups and training sets, and of the values that all definitions are made of.
import { z } from 'zod';
import { AGGREGATION_NAMES, OPTIONS, type OptionName } from '../aggregations';
import { LIMITS } from '../limits';
import { closedObject } from '../problems';
import { DAY_MS, type Duration, durationMs, isDuration } from '../types/duration';

export const name = z
  .string()
  .regex(
    /^[A-Za-z]([A-Za-z0-9_]{0,62}[A-Za-z0-9])?$/,
    'is not a valid name. Use up to 64 letters, digits and _, with a letter first and no _ last ' +
      '("from" takes a column\'s name in the file).',
  );

const versionName = z
  .string()
  .regex(
    /^[A-Za-z0-9]([A-Za-z0-9_.]{0,30}[A-Za-z0-9])?$/,
    'is not a valid version. Use up to 32 letters, digits, . and _, as in v1, v1.1 or v1_corrected.',
  );

export const duration = z
  .custom<Duration>(isDuration, 'is not a duration. Write a whole number and s, m, h or d, as in "90s" or "7d".')
  .refine((value) => durationMs(value) <= LIMITS.windowDays * DAY_MS, `is over the limit of ${LIMITS.windowDays}d.`);

const positiveDuration = duration.refine((value) => durationMs(value) > 0, 'is empty. The shortest is "1s".');

const window = z.custom<Duration | 'all'>().superRefine((value, context) => {
  const issues = value === 'all' ? [] : positiveDuration.safeParse(value, { reportInput: true }).error?.issues;
  context.issues.push(...((issues ?? []) as z.core.$ZodRawIssue[]));
});

/** From 0 to 1, or a percentage. */
export type Share = number | `${number}%`;

export const share = z.custom<Share>(
  (value) =>
    typeof value === 'number'
      ? value >= 0 && value <= 1
      : typeof value === 'string' && /^\d+(\.\d+)?%$/.test(value) && Number.parseFloat(value) <= 100,
  'is not a share. Write a number from 0 to 1, or a percentage such as "5%".',
);

export const text = z.string().min(1);
export const oneOrMore = z.union([text, z.array(text).min(1)]);
const scalar = z.union([z.number(), z.string(), z.boolean()]);
export const description = z.string().optional();

const aggregationOptions = Object.fromEntries(
  [...OPTIONS].map(([key, { type, min, max }]) => {
    const number = type === 'int' ? z.int() : z.number();
    return [key, number.min(min).max(max).optional()];
  }),
) as Record<OptionName, z.ZodOptional<z.ZodNumber>>;

const aggregateFeature = closedObject({
  agg: z.enum(AGGREGATION_NAMES),
  /** The column to aggregate. An aggregation that needs none, such as `count`, then takes every event. */
  column: text.optional(),
  /** In place of `column`: an expression over the source's columns. */
  of: text.optional(),
  /** A duration, or "all" for every earlier event. */
  window: window.optional(),
  /** In place of `window`: one feature for each, named `<name>_<window>`. */
  windows: z.array(window).min(1).optional(),
  /** Moves the window back in time. */
  delay: duration.optional(),
  /** Which ends of the window are included. Default: `right`, (t − w, t]. */
  closed: z.enum(['right', 'both', 'left', 'neither']).optional(),
  /** A condition that events must meet to count in this feature. */
  where: text.optional(),
  /** Another source with the same entity columns. Default: the group's. */
  source: text.optional(),
  ...aggregationOptions,
  /** The value where the window has none to give. */
  default: z.union([scalar, z.array(scalar), z.record(z.string(), z.int()), z.null()]).optional(),
  description,
});

const derivedFeature = closedObject({
  /** SQL over the version's other features and the source's columns. */
  expr: text,
  /** The value where the expression gives null. */
  default: z.union([scalar, z.null()]).optional(),
  description,
});

const lookupFeature = closedObject({
  /** A source with a `key`. */
  lookup: text,
  /** The column of that dimension to take, as it was at the row's time. */
  column: text,
  /** For a column of the dimension's key, the row's column that holds it. Default: the one with the same name. */
  keys: z.record(name, text).optional(),
  /** How long before the row a state may have begun. Default: any time. */
  maxAge: duration.optional(),
  /** The value where the key has no state. A null in a state stays null. */
  default: z.union([scalar, z.null()]).optional(),
  description,
});

export type LookupDefinition = z.infer<typeof lookupFeature>;
export type AggregateDefinition = z.infer<typeof aggregateFeature>;
export type DerivedDefinition = z.infer<typeof derivedFeature>;
export type FeatureDefinition = AggregateDefinition | LookupDefinition | DerivedDefinition;

/** By the key that only it has, so that a mistake is reported against the kind that was meant. */
function kindOfFeature(value: unknown): z.ZodType {
  if (typeof value !== 'object' || value === null || 'agg' in value) return aggregateFeature;
  if ('expr' in value) return derivedFeature;
  return 'lookup' in value ? lookupFeature : aggregateFeature;
}

const feature = z.custom<FeatureDefinition | null>().superRefine((value, context) => {
  if (value === null) return;
  const issues = kindOfFeature(value).safeParse(value, { reportInput: true }).error?.issues ?? [];
  context.issues.push(...(issues as z.core.$ZodRawIssue[]));
});

const checks = closedObject({
  /** By column: the largest share of a day's rows in which it may be null. */
  nullRate: z.record(name, share).optional(),
  /** By number column: what its values must lie within, both ends included. */
  range: z.record(name, closedObject({ min: z.number().optional(), max: z.number().optional() })).optional(),
  /** The most by which a recomputed day's row count may differ from what the day had. */
  rowCountChange: share.optional(),
});

const streaming = closedObject({
  /** How far out of order an event may come and still count. Rows wait this long. Default: "10s". */
  allowedLateness: duration.optional(),
  /** How far ahead an event's time may be and still be believed. Default: "15m". */
  maxClockSkew: duration.optional(),
  /** How long after that an id is known again. Default: "5m". */
  rememberIds: duration.optional(),
  /** Of the busiest entity, in each source. Synth checks that its state fits. Default: 1000. */
  maxEventsPerDay: z.int().min(1).optional(),
});

export type StreamingDefinition = z.infer<typeof streaming>;

const version = closedObject({
  /** Keeps its online records fresh from live events. It is not inherited. Default: false. */
  streaming: z.union([z.boolean(), streaming]).optional(),
  /** Run on each chunk before it commits. Inherited through `extends`, and no part of the fingerprint. */
  checks: checks.optional(),
  /** A version of the same group whose features this one inherits. */
  extends: text.optional(),
  /** null removes an inherited feature. */
  features: z.record(name, feature).optional(),
  description,
});

export const featureGroup = closedObject({
  source: text,
  /** The columns that features are computed for each value of. */
  entity: oneOrMore,
  /** `event` (the default) gives a row for each event; `{ every }` gives rows at fixed ticks. */
  emit: z.union([z.literal('event'), closedObject({ every: positiveDuration })]).optional(),
  /** Whether each entity's latest row belongs in the online store. Default: true. */
  online: z.boolean().optional(),
  /** How long after its event time an online record expires. Default: never. */
  ttl: positiveDuration.optional(),
  /** Whether every row also goes to Feature Store's offline store. It cannot change once deployed. Default: false. */
  offline: z.boolean().optional(),
  versions: z.record(versionName, version),
  description,
});

const join = {
  /** For a column of a group's source, the labels' column that holds it. Default: the one with the same name. */
  keys: z.record(name, text).optional(),
  /** What a staging must meet to be promoted. */
  checks: closedObject({
    /** The least share of labels for which an event or a gold row is found. Default: at least one label. */
    matchRate: share.optional(),
    /** By feature: the largest share of labels for which it may be null. */
    nullRate: z.record(name, share).optional(),
    /** How long before its label the newest event or gold row may lie. */
    maxAge: duration.optional(),
  }).optional(),
};

const { delay: _delay, closed: _closed, ...aggregateKeys } = aggregateFeature.shape;

const outcome = closedObject({
  ...aggregateKeys,
  /** The events. */
  source: text,
  /** Columns of that source. Default: the training set's `entity`. */
  entity: oneOrMore.optional(),
  /** For a column of `entity`, the labels' column that holds it. Default: the one with the same name. */
  keys: z.record(name, text).optional(),
  /** How long after the label's time events count: (t, t + window]. */
  window: positiveDuration.optional(),
  /** In place of `window`: one outcome for each, named `<name>_<window>`. */
  windows: z.array(positiveDuration).min(1).optional(),
});

export type OutcomeDefinition = z.infer<typeof outcome>;

export const trainingSet = closedObject({
  /** The labels: a source with an id and the entity columns. */
  source: text,
  /** Default: 16. */
  buckets: z.int().min(1).max(4096).optional(),
  /** The label columns to bucket and sort by. Default: the entity of the first group that the labels fit. */
  entity: oneOrMore.optional(),
  ...join,
  /** By feature group: keys and checks that replace the set's. With `group`, the name is an alias of that group. */
  groups: z.record(name, closedObject({ group: text.optional(), ...join })).optional(),
  /** Expressions over the labels' columns and promoted features, by the name of their column. */
  derived: z.record(name, text).optional(),
  /** Aggregates of what happens after each label, by the name of their column. */
  outcomes: z.record(name, outcome).optional(),
  /** The labels' columns, or the outcomes, that a model is to predict. Only they are then watched for leaks. */
  target: oneOrMore.optional(),
  description,
});

const withWindow = closedObject({ ...aggregateFeature.shape, window });
const withWindows = closedObject({ ...aggregateFeature.shape, windows: z.array(window).min(1) });

/** The schemas that check in code, each with one of the same shape that JSON Schema can express. */
export const LOOK_ALIKES = new Map<unknown, z.ZodType>([
  ...[duration, positiveDuration].map((each) => [each, z.string().regex(/^\d+[smhd]$/)] as const),
  [window, z.string().regex(/^(\d+[smhd]|all)$/)],
  [share, z.union([z.number().min(0).max(1), z.string().regex(/^\d+(\.\d+)?%$/)])],
  [feature, z.union([withWindow, withWindows, lookupFeature, derivedFeature, z.null()])],
]);

export type TrainingSetDefinition = z.infer<typeof trainingSet>;
export type FeatureGroupDefinition = z.infer<typeof featureGroup>;
