import { type Source, sourceOf, type Transform } from '../definitions/model';
import type { Dialect, Sql } from './dialect';
import { renderExpression } from './expression';
import { finite, floorDivide, select } from './query';

/** By source: a relation with its declared columns and `dt`. */
export type SilverRelations = Record<string, Sql>;

/** The user's SQL over its inputs, with its values held to the same rules as a file's. */
function transformed(dialect: Dialect, source: Source, transform: Transform, inputs: readonly [Source, Sql][]): Sql {
  const tables = inputs.map(
    ([{ name, columns }, rows]) =>
      `${dialect.name(name)} AS (SELECT ${columns.map((column) => dialect.name(column.name)).join(', ')} FROM ${rows} _input)`,
  );
  const values = source.columns.map(({ name, type, from }) => {
    const value = `CAST(${dialect.name(from)} AS ${dialect.type(type)})`;
    const rules: Record<string, Sql> = {
      timestamp: dialect.fromMillis(floorDivide(dialect, dialect.epochMicros(value), 1000)),
      double: finite(value),
      string: `nullif(${value}, '')`,
    };
    return [dialect.name(name), rules[type] ?? value];
  });
  const typed = select(Object.fromEntries(values), `(\n${transform.sql[dialect.engine]}\n) _own`);
  const kept = [
    ...[source.time, ...source.id].map((name) => `${dialect.name(name)} IS NOT NULL`),
    ...(source.where ? [renderExpression(dialect, source.where)] : []),
  ];
  return `(WITH ${tables.join(', ')} SELECT *, CAST(${dialect.name(source.time)} AS DATE) AS dt FROM (${typed}) _typed WHERE ${kept.join(' AND ')})`;
}

/** A relation for each source. `stored` gives that of one with files; `own` may keep or rename that of one with SQL. */
export function sourceRelations(
  dialect: Dialect,
  sources: readonly Source[],
  stored: (source: Source) => Sql,
  own: (source: Source, rows: Sql) => Sql = (_, rows) => rows,
): SilverRelations {
  const relations: SilverRelations = Object.create(null);
  const relationOf = (source: Source): Sql => {
    const { name, transform } = source;
    const inputs = (): [Source, Sql][] =>
      (transform?.inputs ?? [])
        .map((input) => sourceOf({ sources, source: input }))
        .map((input) => [input, relationOf(input)]);
    relations[name] ??= transform ? own(source, transformed(dialect, source, transform, inputs())) : stored(source);
    return relations[name];
  };
  sources.forEach(relationOf);
  return relations;
}
