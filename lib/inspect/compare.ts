// `stats` and `diff`: which rows they are about.
import type { Version } from '../definitions/model';
import { selectVersion, type VersionChoice } from '../definitions/select';
import type { Table } from '../engines/engine';
import { HindcastError } from '../errors';
import type { Dates, Spelling } from '../planning/dates';
import { checkDates } from '../planning/request';
import type { Column } from '../types/columns';
import { findTable } from '../workspace/tables';
import type { Workspace } from '../workspace/workspace';
import { computeDiff, hasColumn, type TableDiff } from './diff';
import { computeStats, type FeatureStats } from './stats';
import { keyColumns } from './verify/verify-gold';

export interface StatsRequest extends VersionChoice, Dates {
  /** In place of the group and the version: `v1`, `<group>_v1` or `gold.<group>_v1`, with an optional `@COMMIT|TAG`. */
  table?: string;
  asOf?: string | number;
}

export interface DiffRequest extends Pick<VersionChoice, 'featureGroup'>, Dates {
  /** As `table` of `stats`. */
  before: string;
  /** Default: the same version as it is now. */
  after?: string;
}

export interface Stats {
  table: string;
  features: FeatureStats[];
}

export interface Diff extends TableDiff {
  before: string;
  after: string;
}

interface FeatureTable {
  label: string;
  version: Version;
  table: Table;
  features: Column[];
}

async function featureTableOf(workspace: Workspace, request: StatsRequest): Promise<FeatureTable> {
  const { project } = workspace;
  const { featureGroup, featureVersion, startDate = '', endDate = '9999' } = request;
  const [name = '', asOf = request.asOf] = (request.table ?? '').split('@');
  const isVersionName = project.versions.some((version) => version.name === name);
  const choice = name && !isVersionName ? { featureGroup: name.replace(/^gold\./, '') } : { featureGroup };
  const version = selectVersion(project, { ...choice, featureVersion: isVersionName ? name : featureVersion });
  const whole = await findTable(workspace, `gold.${version.table}`, asOf);
  const [own] = 'versions' in whole ? whole.versions : [];
  if (!own?.state.fingerprint) {
    throw new HindcastError('usage', `gold.${version.table} has not been computed. Backfill it first.`);
  }
  const defined = new Set([...own.state.definitions.values()].flatMap(({ parts }) => Object.keys(parts)));
  return {
    label: `gold.${version.table}${asOf === undefined ? '' : `@${asOf}`}`,
    version,
    table: { ...whole, versions: [{ ...own, only: (day) => day >= startDate && day <= endDate }] },
    features: whole.columns.filter((column) => defined.has(`features.${column.name}`)),
  };
}

export async function runStats(workspace: Workspace, request: StatsRequest, spell: Spelling): Promise<Stats> {
  checkDates(request, spell);
  const { label, table, features } = await featureTableOf(workspace, request);
  return { table: label, features: await computeStats(await workspace.engine(), table, features) };
}

/** The columns by which rows are matched. Without an id a row is known by all that its event holds. */
function matchingKeys(before: FeatureTable, after: FeatureTable): string[] {
  const isShared = (name: string): boolean =>
    [before, after].every(({ table, features }) => hasColumn(table.columns, name) && !hasColumn(features, name));
  const id = keyColumns(after.version);
  if (id.length > 0 && id.every(isShared)) return id;
  const names = after.table.columns.map(({ name }) => name);
  return names.filter((name) => name !== 'feature_version' && name !== 'dt' && isShared(name));
}

export async function runDiff(workspace: Workspace, request: DiffRequest, spell: Spelling): Promise<Diff> {
  checkDates(request, spell);
  if (request.after === undefined && !request.before.includes('@')) {
    throw new HindcastError('usage', 'Name two versions (v1 v2), or a commit to compare with the latest (v1@3).');
  }
  const before = await featureTableOf(workspace, { ...request, table: request.before });
  const after = await featureTableOf(workspace, { ...request, table: request.after ?? `gold.${before.version.table}` });
  if (before.version.group !== after.version.group) {
    throw new HindcastError(
      'usage',
      `${before.label} and ${after.label} are of different groups, so their rows cannot be matched.`,
    );
  }
  const tables: [Table, Table] = [before.table, after.table];
  const keys = matchingKeys(before, after);
  const diff = await computeDiff(await workspace.engine(), tables, [before.features, after.features], keys);
  return { before: before.label, after: after.label, ...diff };
}
