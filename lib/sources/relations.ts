// The relations by which an engine's queries read sources.

import { dimensionsOf, inputsOf, isStored, type Reader, type Source, sourceOf } from '../definitions/model';
import { present } from '../errors';
import { scannedRange } from '../planning/carry';
import type { DayRange } from '../planning/days';
import { lookedUpRange } from '../planning/dimensions';
import type { SilverStates } from '../planning/table-state';
import { asKnownKey } from '../sql/as-known';
import { dimensionKey } from '../sql/dimension-states';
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

/** Some days of a source's silver: its events or, `isAsKnown`, all rows that count at some time under `knownAt`. */
export interface SilverRead {
  /** The name of its relation. */
  key: string;
  source: Source;
  days: DayRange;
  isAsKnown: boolean;
}

/** Every relation that the reader's queries over a range may ask for. `read` gives those of silver. */
export function readerRelations(
  dialect: Dialect,
  reader: Reader,
  silver: SilverStates,
  range: DayRange,
  read: (wanted: SilverRead) => Sql,
  named?: (source: Source, rows: Sql) => Sql,
): SilverRelations {
  const scanOf = (source: Source): Omit<SilverRead, 'key' | 'isAsKnown'> => ({
    source,
    days: scannedRange(reader, source.name, range),
  });
  const stored: RelationOf = (source) => read({ ...scanOf(source), key: source.name, isAsKnown: false });
  const relations = sourceRelations(dialect, reader.sources, stored, named);
  for (const source of reader.sources.filter(({ knownAt }) => knownAt)) {
    const key = asKnownKey(source.name);
    relations[key] = read({ ...scanOf(source), key, isAsKnown: true });
  }
  for (const source of dimensionsOf(reader)) {
    const key = dimensionKey(source.name);
    const days = lookedUpRange(reader, source, present(silver[source.name], source.name), range);
    relations[key] = read({ key, source, days, isAsKnown: Boolean(source.knownAt) });
  }
  return relations;
}
