import { createHash } from 'node:crypto';

function sortedKeys(_key: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/**
 * A short hash of plain data, blind to key order. Lakes store these, so a change to the shape of what is hashed
 * makes every user's days stale: a test pins the examples' fingerprints.
 */
export function fingerprint(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value, sortedKeys)).digest('hex').slice(0, 16);
}

/** A name of at most `length`. One that is cut ends in a hash of the whole, and so stays apart from others. */
export const shortened = (name: string, length: number): string =>
  name.length <= length ? name : name.slice(0, length - 8) + fingerprint(name).slice(0, 8);
