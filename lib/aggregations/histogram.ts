import { LIMITS } from '../limits';
import { Overflow } from '../types/arithmetic';
import type { TextForm } from '../types/column-type';
import { COLUMN_TYPES } from '../types/columns';
import { histogramOf } from '../types/map';
import type { Aggregation, FeatureSettings } from './aggregation';
import { TALLY } from './measures/tally';

const textOf = ({ valueType = 'string' }: FeatureSettings): TextForm => COLUMN_TYPES[valueType].text;

const refusalOf = (path: string): string =>
  `${path}: a window has over ${LIMITS.histogramValues} different values, the limit of a histogram. ` +
  'Use top_k, or group the values with "of".';

export const histogram: Aggregation = {
  description: 'A map from each value, as text, to its count',
  column: 'any',
  resultType: () => 'map<string,int>',
  empty: {},
  readsHistory: true,

  sql({ dialect, feature, path, value, measure }) {
    const traits = { parameter: LIMITS.histogramValues, refusal: refusalOf(path) };
    return `map_from_entries(${measure('histogram', textOf(feature).sql(dialect, value), traits)})`;
  },

  stream({ feature, path, measure }) {
    const read = measure(TALLY);
    const text = textOf(feature);
    return (totals) => {
      const counts = read(totals)?.counts;
      if (!counts) return null;
      if (counts.size > LIMITS.histogramValues) throw new Overflow(refusalOf(path));
      return histogramOf([...counts].map(([value, count]) => [String(text.of(value ?? '')), count]));
    };
  },

  plainSql({ dialect, feature, value, frequency }) {
    const entry = dialect.struct({ v: textOf(feature).sql(dialect, value), n: frequency() });
    return `map_from_entries(array_sort(${dialect.collect(`DISTINCT ${entry}`)} FILTER (WHERE ${value} IS NOT NULL)))`;
  },
};
