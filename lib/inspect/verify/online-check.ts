// Checks entities' online records: by gold's latest row or, where a stream is ahead of that, by the stream's. Pure.
import { completenessOf, type GoldCoverage, isIncomplete } from '../../online/coverage';
import { differences, eventMs, hasExpiryOf, isExpired, type RecordShape } from '../../online/records';
import { EXPIRES_AT, type OnlineGroup, type OnlineRecord } from '../../workspace/online-store';
import type { Streamed, StreamedRecords } from '../../workspace/streamed-records';

export interface Rules {
  shape: RecordShape;
  group: OnlineGroup;
  coverage?: GoldCoverage;
  ofForgotten: StreamedRecords['ofForgotten'];
}

export interface Evidence {
  gold?: OnlineRecord;
  stored?: OnlineRecord;
  streamed?: Streamed;
  /** The stream's row a moment ago. */
  earlier?: OnlineRecord;
}

export interface RecordCheck {
  /** What the record was compared with; `nothing` where it is ahead of gold, and the stream no longer knows it. */
  by: 'gold' | 'stream' | 'nothing';
  problem?: Record<string, unknown>;
}

interface Expected {
  by: RecordCheck['by'];
  record?: OnlineRecord;
}

/** A busy entity's row may have moved on again since the record was read. */
function expectedByStream(latest: OnlineRecord, { stored, earlier }: Evidence): Expected {
  if (!stored || !earlier || eventMs(stored) >= eventMs(latest)) return { by: 'stream', record: latest };
  if (eventMs(stored) === eventMs(earlier)) return { by: 'stream', record: earlier };
  return eventMs(stored) > eventMs(earlier) ? { by: 'nothing' } : { by: 'stream', record: latest };
}

function expectedOf({ shape, coverage, ofForgotten }: Rules, evidence: Evidence): Expected {
  const { gold, stored, streamed } = evidence;
  const byGold: Expected = { by: 'gold', record: gold };
  const isAhead = (record: OnlineRecord): boolean =>
    coverage !== undefined && isIncomplete(completenessOf(coverage, record, gold, streamed?.provenance));
  const matchesGold = gold !== undefined && stored !== undefined && differences(shape, stored, gold).length === 0;

  if (streamed?.record) {
    const isOvertaken = matchesGold && eventMs(gold) > eventMs(streamed.record);
    return isAhead(streamed.record) && !isOvertaken ? expectedByStream(streamed.record, evidence) : byGold;
  }
  if (!stored || matchesGold || !isAhead(stored)) return byGold;
  const forgotten = ofForgotten(stored);
  if (forgotten === 'unknown') return gold && eventMs(stored) <= eventMs(gold) ? byGold : { by: 'nothing' };
  return forgotten ? { by: 'stream', record: forgotten } : byGold;
}

export function checkRecord(rules: Rules, evidence: Evidence, nowMs: number): RecordCheck {
  const { shape, group } = rules;
  const stored = evidence.stored && !isExpired(group, evidence.stored, nowMs) ? evidence.stored : undefined;
  const { by, record } = expectedOf(rules, { ...evidence, stored });
  if (by === 'nothing') return { by };
  if (!record) return { by, problem: stored && { problem: 'no gold row' } };
  if (!stored) return { by, problem: isExpired(group, record, nowMs) ? undefined : { problem: 'no online record' } };

  const [feature] = differences(shape, stored, record);
  if (feature) {
    const values = { [by]: record[feature] ?? null, online: stored[feature] ?? null };
    return { by, problem: { problem: `${feature} differs`, ...values } };
  }
  // An embedded store of format 1 kept no expiry, and the stream's record gets a new TTL only when it is next written.
  const hasOtherTtl = by === 'gold' && EXPIRES_AT in stored && !hasExpiryOf(group, stored);
  return { by, problem: hasOtherTtl ? { problem: 'written with another ttl', online: stored[EXPIRES_AT] } : undefined };
}
