import { type Source, type SourceColumn, transformOf } from '../../definitions/model';
import { renderExpression } from '../../expressions/render';
import { select } from '../../sql/query';
import type { Dialect, Sql } from '../../types/dialect';
import { finite, floorDivide } from '../../types/sql';
import type { SourceInput } from '../kind';

/** The step by which the user's SQL knows an input: under its name, with its declared columns alone. */
function inputStep(dialect: Dialect, { source, rows }: SourceInput): Sql {
  const columns = source.columns.map(({ name }) => dialect.name(name));
  return `${dialect.name(source.name)} AS (SELECT ${columns.join(', ')} FROM ${rows} _input)`;
}

/** A value is held to the same rules as one from a file. */
function typedValue(dialect: Dialect, { type, from }: SourceColumn): Sql {
  const value = `CAST(${dialect.name(from)} AS ${dialect.type(type)})`;
  const rules: Record<string, Sql> = {
    timestamp: dialect.fromMillis(floorDivide(dialect, dialect.epochMicros(value), 1000)),
    double: finite(value),
    string: `nullif(${value}, '')`,
  };
  return rules[type] ?? value;
}

/** The user's SQL over its inputs. */
export function sqlRelation(dialect: Dialect, source: Source, inputs: readonly SourceInput[]): Sql {
  const steps = inputs.map((input) => inputStep(dialect, input));
  const values = source.columns.map((column) => [dialect.name(column.name), typedValue(dialect, column)]);
  const typed = select(Object.fromEntries(values), `(\n${transformOf(source).sql[dialect.engine]}\n) _own`);
  const conditions = [source.time, ...source.id].map((name) => `${dialect.name(name)} IS NOT NULL`);
  if (source.where) conditions.push(renderExpression(dialect, source.where));
  const day = `CAST(${dialect.name(source.time)} AS DATE)`;
  return `(WITH ${steps.join(', ')} SELECT *, ${day} AS dt FROM (${typed}) _typed WHERE ${conditions.join(' AND ')})`;
}
