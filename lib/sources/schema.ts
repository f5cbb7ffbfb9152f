import { z } from 'zod';
import { description, duration, name, oneOrMore, share, text } from '../definitions/schema';
import { closedObject } from '../problems';
import { SCALAR_TYPES } from '../types/columns';
import type { SourceKind } from './kind';
import { KIND_KEYS } from './kinds';

const column = closedObject({
  type: z.enum(SCALAR_TYPES),
  /**
   * The name or dotted path in the file, or several, of which the first with a value wins. Default: the column's name.
   */
  from: oneOrMore.optional(),
  /** For a timestamp: a strptime pattern, `epoch_s`, `epoch_ms` or `epoch_us`. Default: recognised from each value. */
  format: text.optional(),
  /** Whether files may lack the column, which then reads as null. Default: false. */
  optional: z.boolean().optional(),
  description,
});

const locationKeys = {
  /** A glob, a folder or a list of them, relative to the definitions file. */
  path: oneOrMore.optional(),
};

const eventKeys = {
  columns: z.record(name, z.union([z.enum(SCALAR_TYPES), column])),
  /** The timestamp column that says when an event happened. */
  time: text,
  /** Rows with the same values here are one event. Default: every row is an event. */
  id: oneOrMore.optional(),
  /** A condition that events must meet, tested after duplicates are resolved. */
  where: text.optional(),
};

const changeKeys = {
  /** Among rows with the same `id`, the greatest in these columns wins, and null is least. Default: the latest time. */
  order: oneOrMore.optional(),
  /** A condition under which the winning row takes its event away. Such a row needs only its `id` and its `order`. */
  deleted: text.optional(),
};

const historyKeys = {
  /** In place of `id`: makes the source a dimension. A row is the state of its key until the key's next row. */
  key: oneOrMore.optional(),
  /** On a dimension: the rows of each time are a whole copy, and a key that the newest copy lacks has no state. */
  snapshots: z.boolean().optional(),
  /** The timestamp column that says when a row became known. Features at a time use only the rows known by then. */
  knownAt: text.optional(),
};

const arrivalKeys = {
  /** The IANA zone of times written without an offset. Default: UTC. */
  timezone: text.optional(),
  /** The share of a file's rows that may be unreadable before the run fails. Default: "1%". */
  maxRejected: share.optional(),
  /** How long after its time an event can arrive. Lets a run skip dated folders that cannot matter. */
  maxLateness: duration.optional(),
  /** A file that vanishes when it was last modified at least this long ago has expired, and its rows stay. */
  expiresAfter: duration.optional(),
};

/** The keys that a kind takes, beside those that all take. */
export function keysOfKind(kind: SourceKind): string[] {
  return Object.keys(
    'loader' in kind ? { ...locationKeys, ...kind.keys, ...changeKeys, ...historyKeys, ...arrivalKeys } : kind.keys,
  );
}

export const sourceSchema = closedObject({
  ...locationKeys,
  ...KIND_KEYS,
  ...eventKeys,
  ...changeKeys,
  ...historyKeys,
  ...arrivalKeys,
  description,
});

export type SourceDefinition = z.infer<typeof sourceSchema>;
