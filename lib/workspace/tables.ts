// The tables that users can read: what the ledger holds, and, empty, what the definitions name besides.
import { storedSources, type Version } from '../definitions/model';
import { BUCKET } from '../definitions/staging';
import { isNamedIn, type Table } from '../engines/engine';
import { HindcastError } from '../errors';
import { resolveCommit } from '../lake/pins';
import { type DayLayer, silverTable, type TableId, trainingTable } from '../lake/store';
import { emptyVersion, type SourceState, type VersionState } from '../planning/table-state';
import { REJECT_COLUMNS, silverColumns } from '../sql/silver';
import { suggest } from '../suggest';
import { type Column, mergeColumns } from '../types/columns';
import type { Deployment } from './workspace';

const TRAILING = ['feature_version', 'dt'];

interface StoredVersion {
  table: string;
  state: VersionState;
}

async function namesIn({ ledger }: Deployment, layer: string, defined: string[]): Promise<string[]> {
  const ids = await ledger.store.tables();
  const stored = ids.filter((id) => id.startsWith(`${layer}.`)).map((id) => id.slice(layer.length + 1));
  return [...new Set([...defined.map((name) => name.toLowerCase()), ...stored])];
}

async function sourceTables(deployment: Deployment, name: string, asOf?: number): Promise<Table[]> {
  const defined = deployment.project.sources.find((source) => source.name.toLowerCase() === name);
  const stored = await deployment.ledger.source(name, asOf);
  const source = stored.commit > 0 ? stored : { ...stored, columns: defined?.columns ?? [] };
  const time = source.columns.filter((column) => column.name === defined?.time).map((column) => column.name);
  return [
    { layer: 'silver', name, source, columns: silverColumns(source.columns), order: ['dt', ...time] },
    { layer: 'rejects', name, source, columns: REJECT_COLUMNS, order: [] },
  ];
}

/** The columns of the definitions that still have days, the latest first. */
function columnsInUse({ days, definitions, fingerprint }: VersionState): Column[][] {
  const used = new Set([fingerprint, ...[...days.values()].map((day) => day.fingerprint)]);
  return [...used].flatMap((each) => {
    const columns = definitions.get(each ?? '')?.columns;
    return columns ? [columns] : [];
  });
}

function goldTableOf({ project }: Deployment, name: string, versions: StoredVersion[]): Table {
  const defined = (table: string | undefined): Version | undefined =>
    project.versions.find((each) => each.table === table);
  const merged = mergeColumns(
    versions.flatMap(({ table, state }) => (state.fingerprint ? columnsInUse(state) : [defined(table)?.columns ?? []])),
  );
  const columns = merged.toSorted((a, b) => TRAILING.indexOf(a.name) - TRAILING.indexOf(b.name));
  const entity = defined(versions[0]?.table)?.entity ?? [];
  const order = ['event_time', ...entity].filter((key) => columns.some((column) => column.name === key));
  return { layer: 'gold', name, versions, columns, order };
}

/** A staging or a training table, once it has had rows or days. Its buckets are no concern of a query's. */
async function labelledTable(
  deployment: Deployment,
  layer: 'staging' | 'training',
  name: string,
  asOf?: number,
): Promise<Table[]> {
  const state = await deployment.ledger.days(`${layer}.${name}`, asOf);
  const labels = state.definitions.get(state.fingerprint ?? '')?.labels;
  const columns = mergeColumns(columnsInUse(state))
    .filter((column) => column.name !== BUCKET.name)
    .sort((a, b) => Number(a.name === 'dt') - Number(b.name === 'dt'));
  return labels ? [{ layer, name, versions: [{ table: name, state }], columns, order: labels.order.toReversed() }] : [];
}

/** A table for each version, and for each group a view over its versions. */
async function goldTables(deployment: Deployment): Promise<Table[]> {
  const { project, ledger } = deployment;
  const defined = project.versions.map(({ table }) => table);
  const tables: Table[] = [];
  const groups = new Map<string, StoredVersion[]>();
  for (const table of await namesIn(deployment, 'gold', defined)) {
    const state = await ledger.version(table);
    const definition =
      project.versions.find((version) => version.table === table) ?? state.definitions.get(state.fingerprint ?? '');
    if (!definition) continue;
    tables.push(goldTableOf(deployment, table, [{ table, state }]));
    const group = definition.group.toLowerCase();
    groups.set(group, [...(groups.get(group) ?? []), { table, state }]);
  }
  const taken = new Set(tables.map(({ name }) => name));
  for (const [group, versions] of groups) {
    if (!taken.has(group)) tables.push(goldTableOf(deployment, group, versions));
  }
  return tables;
}

export async function listTables(deployment: Deployment): Promise<Table[]> {
  const tables: Table[] = [];
  const sources = storedSources(deployment.project).map(({ name }) => name);
  for (const name of await namesIn(deployment, 'silver', sources)) {
    tables.push(...(await sourceTables(deployment, name)));
  }
  tables.push(...(await goldTables(deployment)));
  for (const layer of ['staging', 'training'] as const) {
    for (const name of await namesIn(deployment, layer, [])) {
      tables.push(...(await labelledTable(deployment, layer, name)));
    }
  }
  return tables;
}

/** The table whose commits hold this one's. */
export function ledgerOf(table: Table): TableId {
  if ('source' in table) return silverTable(table.name);
  if (table.versions[0]?.table === table.name) return `${table.layer as DayLayer}.${table.name}`;
  throw new HindcastError('usage', `gold.${table.name} is a view, and has no commits. Name one version's table.`);
}

export async function commitOf({ ledger }: Deployment, table: TableId, numberOrTag: string | number): Promise<number> {
  const pins = await ledger.pins(table);
  const commits = await ledger.history(table);
  return resolveCommit(table, pins, commits.length, numberOrTag);
}

async function tableAt(deployment: Deployment, table: Table, asOf: string | number): Promise<Table> {
  const { layer, name } = table;
  const commit = await commitOf(deployment, ledgerOf(table), asOf);
  if ('source' in table) {
    const tables = await sourceTables(deployment, name, commit);
    return tables.find((each) => each.layer === layer) ?? table;
  }
  if (layer === 'staging' || layer === 'training') {
    const [labelled] = await labelledTable(deployment, layer, name, commit);
    return labelled ?? { ...table, versions: [{ table: name, state: emptyVersion() }] };
  }
  const state = await deployment.ledger.version(name, commit);
  return goldTableOf(deployment, name, [{ table: name, state }]);
}

/** One table, as it is or as it was at a commit or a tag. */
export async function findTable(deployment: Deployment, given: string, asOf?: string | number): Promise<Table> {
  const tables = await listTables(deployment);
  const names = tables.map(({ layer, name }) => `${layer}.${name}`);
  // A gold table also goes by `<group>_<version>`, or by its version where only one group has that.
  const named = deployment.project.versions.filter(({ name, table }) => name === given || table === given);
  const fullName = named.length === 1 ? `gold.${named[0]?.table}` : given;
  const [layer, ...rest] = fullName.toLowerCase().split('.');
  const table = tables[names.indexOf(`${layer}.${rest.join('_')}`)];
  if (!table && deployment.project.trainingSets.some(({ name }) => trainingTable(name) === given.toLowerCase())) {
    throw new HindcastError('usage', `${given} has not been promoted yet. Stage a version, and promote.`);
  }
  if (!table) throw new HindcastError('usage', `"${given}" is not a table. ${suggest(given, names)}`);
  return asOf === undefined ? table : tableAt(deployment, table, asOf);
}

/** The tables that a query names, each as it was at a commit or a tag. */
export async function tablesAsOf(deployment: Deployment, sql: string, asOf: string | number): Promise<Table[]> {
  const tables = await listTables(deployment);
  const named = tables.filter((table) => isNamedIn(sql, table));
  return Promise.all(named.map((table) => tableAt(deployment, table, asOf)));
}

export const silverAsTable = (name: string, source: SourceState): Table => ({
  layer: 'silver',
  name: name.toLowerCase(),
  source,
  columns: silverColumns(source.columns),
  order: [],
});
