// What a stream says that the online store should hold, for `verify` to check the records that are ahead of gold.
import type { OnlineRecord, StreamNote, StreamNotes } from './online-store';

/** As a local stream leaves it, or made of a deployed stream's state. */
export type Streamed = Pick<StreamNote, 'id' | 'record'> & { note?: StreamNote };

export interface StreamedRecords {
  /** For the entities of these records, and no earlier than they are. */
  read(records: readonly OnlineRecord[]): Promise<(Streamed | undefined)[]>;
  all(): AsyncIterable<Streamed>;
  /** Of a record whose entity the stream knows nothing of: what it must be if the stream wrote it, where that is known. */
  ofForgotten(stored: OnlineRecord): OnlineRecord | 'unknown' | undefined;
}

export function notedRecords(notes: StreamNotes | undefined, identifier: string): StreamedRecords {
  const streamedOf = (note: StreamNote): Streamed => ({ id: note.id, record: note.record, note });
  return {
    read: async (records) => {
      const found = notes?.read(records.map((record) => record[identifier] ?? '')) ?? [];
      return found.map((note) => note && streamedOf(note));
    },
    async *all() {
      for (const note of notes?.all() ?? []) yield streamedOf(note);
    },
    ofForgotten: () => undefined,
  };
}
