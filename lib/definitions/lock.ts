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
  const changes: string[] = [];
  if (was.identifier !== now.identifier) {
    changes.push(`its identifier would go from ${was.identifier} to ${now.identifier}`);
  }
  if (was.offline !== now.offline) changes.push(`its offline store would be turned ${now.offline ? 'on' : 'off'}`);
  for (const { name, type } of lost) changes.push(`it would lose ${name} as ${type}`);
  return changes.map((change) => `! Feature Store group: ${change}`);
}

function versionChange(table: string, was: LockedVersion, version: Version | undefined): LockChange | undefined {
  if (!version) {
    return { table, kind: 'breaking', lines: ['- the version is removed; its data is kept, and nothing updates it'] };
  }
  const now = lockedVersion(version);
  const replaced = groupChanges(was.group, now.group);
  const lines = [...describeChanges(was.parts, now.parts), ...replaced];
  if (replaced.length > 0) return { table, kind: 'replacement', lines };
  if (was.group && !now.group) {
    return { table, kind: 'breaking', lines: [...lines, '- online: its group is kept, and nothing updates it'] };
  }
  if (was.fingerprint === now.fingerprint) return undefined;
  return { table, kind: onlyAddsFeatures(was.parts, now.parts) ? 'addition' : 'breaking', lines };
}

/** How the definitions depart from the lock. Versions that it does not have yet are no departure. */
export function lockChanges(lock: Lock, versions: readonly Version[]): LockChange[] {
  return Object.entries(lock.versions).flatMap(([table, was]) => {
    const version = versions.find((each) => each.table === table);
    return versionChange(table, was, version) ?? [];
  });
}
