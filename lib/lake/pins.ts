// Tags, and what vacuum has given up, are commits of a log of their own, so they move no table's numbers.

import { HindcastError } from '../errors';
import { suggest } from '../suggest';
import type { PinChange, TableProvenance } from './commits';
import type { TableId } from './store';

export interface Pins {
  tags: Map<string, number>;
  /** By tag, where it has one. */
  provenances: Map<string, TableProvenance | undefined>;
  /** Commits from this one on can be read, and so can those in `kept`. */
  oldest: number;
  kept: number[];
}

export function pinsOf(changes: readonly PinChange[], table: TableId): Pins {
  const pins: Pins = { tags: new Map(), provenances: new Map(), oldest: 0, kept: [] };
  for (const change of changes.filter((each) => each.table === table)) {
    if (change.kind === 'vacuum') {
      pins.oldest = change.oldest;
      pins.kept = change.kept;
    } else if (change.commit === null) {
      pins.tags.delete(change.name);
    } else {
      pins.tags.set(change.name, change.commit);
      pins.provenances.set(change.name, change.provenance);
    }
  }
  return pins;
}

export const isReadable = ({ oldest, kept }: Pins, commit: number): boolean =>
  commit >= oldest || commit === 0 || kept.includes(commit);

/** The number of the commit that a number or a tag names, if it can still be read. */
export function resolveCommit(table: TableId, pins: Pins, latest: number, given: string | number): number {
  const text = String(given);
  const commit = /^[1-9]\d*$/.test(text) ? Number(text) : pins.tags.get(text);
  if (commit === undefined) {
    throw new HindcastError(
      'usage',
      `"${text}" is neither a commit's number nor a tag of ${table}. ${suggest(text, [...pins.tags.keys()])}`,
    );
  }
  if (commit > latest) throw new HindcastError('usage', `${table} has no commit ${commit}. Its latest is ${latest}.`);
  if (isReadable(pins, commit)) return commit;
  throw new HindcastError(
    'usage',
    `Commit ${commit} of ${table} has been vacuumed. hindcast history shows those that are left.`,
  );
}
