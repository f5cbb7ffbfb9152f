// Aggregates in two steps: a partial result for each group of rows, and then the merge of partial results.
import { INPUT_MARKER } from '../../errors';
import type { Dialect, Sql } from '../../types/dialect';
import { asDouble, bigint, double, intDifference, named, when, widened } from '../../types/sql';
import type { Measure } from './measure';

/** `least` gives the least of an expression over the rows that are aggregated together. */
interface Aggregating {
  dialect: Dialect;
  least(value: Sql): Sql;
}

type Mergeable = Pick<Measure, 'kind' | 'numbers' | 'parameter' | 'refusal'>;

/** The wanted end of a list, or null for an empty one. A histogram's list is whole, or the query fails. */
function kept(dialect: Dialect, { kind, parameter = 1, refusal }: Mergeable, items: Sql): Sql {
  return named(dialect, `array_sort(${items})`, '_sorted', (sorted) => {
    const length = dialect.listLength(sorted);
    const fromEnd = kind === 'highest' ? dialect.lastItems : dialect.firstItems;
    const failure = dialect.fail(dialect.text(`${INPUT_MARKER}${refusal}`));
    const tooLong = refusal === undefined ? '' : `WHEN ${length} > ${parameter} THEN ${failure} `;
    return `CASE ${tooLong}WHEN ${length} > 0 THEN ${fromEnd(sorted, `${parameter}`)} END`;
  });
}

const gathered = (dialect: Dialect, value: Sql): Sql => `${dialect.collect(value)} FILTER (WHERE ${value} IS NOT NULL)`;

/** Values count from the least of them, so large, close ones keep their digits. */
const offsetOf = ({ numbers }: Mergeable, value: Sql, pivot: Sql): Sql =>
  numbers === 'int' ? intDifference(value, pivot) : `(${value} - ${pivot})`;

export function partialSql({ dialect, least }: Aggregating, measure: Mergeable, value: Sql): Sql {
  const { kind, numbers } = measure;
  if (kind === 'lowest' || kind === 'highest') return kept(dialect, measure, gathered(dialect, value));
  if (kind === 'variance') {
    const offset = offsetOf(measure, value, least(value));
    return dialect.struct({
      n: asDouble(`count(${value})`),
      pivot: `min(${value})`,
      total: `sum(${offset})`,
      squares: `sum(${offset} * ${offset})`,
    });
  }
  // Part of a window can outgrow 64 bits where the whole does not.
  return `${kind}(${kind === 'sum' && numbers === 'int' ? widened(value) : value})`;
}

export function mergedSql({ dialect, least }: Aggregating, measure: Mergeable, partial: Sql): Sql {
  const { kind } = measure;
  if (kind === 'lowest' || kind === 'highest') return kept(dialect, measure, `flatten(${gathered(dialect, partial)})`);
  if (kind === 'variance') {
    const field = (name: string): Sql => `${partial}.${dialect.name(name)}`;
    const gap = offsetOf(measure, field('pivot'), least(field('pivot')));
    const n = `sum(${field('n')})`;
    const total = `sum(${field('total')} + ${field('n')} * ${gap})`;
    const squares = `sum(${field('squares')} + ${gap} * (2 * ${field('total')} + ${field('n')} * ${gap}))`;
    return when(`${n} > 1`, `greatest(${squares} - ${total} / ${n} * ${total}, ${double(0)}) / (${n} - 1)`);
  }
  return kind === 'count' ? bigint(`sum(${partial})`) : `${kind}(${partial})`;
}

/** Of two results, either of which may be null. It is not for variances, whose results do not merge. */
export function combinedSql(dialect: Dialect, measure: Mergeable, a: Sql, b: Sql): Sql {
  const { kind, numbers } = measure;
  if (kind === 'min' || kind === 'max') return `${kind === 'min' ? 'least' : 'greatest'}(${a}, ${b})`;
  if (kind === 'lowest' || kind === 'highest') {
    return `CASE WHEN ${a} IS NULL THEN ${b} WHEN ${b} IS NULL THEN ${a}
      ELSE ${kept(dialect, measure, `concat(${a}, ${b})`)} END`;
  }
  const [x, y] = kind === 'sum' && numbers === 'int' ? [widened(a), widened(b)] : [a, b];
  return `coalesce(${x} + ${y}, ${x}, ${y})`;
}
