// A query in which an entity's rows depend on that entity's inputs alone, so that an engine may deal entities out.

import {
  aggregatesOf,
  dimensionsOf,
  LIFETIME_MS,
  type LookupFeature,
  lookupsOf,
  type Reader,
  type Source,
  sourceOf,
} from '../definitions/model';
import { present } from '../errors';
import { lookbackDays } from '../planning/reach';
import type { Column } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';
import { DAY_MS } from '../types/duration';
import { asKnownKey, KNOWN_UNTIL } from './as-known';
import { type Carry, carryKey } from './carry';
import { dimensionKey } from './dimension-states';
import type { CompileOptions } from './features';
import type { SilverRelations } from './silver';

export interface EntityInput {
  /** A relation, which also has `dt`. */
  rows: Sql;
  columns: readonly Pick<Column, 'name'>[];
  /** The columns that hold the entity, in the entity's order. Without any, every entity may need every row. */
  keys: readonly string[];
}

export interface EntityQuery {
  /** How far before its own day a row looks. */
  lookbackDays: number;
  inputs: Record<string, EntityInput>;
  /** An engine gives the query these by `withCarries`. */
  carries?: Carry[];
  /** Of the result. */
  columns: Column[];
  /** `relations` has one for each of the inputs. */
  compile(dialect: Dialect, relations: Record<string, Sql>, options: CompileOptions): Sql;
}

/** A state can have begun at any time. */
export const dealtLookback = (reader: Reader): number =>
  lookupsOf(reader).length > 0 ? LIFETIME_MS / DAY_MS : lookbackDays(reader);

/** The rows of a source that count at some time. Under `knownAt` some of them are no longer events. */
function countingRows({ name, columns, knownAt }: Source, sources: SilverRelations): Omit<EntityInput, 'keys'> {
  if (!knownAt) return { rows: present(sources[name], name), columns };
  return { rows: present(sources[asKnownKey(name)], name), columns: [...columns, KNOWN_UNTIL] };
}

/** An input for each source that the reader aggregates, and for each of the `others`. */
export function eventInputs(
  reader: Reader,
  keys: readonly string[],
  sources: SilverRelations,
  others: readonly string[] = [],
): Record<string, EntityInput> {
  const names = new Set([...others, ...aggregatesOf(reader).map(({ source }) => source)]);
  const inputOf = (name: string): EntityInput => ({ ...countingRows(sourceOf(reader, name), sources), keys });
  return Object.fromEntries([...names].map((name) => [name, inputOf(name)]));
}

/** The columns of the dimension's key that hold the entity, where every row looks up its own entity alone. */
function entityColumns(dimension: Source, lookups: readonly LookupFeature[], entity: readonly string[]): string[] {
  // An entity's state in a copy also depends on whether other keys have a later one.
  if (dimension.snapshots) return [];
  const held = entity.map((name) =>
    dimension.key?.find((_, index) => lookups.every(({ keys }) => keys[index] === name)),
  );
  return held.every((name) => name !== undefined) ? held : [];
}

/** An input for each dimension that the reader looks up. */
export function dimensionInputs(
  reader: Reader,
  entity: readonly string[],
  sources: SilverRelations,
): Record<string, EntityInput> {
  const inputOf = (dimension: Source): [string, EntityInput] => {
    const { name, columns, knownAt } = dimension;
    const lookups = lookupsOf(reader).filter(({ source }) => source === name);
    const input = {
      rows: present(sources[dimensionKey(name)], name),
      columns: knownAt ? [...columns, KNOWN_UNTIL] : columns,
      keys: entityColumns(dimension, lookups, entity),
    };
    return [dimensionKey(name), input];
  };
  return Object.fromEntries(dimensionsOf(reader).map(inputOf));
}

/** The query with its totals as inputs. `stored` has a relation for each of its `carries`. */
export function withCarries(query: EntityQuery, stored: readonly Sql[]): EntityQuery {
  const inputs = (query.carries ?? []).map(({ source, entity, columns, before }, index): [string, EntityInput] => [
    carryKey(source.name),
    {
      rows: `(SELECT *, DATE '${before}' AS dt FROM ${stored[index]} _totals)`,
      columns: [...entity, ...columns].map((name) => ({ name })),
      keys: entity,
    },
  ]);
  return { ...query, inputs: { ...query.inputs, ...Object.fromEntries(inputs) } };
}

export const relationsOf = ({ inputs }: EntityQuery): Record<string, Sql> =>
  Object.fromEntries(Object.entries(inputs).map(([name, { rows }]) => [name, rows]));

/** As one query over all entities. */
export const compileWhole = (dialect: Dialect, query: EntityQuery, options: CompileOptions): Sql =>
  query.compile(dialect, relationsOf(query), options);
