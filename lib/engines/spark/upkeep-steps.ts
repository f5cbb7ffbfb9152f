// Rollback, tags and vacuum on Iceberg. None writes a data file.
import { groupBy } from '../../collections';
import { hasDays, type TableId } from '../../lake/store';
import type { Day } from '../../planning/days';
import type { DataRef, SourceState, VersionState } from '../../planning/table-state';
import type { EarlierDay, VacuumJob } from '../engine';
import { type Catalog, type IcebergTable, icebergTableOf, newest, snapshotOf } from './catalog';
import { sourceTables } from './source-tables';
import type { Step } from './step';

/**
 * One commit puts the days' old files back. Then each of their definitions gets a snapshot, named by its fingerprint,
 * in which the columns are that definition's: reads go by a snapshot's schema.
 */
export function rollbackSteps(
  catalog: Catalog,
  id: TableId,
  targets: ReadonlyMap<Day, EarlierDay | undefined>,
): Step[] {
  const definitions = new Map<string, IcebergTable>();
  const found: { snapshots: string[]; day: Day }[] = [];
  for (const [day, earlier] of targets) {
    if (!earlier?.record.data) continue;
    const { data, fingerprint } = earlier.record;
    definitions.set(fingerprint, icebergTableOf(catalog, id, earlier.columns));
    // The day's own snapshot may have been vacuumed. The newest of that commit has the same files.
    const snapshots = [data, newest(earlier.refs) ?? data].map(snapshotOf);
    found.push({ snapshots, day });
  }
  const sources = groupBy(found, ({ snapshots }) => `${snapshots}`).map((same) => ({
    snapshots: same[0].snapshots,
    days: same.map(({ day }) => day),
  }));
  const table = icebergTableOf(catalog, id).name;
  return [
    { op: 'revert', table, days: [...targets.keys()], sources },
    ...[...definitions].flatMap(([fingerprint, own]): Step[] => [
      own.ensure(),
      { op: 'mark', name: fingerprint, table },
    ]),
  ];
}

/** Days are read at the newest snapshot of their definition. A definition that no day has needs none. */
function readRefs({ days, refs }: VersionState): (DataRef | undefined)[] {
  const inUse = new Set([...days.values()].flatMap(({ data, fingerprint }) => (data ? fingerprint : [])));
  return [...inUse].map((fingerprint) => newest(refs.get(fingerprint) ?? []));
}

/** The Iceberg tables of a ledger's table. */
function partsOf(catalog: Catalog, table: TableId): Record<string, IcebergTable> {
  const [, name = ''] = table.split('.');
  return hasDays(table) ? { gold: icebergTableOf(catalog, table) } : sourceTables(catalog, name, { columns: [] });
}

/** Newest first. A table that a load did not commit to has an empty ref. */
function snapshotsOf(state: SourceState | VersionState, part: string): string[] {
  const refs = 'refs' in state ? readRefs(state) : [state.storage[part]];
  return refs
    .flatMap((ref) => ref || [])
    .sort((a, b) => (newest([a, b]) === a ? -1 : 1))
    .map(snapshotOf);
}

export function tagSteps(catalog: Catalog, table: TableId, tag: string, state?: SourceState | VersionState): Step[] {
  return Object.entries(partsOf(catalog, table)).map(([part, { name }]) => ({
    op: 'tag',
    table: name,
    tag,
    snapshots: state ? snapshotsOf(state, part) : [],
  }));
}

/** Their reports are named `<index>/<part>` and `orphans/<index>/<part>`. */
export async function expireSteps(
  catalog: Catalog,
  { table, states, sinceMs }: VacuumJob,
  index: number,
  dryRun: boolean,
): Promise<Step[]> {
  const parts = Object.entries(partsOf(catalog, table));
  const needed = new Set<string>();
  for await (const state of states()) {
    for (const snapshot of parts.flatMap(([part]) => snapshotsOf(state, part))) needed.add(snapshot);
  }
  return parts.flatMap(([part, { name }]): Step[] => [
    { op: 'expire', name: `${index}/${part}`, table: name, keep: [...needed], dryRun },
    {
      op: 'orphans',
      name: `orphans/${index}/${part}`,
      table: name,
      within: catalog.warehouse,
      beforeMs: sinceMs,
      dryRun,
    },
  ]);
}
