// The parts of a load that have ended. A load goes on from these, whichever run made them.
import { fingerprint } from '../../../definitions/fingerprint';
import type { Source } from '../../../definitions/model';
import { HindcastError } from '../../../errors';
import type { Day } from '../../../planning/days';
import { refuseBadFiles } from '../../../sources/files/file-problems';
import type { LoadJob } from '../../engine';
import { type JobOutcome, type UnitResult, unitResult } from '../plan';
import { loadResults } from './load-steps';
import { isFresh, type PartStore } from './part-store';
import { askForTidying } from './prepared-files';

/** Records of another format are not seen, and their parts are run again. */
const PARTS_FORMAT = 1;

/** What a part is to do. A signature is a hash of all that a result depends on. */
export type PartTask =
  | { kind: 'read'; stamps: [key: string, stamp: string][]; buckets: number }
  | { kind: 'drop' | 'search' | 'resolve'; signature: string }
  | { kind: 'merge'; signatures: Record<Day, string> };

/** All that recording a part takes but its result. */
export interface PlannedPart {
  source: Source;
  /** Names the load. */
  load: string;
  /** Of this one try. The folders of its rows have it too. */
  id: string;
  task: PartTask;
}

export interface PartRecord extends Pick<PlannedPart, 'id' | 'task'> {
  atMs: number;
  result: UnitResult;
}

/** Says that the rows of some earlier part are gone, so that none counts. */
interface LossRecord {
  atMs: number;
}

/** Parts count only for the silver and the definition that they were made from. */
export const loadName = ({ source, state }: Pick<LoadJob, 'source'> & { state: { commit: number } }): string =>
  `${source.name}/${fingerprint([PARTS_FORMAT, source, state.commit])}`;

/** Oldest first. */
export async function finishedParts(store: PartStore, load: string): Promise<PartRecord[]> {
  const records = await store.all<PartRecord | LossRecord>(load);
  const losses = records.filter((record) => !('task' in record));
  const sinceMs = Math.max(0, ...losses.map(({ atMs }) => atMs));
  const parts = records.filter((record): record is PartRecord => 'task' in record && record.atMs > sinceMs);
  return parts.filter(isFresh).sort((a, b) => a.atMs - b.atMs || a.id.localeCompare(b.id));
}

/** As `unitResult`. Where the unit found earlier parts' rows gone, those loads start over at the next run. */
export async function loadUnitResult(
  store: PartStore,
  loads: readonly string[],
  outcome: JobOutcome,
  index: number,
): Promise<UnitResult> {
  try {
    return unitResult(outcome, index);
  } catch (error) {
    const isLoss = error instanceof HindcastError && error.failure === 'lost-parts';
    if (isLoss) for (const load of loads) await store.add(load, 'loss', { atMs: Date.now() });
    throw error;
  }
}

/** Records one unit of a job, or throws what stopped it. One that has met untidy files is run again later. */
export async function recordPart(
  store: PartStore,
  { source, load, id, task }: PlannedPart,
  outcome: JobOutcome,
  index: number,
): Promise<void> {
  const result = await loadUnitResult(store, [load], outcome, index);
  for (const read of loadResults(result)) {
    if (await askForTidying(store, load, read)) return;
    refuseBadFiles(source, read);
  }
  await store.add(load, id, { id, task, atMs: Date.now(), result });
}
