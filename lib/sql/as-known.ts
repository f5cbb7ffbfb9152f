// Under `knownAt` a row counts from when it is known until a row that beats it is. Silver keeps that end beside each
// row that counted for a while, so a query needs no other row of its id.
import type { Source } from '../definitions/model';
import type { Column } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';
import type { Selection } from './query';

/** In epoch milliseconds. It is null on events, and on rows that never counted. */
export const KNOWN_UNTIL: Column = { name: '_known_until', type: 'int' };

/** Whether a row of such a source's silver counts at some time. */
export const EVER_COUNTS: Sql = `(_status = 'event' OR ${KNOWN_UNTIL.name} IS NOT NULL)`;

/** The name under which a query finds those rows among its relations. */
export const asKnownKey = (source: string): string => `_known_${source}`;

export const knownMs = (dialect: Dialect, { time, knownAt = time }: Source): Sql =>
  dialect.epochMillis(`coalesce(${dialect.name(knownAt)}, ${dialect.name(time)})`);

/** For such rows, `_known` and `_until`. Nothing for any other source. */
export const knowledgeOf = (dialect: Dialect, source: Source): Selection =>
  source.knownAt ? { _known: knownMs(dialect, source), _until: dialect.name(KNOWN_UNTIL.name) } : {};
