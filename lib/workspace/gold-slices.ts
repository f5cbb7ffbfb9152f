import type { Version } from '../definitions/model';
import type { Table } from '../engines/engine';
import type { Day } from '../planning/days';
import type { VersionState } from '../planning/table-state';
import { mergeColumns } from '../types/columns';

/** Whether a stored definition's rows are about the same entity as the version's are now. */
export const hasEntityOf = (
  version: Version,
  { definitions }: VersionState,
  fingerprint: string | undefined,
): boolean => definitions.get(fingerprint ?? '')?.parts.entity?.hash === version.parts.entity?.hash;

/** Some days of a version as a table with the version's columns. Days of another entity are left out. */
export function goldSlice(version: Version, state: VersionState, keep: (day: Day) => boolean = () => true): Table {
  const only = (day: Day): boolean => keep(day) && hasEntityOf(version, state, state.days.get(day)?.fingerprint);
  return {
    layer: 'gold',
    name: version.table,
    columns: version.columns,
    order: [],
    versions: [{ table: version.table, state, only }],
  };
}

/**
 * The version with columns that hold every stored row as it is. After a rollback or part of an overwrite, some days
 * have other features or types than the definitions now give.
 */
export function asStored(version: Version, state: VersionState): Version {
  const fingerprints = new Set([...state.days.values()].map(({ fingerprint }) => fingerprint));
  const inUse = [...fingerprints].filter((each) => hasEntityOf(version, state, each));
  const stored = mergeColumns(inUse.map((each) => state.definitions.get(each)?.columns ?? []));
  const unstored = version.columns.filter(
    ({ name }) => !stored.some((column) => column.name.toLowerCase() === name.toLowerCase()),
  );
  return { ...version, columns: [...stored, ...unstored] };
}
