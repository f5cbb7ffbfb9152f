// What a stream says that the online store should hold, for `verify` to check the records that are ahead of gold.
import type { OnlineRecord, Provenance, ProvenanceStore } from './online-store';

/** As a local stream leaves it, or made of a deployed stream's state. */
export type Streamed = Pick<Provenance, 'id' | 'record'> & { provenance?: Provenance };

export interface StreamedRecords {
  /** For the entities of these records, and no earlier than they are. */
  read(records: readonly OnlineRecord[]): Promise<(Streamed | undefined)[]>;
  all(): AsyncIterable<Streamed>;
  /** Of a record whose entity the stream does not know: what it must be if the stream wrote it, if that is known. */
  ofForgotten(stored: OnlineRecord): OnlineRecord | 'unknown' | undefined;
}

export function provenanceRecords(store: ProvenanceStore | undefined, identifier: string): StreamedRecords {
  const streamedOf = (provenance: Provenance): Streamed => ({
    id: provenance.id,
    record: provenance.record,
    provenance,
  });
  return {
    read: async (records) => {
      const found = store?.read(records.map((record) => record[identifier] ?? '')) ?? [];
      return found.map((provenance) => provenance && streamedOf(provenance));
    },
    async *all() {
      for (const provenance of store?.all() ?? []) yield streamedOf(provenance);
    },
    ofForgotten: () => undefined,
  };
}
