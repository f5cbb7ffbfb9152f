// What a publication could not send, in a form that is small enough for the ledger and for an execution's state.
import { createHash } from 'node:crypto';
import type { Unsent } from '../planning/publishing';

/** More refused records than this point to a fault of the group or the definition, and not of single records. */
export const MOST_SET_ASIDE = 500;

export const nothingUnsent = (): Unsent => ({ days: [], refused: [] });

export const digestOf = (id: string): string => createHash('sha256').update(id).digest('base64url').slice(0, 8);

export function joinUnsent(a: Unsent, b: Unsent): Unsent {
  const refused = [...new Set([...a.refused, ...b.refused])].slice(0, MOST_SET_ASIDE + 1);
  // Past the limit the whole publication is sent again, so its days need no list.
  if (refused.length > MOST_SET_ASIDE) return { refused, days: [] };
  return { refused, days: [...new Set([...a.days, ...b.days])].sort() };
}
