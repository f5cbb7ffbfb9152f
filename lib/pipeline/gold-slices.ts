import type { Version } from '../definitions/model';
import type { Table } from '../engines/engine';
import type { Day } from '../planning/days';
import type { VersionState } from '../planning/table-state';

/** Some days of a version as a table with the columns that the definitions give it now. */
export function goldSlice(version: Version, state: VersionState, keep: (day: Day) => boolean = () => true): Table {
  const versions = [{ table: version.table, state, only: keep }];
  return { layer: 'gold', name: version.table, columns: version.columns, order: [], versions };
}
