import type { Aggregation, NumberOption } from './aggregation';
import { avg } from './avg';
import { count } from './count';
import { countDistinct } from './count-distinct';
import { first } from './first';
import { firstK } from './first-k';
import { histogram } from './histogram';
import { last } from './last';
import { lastK } from './last-k';
import { max } from './max';
import { median } from './median';
import { min } from './min';
import { mode } from './mode';
import { percentile } from './percentile';
import { secondsSinceFirst, secondsSinceLast } from './seconds-since';
import { stddev } from './stddev';
import { sum } from './sum';
import { topK } from './top-k';
import { variance } from './variance';

/** By the name that definitions use, in the order in which messages and the docs list them. */
const AGGREGATIONS = {
  count,
  sum,
  avg,
  min,
  max,
  count_distinct: countDistinct,
  stddev,
  variance,
  median,
  percentile,
  mode,
  top_k: topK,
  histogram,
  first,
  last,
  first_k: firstK,
  last_k: lastK,
  seconds_since_first: secondsSinceFirst,
  seconds_since_last: secondsSinceLast,
};

export type AggregationName = keyof typeof AGGREGATIONS;

type OptionOf<Each> = Each extends Aggregation<infer Option> ? Option : never;

/** The keys that aggregations add to a feature, such as `k`. */
export type OptionName = OptionOf<(typeof AGGREGATIONS)[AggregationName]>;
export type AggregationOptions = Partial<Record<OptionName, number>>;

export const AGGREGATION_NAMES = Object.keys(AGGREGATIONS) as AggregationName[];

export const aggregationOf = (name: AggregationName): Aggregation<OptionName> =>
  AGGREGATIONS[name] as Aggregation<OptionName>;

/** Those of all aggregations. */
export const OPTIONS = new Map(
  AGGREGATION_NAMES.flatMap((name) => Object.entries(aggregationOf(name).options ?? {})),
) as ReadonlyMap<OptionName, NumberOption>;
