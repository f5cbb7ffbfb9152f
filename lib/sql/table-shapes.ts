import type { Day } from '../planning/days';
import type { DataRef, GoldDay, VersionState } from '../planning/table-state';
import type { Column } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';
import { select } from './query';

/** A relation's rows with the wanted columns, matched by name, each cast to its type, or null where it is lacking. */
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
  versions: readonly { table: string; state: VersionState; only?: (day: Day) => boolean }[],
  columns: readonly Column[],
  read: (table: string, days: [Day, GoldDay][], own: Column[], refs: DataRef[]) => Sql,
): Sql {
  const branches: Sql[] = [];
  for (const { table, state, only = () => true } of versions) {
    for (const [fingerprint, { columns: own }] of state.definitions) {
      const days = [...state.days].filter(
        ([day, record]) => record.fingerprint === fingerprint && record.rows > 0 && only(day),
      );
      if (days.length === 0) continue;
      const rows = read(table, days, own, state.refs.get(fingerprint) ?? []);
      branches.push(fitted(dialect, rows, own, columns));
    }
  }
  return branches.length > 0 ? `(${branches.join(' UNION ALL ')})` : nothing(dialect, columns);
}
