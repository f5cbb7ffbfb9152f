// Silver as a stream's past.
import { type Source, storedSources, type Version } from '../../definitions/model';
import { parseRow } from '../../json-rows';
import { windowsOn } from '../../planning/reach';
import type { Value } from '../../reading/values';
import { compileHistory } from '../../sql/history';
import type { StreamAggregator } from '../../streaming/aggregator';
import { silverAsTable } from '../tables';
import type { Workspace } from '../workspace';

/** The earliest event of a source that a row from this time on can count. */
export const historyStartMs = (version: Version, source: Source, startMs: number): number =>
  startMs - Math.max(0, ...windowsOn(version, source.name).map(({ farMs }) => farMs));

/** A row of lib/sql/history.ts as an event's values. A large double may have been written as a whole number. */
export const historyValues = ({ columns }: Source, row: Record<string, Value>): Value[] =>
  columns.map(({ type }, index) => {
    const value = row[`c${index}`] ?? null;
    return type === 'double' && value !== null ? Number(value) : value;
  });

interface Cursor {
  index: number;
  events: AsyncIterator<Value[]>;
  next?: Value[];
}

/** Hands a local stream the events that silver has, as far as the stream's clock has come. */
export class History {
  events = 0;
  /** The time of the next one; infinity when there are no more. */
  nextMs = Number.POSITIVE_INFINITY;
  private readonly cursors: Cursor[] = [];

  private constructor(private readonly aggregator: StreamAggregator) {}

  /** Warms the aggregator up to `startMs`. Sources that silver lacks are named in `notes`. */
  static async open(
    workspace: Workspace,
    aggregator: StreamAggregator,
    startMs: number,
    notes: string[],
  ): Promise<History> {
    const history = new History(aggregator);
    const { version } = aggregator.program;
    for (const [index, source] of storedSources(version).entries()) {
      const state = await workspace.ledger.source(source.name);
      if (state.fingerprint !== source.fingerprint) {
        notes.push(
          `silver.${source.name} ${state.commit > 0 ? 'has another definition' : 'has never been loaded'}, so its windows start empty.`,
        );
        continue;
      }
      const fromMs = historyStartMs(version, source, startMs);
      const shards = await (await workspace.engine()).shards(
        (dialect, rowsOf) =>
          compileHistory(dialect, version, source, rowsOf(silverAsTable(source.name, state)), fromMs),
        'stream',
        0,
      );
      const events = (async function* () {
        for await (const lines of shards) for (const line of lines) yield historyValues(source, parseRow(line));
      })();
      history.cursors.push({ index, events, next: (await events.next()).value ?? undefined });
    }
    if (history.cursors.every(({ next }) => !next)) return history;
    aggregator.startAt(startMs);
    await history.feed(startMs - 1);
    aggregator.warmed();
    return history;
  }

  async feed(untilMs: number): Promise<void> {
    const timeOf = ({ index, next }: Cursor): number =>
      Number(next?.[this.aggregator.program.sources[index]?.time ?? 0] ?? Number.POSITIVE_INFINITY);
    for (const cursor of this.cursors) {
      while (cursor.next && timeOf(cursor) <= untilMs) {
        this.aggregator.addHistory(cursor.index, cursor.next);
        this.events++;
        cursor.next = (await cursor.events.next()).value ?? undefined;
      }
    }
    this.nextMs = Math.min(...this.cursors.map(timeOf));
  }
}
