import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { type Lock, type LockChange, lockChanges, lockedVersion } from '../definitions/lock';
import type { Project } from '../definitions/model';
import { HindcastError } from '../errors';
import { checkFormat } from '../lake/commits';
import { suggest } from '../suggest';

export interface LockSummary {
  file: string;
  /** Versions that the file did not have. */
  added: string[];
  accepted: LockChange[];
}

const MEANINGS: Record<LockChange['kind'], string> = {
  addition: 'only adds features. Its group gains them in place, and its days need one backfill with --overwrite',
  breaking: 'has a breaking change. Models that use it would see other values; a new version is safer',
  replacement:
    'has a breaking change that would replace its Feature Store group. ' +
    'That deploy fails unless you first delete the group, and its records with it; use a new version',
};

export const defaultLockFile = ({ root }: Project): string => join(root, 'hindcast.lock.json');

function readLock(file: string): Lock {
  if (!existsSync(file)) return { format: 1, versions: {} };
  let lock: Partial<Lock> | undefined;
  try {
    lock = JSON.parse(readFileSync(file, 'utf8').replace(/^\ufeff/, ''));
  } catch {
    // Text that is not JSON is refused below, with any other damage.
  }
  checkFormat(lock?.format ?? 0, file);
  if (lock?.versions && Object.values(lock.versions).every((version) => version?.parts)) return lock as Lock;
  throw new HindcastError('definition', `${file} is damaged, perhaps by a merge. Restore it from version control.`);
}

/** Returns the tables that `accept` names. */
function acceptedTables(project: Project, lock: Lock, accept: readonly string[]): string[] {
  const named = accept.map((name) => name.replaceAll('.', '_').toLowerCase());
  const known = new Set([...Object.keys(lock.versions), ...project.versions.map(({ table }) => table)]);
  const unknown = named.find((name) => !known.has(name));
  if (unknown !== undefined) {
    throw new HindcastError('usage', `"${unknown}" is not a version. ${suggest(unknown, [...known])}`);
  }
  return named;
}

function refusal(project: Project, file: string, changes: LockChange[], refused: LockChange[]): HindcastError {
  const flags = changes.map(({ table }) => `--accept ${table}`);
  if (file !== defaultLockFile(project)) flags.push(`--lock-file "${resolve(file)}"`);
  const message = [`The definitions differ from ${file}.`];
  for (const { table, kind, lines } of refused) {
    message.push(`${table} ${MEANINGS[kind]}:`, ...lines.map((line) => `  ${line}`));
  }
  message.push(`To do this on purpose, run in ${project.root}: hindcast lock ${flags.join(' ')}`);
  return new HindcastError('definition', message.join('\n'));
}

/** Adds new versions to the lock file, and refuses a change to any other unless it is named in `accept`. */
export function updateLock(project: Project, file: string, accept: readonly string[] = []): LockSummary {
  const lock = readLock(file);
  const changes = lockChanges(lock, project.versions);
  const accepted = acceptedTables(project, lock, accept);
  const refused = changes.filter(({ table }) => !accepted.includes(table));
  if (refused.length > 0) throw refusal(project, file, changes, refused);

  const versions = Object.fromEntries(project.versions.map((version) => [version.table, lockedVersion(version)]));
  const added = Object.keys(versions).filter((table) => !Object.hasOwn(lock.versions, table));
  const gainsGroup = Object.entries(lock.versions).some(([table, { group }]) => !group && versions[table]?.group);
  if (added.length + changes.length > 0 || gainsGroup) {
    writeFileSync(`${file}.tmp`, `${JSON.stringify({ format: 1, versions }, null, 2)}\n`);
    renameSync(`${file}.tmp`, file);
  }
  return { file, added, accepted: changes };
}
