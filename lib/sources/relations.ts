// The relations by which an engine's queries read sources.
import { inputsOf, isStored, type Source, sourceOf } from '../definitions/model';
import { present } from '../errors';
import type { SilverRelations } from '../sql/silver';
import type { Dialect, Sql } from '../types/dialect';
import { sourceKindOf } from './kinds';

type RelationOf = (source: Source) => Sql;

function computedRelation(dialect: Dialect, sources: readonly Source[], source: Source, relationOf: RelationOf): Sql {
  const kind = sourceKindOf(source);
  const relation = present('relation' in kind ? kind.relation : undefined, `a way to compute ${source.name}`);
  const inputs = inputsOf(source).map((name) => sourceOf({ sources, source: name }));
  return relation(
    dialect,
    source,
    inputs.map((input) => ({ source: input, rows: relationOf(input) })),
  );
}

/**
 * A named step that is planned alone. DuckDB would otherwise push each filter down a chain of sources, and write the
 * rules for values into it anew at each link, which triples its size.
 */
const PLANNED_ALONE: Record<Dialect['engine'], (query: Sql) => Sql> = {
  duckdb: (query) => `MATERIALIZED (FROM ${query} OFFSET 0)`,
  spark: (query) => query,
};

/** A computed source's relation, with each computed source below it written once, however many others read that. */
function standaloneRelation(dialect: Dialect, sources: readonly Source[], top: Source, stored: RelationOf): Sql {
  const steps = new Map<Sql, Sql>();
  const relationOf: RelationOf = (source) => {
    if (isStored(source)) return stored(source);
    const name = dialect.name(`_source_${source.name}`);
    if (!steps.has(name)) {
      const rows = computedRelation(dialect, sources, source, relationOf);
      steps.set(name, `${name} AS ${PLANNED_ALONE[dialect.engine](rows)}`);
    }
    return name;
  };
  const query = computedRelation(dialect, sources, top, relationOf);
  return steps.size > 0 ? `(WITH ${[...steps.values()].join(',\n')} SELECT * FROM ${query} _top)` : query;
}

/**
 * A relation for each source. `stored` gives that of one with a silver table. `named` gives a name to the rows of a
 * computed one, by which others then read them; without it, each relation stands alone.
 */
export function sourceRelations(
  dialect: Dialect,
  sources: readonly Source[],
  stored: RelationOf,
  named?: (source: Source, rows: Sql) => Sql,
): SilverRelations {
  const relations: SilverRelations = Object.create(null);
  const compile: RelationOf = (source) => {
    if (isStored(source)) return stored(source);
    if (!named) return standaloneRelation(dialect, sources, source, relationOf);
    return named(source, computedRelation(dialect, sources, source, relationOf));
  };
  const relationOf: RelationOf = (source) => {
    const relation = relations[source.name] ?? compile(source);
    relations[source.name] = relation;
    return relation;
  };
  sources.forEach(relationOf);
  return relations;
}
