// The limits on one record, in the words that every reader uses.
import { LIMITS } from '../limits';

/** Each follows the name of a file. */
export const OVER_LIMIT = {
  bytes: `holds a record over the limit of ${LIMITS.recordBytes / 2 ** 20} MiB. Put one record on each line.`,
  fields: `has a line of over ${LIMITS.fieldsPerLine} fields, which is the limit. Put one record on each line.`,
  depth: `nests more than ${LIMITS.jsonDepth} deep, which is the limit. Flatten it.`,
} as const;

/** A stream cannot stop for one record, so there it is rejected, for these reasons. */
export const STREAMED_OVER_LIMIT = {
  bytes: `the record is over the limit of ${LIMITS.recordBytes / 2 ** 20} MiB`,
  fields: `the record has over ${LIMITS.fieldsPerLine} fields, which is the limit`,
  depth: `the record nests more than ${LIMITS.jsonDepth} deep, which is the limit`,
} as const;

export type Limit = keyof typeof OVER_LIMIT;

export class OverLimit extends Error {
  constructor(readonly limit: Limit) {
    super(STREAMED_OVER_LIMIT[limit]);
  }
}

/** A UTF-16 code unit takes at most three bytes, which spares counting those of most texts. */
export const isTooLong = (record: string): boolean =>
  record.length * 3 > LIMITS.recordBytes && Buffer.byteLength(record) > LIMITS.recordBytes;
