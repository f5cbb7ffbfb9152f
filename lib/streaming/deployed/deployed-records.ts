// The latest rows of a deployed stream, read from its entities' states.

import { lookupsOf, type Version } from '../../definitions/model';
import { streamSettings } from '../../definitions/streaming';
import { parseRow, stringifyRow } from '../../json-rows';
import { eventMs, type Row, recordOf, rowOf } from '../../online/records';
import { DAY_MS } from '../../types/duration';
import type { Value } from '../../types/value';
import type { OnlineGroup, OnlineRecord } from '../../workspace/online-store';
import type { Streamed, StreamedRecords } from '../../workspace/streamed-records';
import { entityKey } from '../entity';
import { latestRow, possibleRows } from '../entity-update';
import { compileProgram, type GoldRow } from '../program';
import { SlidingWindow } from '../window';
import { DimensionItems } from './dimension-items';
import { type StateTable, type StoredState, stateKey, statePrefix } from './state-table';

/** A row that has come due waits for its timer, which a healthy queue may hold back for a while. */
const TIMER_GRACE_MS = 120_000;

function entityOf(version: Version, record: OnlineRecord): Value[] {
  const row = rowOf(version, record);
  const isTime = (name: string): boolean =>
    version.columns.some((column) => column.name === name && column.type === 'timestamp');
  return version.entity.map((name) => (isTime(name) ? Date.parse(String(row[name])) : (row[name] as Value)));
}

/** Undefined where the version's stream has never begun. */
export async function deployedRecords(
  states: StateTable,
  version: Version,
  group: OnlineGroup,
): Promise<StreamedRecords | undefined> {
  const start = await states.streamStart(version);
  if (!start) return undefined;
  const dimensions = new DimensionItems(states, compileProgram(version), start);
  const { program } = dimensions;
  const { table, everyMs } = version;
  const asRecord = (row: GoldRow): OnlineRecord => recordOf(version, group, parseRow<Row>(stringifyRow(row)));
  const streamedOf = async ({ state }: StoredState, known?: OnlineRecord): Promise<Streamed | undefined> => {
    // Until it is warm, the stream publishes nothing.
    if (!state || !start.isWarm) return undefined;
    await dimensions.fetchFor(possibleRows(program, state, { values: state.entity.values }));
    const knownDueMs = known?.event_time ? eventMs(known) + streamSettings(version).latenessMs + 1 : 0;
    const row = latestRow(program, state, Math.max(Date.now() - TIMER_GRACE_MS, knownDueMs));
    const record = row && asRecord(row);
    return record && { id: record[group.identifier] ?? '', record };
  };
  return {
    read: async (records) => {
      const keys = records.map((record) => stateKey(table, start, entityKey(entityOf(version, record))));
      const found = await states.read(keys);
      return Promise.all(found.map((stored, index) => streamedOf(stored, records[index])));
    },
    async *all() {
      for await (const stored of states.scan(statePrefix(table, start))) {
        const streamed = await streamedOf(stored);
        if (streamed) yield streamed;
      }
    },
    ofForgotten: (stored) => {
      const timeMs = eventMs(stored);
      // It may be from before the latest warm start.
      if (!start.isWarm || timeMs < start.atMs) return 'unknown';
      // Without ticks a state outlives its row by a day at least. With them, it goes once the reset is published.
      if (!everyMs) return timeMs < Date.now() - DAY_MS ? 'unknown' : undefined;
      // The states that its reset looked up may be forgotten too.
      if (lookupsOf(version).length > 0) return 'unknown';
      const totals = program.windows.map((window) => new SlidingWindow(window).totals());
      return asRecord(program.rowOf(timeMs, entityOf(version, stored), totals, program.dimensions));
    },
  };
}
