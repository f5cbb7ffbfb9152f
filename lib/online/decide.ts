import { RECORD_TIME } from '../definitions/record-schema';
import { EXPIRES_AT, type OnlineGroup, type OnlineRecord, type Removal, type Write } from '../workspace/online-store';
import { type Completeness, isIncomplete } from './coverage';
import { differences, eventMs, hasExpiryOf, isExpired, type RecordShape, recordTime, wholeSecond } from './records';

/** What gold says of one entity. */
export interface Update {
  id: string;
  /** Its latest row, where it still has one. */
  record?: OnlineRecord;
  /** The time of its latest row that an earlier run may have published from the days that have changed since. */
  supersededMs?: number;
}

/** Whether the stored record is later than any row that gold has had for the entity. */
export function isNewer(stored: OnlineRecord, { record, supersededMs = Number.NEGATIVE_INFINITY }: Update): boolean {
  return eventMs(stored) > Math.max(supersededMs, record ? eventMs(record) : supersededMs);
}

/** Whether the stored record's values stay, whatever gold says. */
export function keepsStored(stored: OnlineRecord, update: Update, completeness: Completeness): boolean {
  return isIncomplete(completeness) || (completeness !== 'complete' && isNewer(stored, update));
}

/** A write of a record, with a `record_time` of its own second or, if that is later, `earliestMs`. */
export function writeOf(group: OnlineGroup, { [EXPIRES_AT]: _, ...record }: OnlineRecord, earliestMs: number): Write {
  const ownMs = wholeSecond(eventMs(record));
  const timeMs = Math.max(ownMs, wholeSecond(earliestMs));
  // A record expires by its record_time, so one that was moved later gets that much less to live.
  const ttlSeconds = group.ttlSeconds && Math.max(1, group.ttlSeconds - (timeMs - ownMs) / 1000);
  return { record: { ...record, [RECORD_TIME]: recordTime(timeMs) }, target: 'online', ttlSeconds };
}

/**
 * What to send so that the store holds the wanted values, with the group's TTL; nothing where it already does. A write
 * always carries a later `record_time` than the stored one, so no rule for equal times matters.
 */
export function decide(
  shape: RecordShape,
  group: OnlineGroup,
  { id, record }: Update,
  stored: OnlineRecord | undefined,
  nowMs: number,
): Write | Removal | undefined {
  const afterStoredMs = stored ? Date.parse(stored[RECORD_TIME] ?? '') + 1000 : Number.NEGATIVE_INFINITY;
  if (!record || isExpired(group, record, nowMs)) {
    return stored ? { id, recordTime: recordTime(afterStoredMs) } : undefined;
  }
  if (stored && differences(shape, stored, record).length === 0 && hasExpiryOf(group, stored)) return undefined;
  return writeOf(group, record, afterStoredMs);
}
