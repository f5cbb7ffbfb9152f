import { RECORD_TIME } from '../definitions/record-schema';
import { differences, eventMs, isExpired, type RecordShape, recordTime } from './records';
import type { OnlineGroup, OnlineRecord, Removal, Write } from './store';

/** What gold says of one entity. */
export interface Update {
  id: string;
  /** Its latest row, where it still has one. */
  record?: OnlineRecord;
  /** The time of its latest row that an earlier run may have published from the days that have changed since. */
  supersededMs?: number;
}

/**
 * What to send so that the store agrees with gold; nothing where it already does, or holds something newer that did not
 * come from gold. A write always carries a later `record_time` than the stored one, so no rule for equal times matters.
 */
export function decide(
  shape: RecordShape,
  group: OnlineGroup,
  { id, record, supersededMs = Number.NEGATIVE_INFINITY }: Update,
  stored: OnlineRecord | undefined,
  nowMs: number,
): Write | Removal | undefined {
  if (stored && eventMs(stored) > Math.max(supersededMs, record ? eventMs(record) : supersededMs)) return undefined;
  const afterStoredMs = stored ? Date.parse(stored[RECORD_TIME] ?? '') + 1000 : Number.NEGATIVE_INFINITY;
  if (!record || isExpired(group, record, nowMs)) return stored && { id, recordTime: recordTime(afterStoredMs) };
  if (stored && differences(shape, stored, record).length === 0) return undefined;

  const ownMs = Math.floor(eventMs(record) / 1000) * 1000;
  const timeMs = Math.max(ownMs, afterStoredMs);
  // A record expires by its record_time, so one that was moved later gets that much less to live.
  const ttlSeconds = group.ttlSeconds && Math.max(1, group.ttlSeconds - (timeMs - ownMs) / 1000);
  return { record: { ...record, [RECORD_TIME]: recordTime(timeMs) }, target: 'online', ttlSeconds };
}
