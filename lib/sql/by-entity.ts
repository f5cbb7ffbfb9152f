// A query in which an entity's rows depend on that entity's inputs alone, so that an engine may deal entities out.
import { aggregatesOf, type Reader, sourceOf } from '../definitions/model';
import { present } from '../errors';
import type { Column } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';
import type { CompileOptions } from './features';
import type { SilverRelations } from './silver';

export interface EntityInput {
  /** A relation, which also has `dt`. */
  rows: Sql;
  columns: readonly Column[];
  /** The columns that hold the entity, in the entity's order. */
  keys: readonly string[];
}

export interface EntityQuery {
  /** How far before its own day a row looks. */
  lookbackDays: number;
  inputs: Record<string, EntityInput>;
  /** Of the result. */
  columns: Column[];
  /** `relations` has one for each of the inputs. */
  compile(dialect: Dialect, relations: Record<string, Sql>, options: CompileOptions): Sql;
}

/** An input for each source that the reader aggregates, and for each of the `others`. */
export function eventInputs(
  reader: Reader,
  keys: readonly string[],
  sources: SilverRelations,
  others: readonly string[] = [],
): Record<string, EntityInput> {
  const names = new Set([...others, ...aggregatesOf(reader).map(({ source }) => source)]);
  const inputOf = (name: string): EntityInput => ({
    rows: present(sources[name], name),
    columns: sourceOf(reader, name).columns,
    keys,
  });
  return Object.fromEntries([...names].map((name) => [name, inputOf(name)]));
}

/** As one query over all entities. */
export function compileWhole(dialect: Dialect, { inputs, compile }: EntityQuery, options: CompileOptions): Sql {
  const relations = Object.entries(inputs).map(([name, { rows }]) => [name, rows]);
  return compile(dialect, Object.fromEntries(relations), options);
}
