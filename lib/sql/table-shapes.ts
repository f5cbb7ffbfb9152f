import type { Column } from '../definitions/types';
import type { Day } from '../planning/days';
import type { GoldDay, VersionState } from '../planning/table-state';
import type { Dialect, Sql } from './dialect';
import { select } from './query';

/** A relation's rows with the wanted columns, matched by name: cast where their type differs, null where it has none. */
export function fitted(
  dialect: Pick<Dialect, 'name' | 'type'>,
  relation: Sql,
  own: readonly Column[],
  wanted: readonly Column[],
): Sql {
  const has = new Set(own.map(({ name }) => name.toLowerCase()));
  const values = wanted.map(({ name, type }) => [
    dialect.name(name),
    `CAST(${has.has(name.toLowerCase()) ? dialect.name(name) : 'NULL'} AS ${dialect.type(type)})`,
  ]);
  return select(Object.fromEntries(values), relation);
}

/** No rows, with these columns. */
export const nothing = (dialect: Dialect, columns: readonly Column[]): Sql =>
  `(${fitted(dialect, '(SELECT 1) WHERE FALSE', [], columns)})`;

/** The rows of some versions as one relation. `read` gives the rows of days that share a definition. */
export function goldRows(
  dialect: Dialect,
  versions: readonly { table: string; state: VersionState }[],
  columns: readonly Column[],
  read: (table: string, days: [Day, GoldDay][], own: Column[]) => Sql,
): Sql {
  const branches = versions.flatMap(({ table, state }) =>
    [...state.definitions].flatMap(([fingerprint, { columns: own }]) => {
      const days = [...state.days].filter(([, day]) => day.fingerprint === fingerprint && day.rows > 0);
      return days.length > 0 ? fitted(dialect, read(table, days, own), own, columns) : [];
    }),
  );
  return branches.length > 0 ? `(${branches.join(' UNION ALL ')})` : nothing(dialect, columns);
}
