// What a join is asked for, checked against the definitions and against the file's columns.

import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { groupBy } from '../../collections';
import { type Project, sourceOf, type Version } from '../../definitions/model';
import { labelColumn } from '../../definitions/names';
import { aliasesOf, promotedName, type Role, roleOf } from '../../definitions/roles';
import { text } from '../../definitions/schema';
import { selectVersion } from '../../definitions/select';
import { askingOf, usedColumns } from '../../definitions/staging';
import type { JoinedGroup } from '../../engines/duckdb/join/joiner';
import { HindcastError } from '../../errors';
import { closedObject } from '../../problems';
import { spelledIn } from '../../reading/header';
import type { WantedField } from '../../reading/plain-rows';
import { suggest } from '../../suggest';
import type { Column, ScalarType } from '../../types/columns';
import { checkTimeFormat, zoneNamed } from '../../types/times/format';

export const joinSchema = closedObject({
  /** Any file that a source takes. */
  file: text,
  /** Its column with each row's time. */
  time: text,
  /** Each as `<group>_<version>`, or as a group that has one version. A training set's alias will do too. */
  featureGroups: z.array(text).min(1),
  /** For a column of a group's source, the file's column that holds it. Default: the one with the same name. */
  keys: z.record(text, text).optional(),
  /** A .csv, .jsonl or .parquet file. It is replaced whole, or not at all. */
  output: text,
  /** The IANA zone of times that have no offset. Default: UTC. */
  timezone: text
    .refine((zone) => zoneNamed(zone) !== undefined, 'is not a time zone. Use an IANA name such as "Europe/London".')
    .optional(),
  /** For times that are text: as a source's column takes it. Default: recognised from each value. */
  timeFormat: text.optional(),
  /** Leaves the file's own columns out. */
  featuresOnly: z.boolean().optional(),
  /** Goes by silver as it stands, and looks for no new files. */
  skipSilver: z.boolean().optional(),
  /** What messages call the file. Default: its path. */
  fileName: text.optional(),
});

export type JoinRequest = z.infer<typeof joinSchema>;

export interface AskedRole extends Role {
  /** The file's name for a column of the version's source. */
  keys: Record<string, string>;
}

const refuse = (message: string): never => {
  throw new HindcastError('usage', message);
};

const ownColumns = (version: Version): Column[] => [
  ...sourceOf(version).columns.filter(({ name }) => version.entity.includes(name)),
  ...usedColumns(version),
];

/** An alias brings the keys that it has in its training set, which come before the request's. */
export function askedRoles(project: Project, { featureGroups, keys = {} }: JoinRequest): AskedRole[] {
  const aliases = project.trainingSets.flatMap((set) =>
    aliasesOf(project, set).map((role) => ({ ...role, keys: { ...keys, ...set.joins[role.group]?.keys } })),
  );
  const all = [...project.versions.map((version) => ({ ...roleOf(version), keys })), ...aliases];
  const versions = all.filter((role, index) => all.findIndex(({ table }) => table === role.table) === index);
  const roles = [...new Set(featureGroups.map((featureGroup) => selectVersion({ versions }, { featureGroup })))];
  for (const role of roles) {
    const differs = (other: AskedRole): boolean =>
      other.version !== role.version || !isDeepStrictEqual(other.keys, role.keys);
    if (all.some((other) => other.table === role.table && differs(other))) {
      refuse(`The alias ${role.group} differs between training sets. Name ${role.version.table}, and give its keys.`);
    }
  }
  const known = [...new Set(roles.flatMap(({ version }) => ownColumns(version).map(({ name }) => name)))];
  const stray = Object.keys(keys).find((name) => !known.includes(name));
  if (stray !== undefined)
    refuse(`"${stray}" is no key of these groups, nor a column that they use. ${suggest(stray, known)}`);
  for (const [name, column] of Object.entries(keys)) {
    const users = roles.filter(({ version }) => ownColumns(version).some((own) => own.name === name));
    const [alias] = users;
    if (!alias || users.some((role) => role.keys[name] === column)) continue;
    const problem = `The alias ${alias.group} takes ${name} from "${alias.keys[name]}", and not from "${column}".`;
    refuse(`${problem} Name ${alias.version.table} in its place, or rename the column.`);
  }
  return roles;
}

/** The time, and then each column that any of the groups would take from the file. */
export function wantedFields(roles: readonly AskedRole[], { time, timeFormat }: JoinRequest): WantedField[] {
  if (timeFormat !== undefined) checkTimeFormat(timeFormat, ['timeFormat']);
  const fields: WantedField[] = [{ name: time, type: 'timestamp', format: timeFormat }];
  for (const { version, keys } of roles) {
    for (const { name, type } of ownColumns(version)) {
      const field = { name: labelColumn(keys, name), type: type as ScalarType };
      if (!fields.some((other) => other.name === field.name && other.type === type)) fields.push(field);
    }
  }
  return fields;
}

/** The columns that the file has, and what messages call it. */
export interface FileColumns {
  file: string;
  names: readonly string[];
  wanted: readonly WantedField[];
}

export function checkTime({ file, names }: FileColumns, { time }: JoinRequest): void {
  if (spelledIn(names, time) === undefined)
    refuse(`${file} has no column "${time}" for the time. ${suggest(time, [...names])}`);
}

/** An output cannot keep two names that are one to SQL. */
export function checkOwnNames({ file, names }: FileColumns): void {
  const [first, second] = groupBy(names, (name) => name.toLowerCase()).find((alike) => alike.length > 1) ?? [];
  if (second === undefined) return;
  refuse(`${file} has the columns "${first}" and "${second}", which would be one in the output. Rename one.`);
}

export function joinedGroup({ table, version, keys }: AskedRole, { file, names, wanted }: FileColumns): JoinedGroup {
  const places: JoinedGroup['places'] = {};
  for (const { name, type } of ownColumns(version)) {
    const own = labelColumn(keys, name);
    if (spelledIn(names, own) !== undefined)
      places[name] = wanted.findIndex((field) => field.name === own && field.type === type);
    else if (own !== name)
      refuse(`${file} has no column "${own}", which is to hold ${name}. ${suggest(own, [...names])}`);
    else if (version.entity.includes(name)) {
      refuse(
        `${file} has no column "${name}", which ${table} is keyed by. ` +
          `Name the one that holds it with --key ${name}=its_name (keys).`,
      );
    }
  }
  const rowColumns = usedColumns(version).map(({ name, type }) => ({
    name,
    type,
    label: Object.hasOwn(places, name) ? labelColumn(keys, name) : undefined,
  }));
  const added = version.features.map(({ name }) => promotedName(table, name));
  const clash = names.find((name) => added.some((other) => other.toLowerCase() === name.toLowerCase()));
  if (clash) refuse(`${file} already has a column "${clash}", which would be overwritten. Rename or remove it.`);
  return { asking: askingOf(version, rowColumns), places, names: added };
}
