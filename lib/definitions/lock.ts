// The lock file records each version as it was deployed, so that a later change to it has to be accepted on purpose.
import { describeChanges, onlyAddsFeatures } from './changes';
import type { DefinitionParts, Version } from './model';
import { type RecordSchema, recordSchema } from './record-schema';

export interface LockedVersion {
  fingerprint: string;
  parts: DefinitionParts;
  /** Its Feature Store group, where it has one. */
  group?: RecordSchema & { offline: boolean };
}

export interface Lock {
  format: 1;
  /** By `<group>_<version>`. */
  versions: Record<string, LockedVersion>;
}

export interface LockChange {
  table: string;
  /**
   * - `addition`: features are added, and no value changes.
   * - `breaking`: values change, or the version goes.
   * - `replacement`: Feature Store cannot make the change to an existing group.
   */
  kind: 'addition' | 'breaking' | 'replacement';
  lines: string[];
}

export const lockedVersion = (version: Version): LockedVersion => ({
  fingerprint: version.fingerprint,
  parts: version.parts,
  group: version.online ? { ...recordSchema(version), offline: version.offline } : undefined,
});

function groupChanges(was: LockedVersion['group'], now: LockedVersion['group']): string[] {
  if (!was || !now) return [];
  const lost = was.features.filter(
    ({ name, type }) => !now.features.some((other) => other.name === name && other.type === type),
  );
  return [
    ...(was.identifier === now.identifier
      ? []
      : [`its identifier would go from ${was.identifier} to ${now.identifier}`]),
    ...(was.offline === now.offline ? [] : [`its offline store would be turned ${now.offline ? 'on' : 'off'}`]),
    ...lost.map(({ name, type }) => `it would lose ${name} as ${type}`),
  ].map((line) => `! Feature Store group: ${line}`);
}

/** How the definitions depart from the lock. Versions that it does not have yet are no departure. */
export function lockChanges(lock: Lock, versions: readonly Version[]): LockChange[] {
  return Object.entries(lock.versions).flatMap(([table, was]): LockChange[] => {
    const version = versions.find((each) => each.table === table);
    if (!version)
      return [
        { table, kind: 'breaking', lines: ['- the version is removed; its data is kept, and nothing updates it'] },
      ];
    const now = lockedVersion(version);
    const replaced = groupChanges(was.group, now.group);
    const dropped = was.group && !now.group ? ['- online: its group is kept, and nothing updates it'] : [];
    if (was.fingerprint === now.fingerprint && replaced.length + dropped.length === 0) return [];
    const isAddition = dropped.length === 0 && onlyAddsFeatures(was.parts, now.parts);
    const kind = replaced.length > 0 ? 'replacement' : isAddition ? 'addition' : 'breaking';
    return [{ table, kind, lines: [...describeChanges(was.parts, now.parts), ...dropped, ...replaced] }];
  });
}
