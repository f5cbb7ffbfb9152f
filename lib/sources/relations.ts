import { type Source, sourceOf } from '../definitions/model';
import { present } from '../errors';
import type { Dialect, Sql } from '../sql/dialect';
import { renderExpression } from '../sql/expression';
import { finite, floorDivide, select } from '../sql/query';

import type { SilverRelations } from '../sql/silver';

/** The user's SQL over its inputs, with its values held to the same rules as a file's. */
function transformed(dialect: Dialect, source: Source, inputs: readonly [Source, Sql][]): Sql {
  const transform = present(source.transform, `the SQL of ${source.name}`);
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

const inputsOf = (sources: readonly Source[], { transform }: Source): Source[] =>
  (transform?.inputs ?? []).map((input) => sourceOf({ sources, source: input }));

/**
 * A named step that is planned alone. DuckDB would otherwise push each filter down a chain of sources, and write the
 * rules for values into it anew at each link, which triples its size.
 */
const APART: Record<Dialect['engine'], (query: Sql) => Sql> = {
  duckdb: (query) => `MATERIALIZED (FROM ${query} OFFSET 0)`,
  spark: (query) => query,
};

/** A source's SQL, with each SQL source below it written once, however many others read that. */
function withStepsBelow(
  dialect: Dialect,
  sources: readonly Source[],
  top: Source,
  stored: (source: Source) => Sql,
): Sql {
  const steps = new Map<Sql, Sql>();
  const relationOf = (source: Source): Sql => {
    if (!source.transform) return stored(source);
    const name = dialect.name(`_source_${source.name}`);
    if (!steps.has(name)) steps.set(name, `${name} AS ${APART[dialect.engine](queryOf(source))}`);
    return name;
  };
  const queryOf = (source: Source): Sql =>
    transformed(
      dialect,
      source,
      inputsOf(sources, source).map((input) => [input, relationOf(input)]),
    );
  const query = queryOf(top);
  return steps.size > 0 ? `(WITH ${[...steps.values()].join(',\n')} SELECT * FROM ${query} _top)` : query;
}

/**
 * A relation for each source. `stored` gives that of one with files. `named` gives a name to the rows of one with SQL,
 * by which others then read them; without it, each relation stands alone.
 */
export function sourceRelations(
  dialect: Dialect,
  sources: readonly Source[],
  stored: (source: Source) => Sql,
  named?: (source: Source, rows: Sql) => Sql,
): SilverRelations {
  const relations: SilverRelations = Object.create(null);
  const compile = (source: Source): Sql => {
    if (!source.transform) return stored(source);
    if (!named) return withStepsBelow(dialect, sources, source, relationOf);
    const inputs = inputsOf(sources, source).map((input): [Source, Sql] => [input, relationOf(input)]);
    return named(source, transformed(dialect, source, inputs));
  };
  const relationOf = (source: Source): Sql => {
    const relation = relations[source.name] ?? compile(source);
    relations[source.name] = relation;
    return relation;
  };
  sources.forEach(relationOf);
  return relations;
}
