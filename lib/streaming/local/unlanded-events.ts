// Events that a local stream counts without `--keep`. A backfill has seen them only once silver has them too.
import type { Version } from '../../definitions/model';
import { parseRow } from '../../json-rows';
import { onlineGroup } from '../../online/online-group';
import { dayAt } from '../../planning/days';
import type { Provenance, ProvenanceStore, UnlandedEvent } from '../../workspace/online-store';
import type { Workspace } from '../../workspace/workspace';
import { entityKey, entityValues, eventOf } from '../entity';
import { idOf, type StreamEvent } from '../event';
import { historyValues } from '../history';
import { compileProgram, type Program } from '../program';
import { readSilver } from './history-reader';

/** Bronze lags by the latest events, so those are the ones worth looking for. */
const MOST_FOR_EACH_ENTITY = 32;

/** An event is known by its id. Without one it goes by its entity and time, so that a corrected value still matches. */
const nameOf = (program: Program, event: StreamEvent): string =>
  idOf(program, event) ?? `${event.source} ${event.timeMs} ${entityKey(entityValues(program, event) ?? [])}`;

/** Events of one name are numbered from 0. */
const keyOf = (name: string, copy: number): string => `${copy} ${name}`;

/** Adds to an entity's events of one run. */
export function addUnlanded(program: Program, events: UnlandedEvent[], event: StreamEvent): void {
  const { source, timeMs } = event;
  const name = nameOf(program, event);
  const alike = events.filter((each) => each.timeMs === timeMs && each.key.endsWith(` ${name}`));
  events.push({ source, timeMs, key: keyOf(name, alike.length) });
  if (events.length > MOST_FOR_EACH_ENTITY) events.shift();
}

/** The events that are known, and these. Those that a replay brings again count once. */
export function withUnlanded(known: UnlandedEvent[], added: readonly UnlandedEvent[]): UnlandedEvent[] {
  const fresh = added.filter(({ key }) => !known.some((each) => each.key === key));
  return [...known, ...fresh].slice(-MOST_FOR_EACH_ENTITY);
}

/** The keys of those events of one source that silver has. Only their days are read. */
async function findInSilver(
  workspace: Workspace,
  program: Program,
  index: number,
  events: readonly UnlandedEvent[],
): Promise<string[]> {
  const { version } = program;
  const source = version.sources[index];
  if (!source || events.length === 0) return [];
  const silver = await workspace.ledger.source(source.name);
  const wantedDays = new Set(events.map(({ timeMs }) => dayAt(timeMs)));
  const days = new Map([...silver.days].filter(([day, { rows }]) => rows > 0 && wantedDays.has(day)));
  if (days.size === 0 || silver.fingerprint !== source.fingerprint) return [];

  const [firstDay = ''] = [...days.keys()].sort();
  const shards = await readSilver(workspace, version, source, { ...silver, days }, Date.parse(firstDay));
  const names = new Set(events.map(({ key }) => key.slice(key.indexOf(' ') + 1)));
  const copies = new Map<string, number>();
  const found: string[] = [];
  for await (const lines of shards) {
    for (const line of lines) {
      const values = historyValues(source, parseRow(line));
      const name = nameOf(program, eventOf(program, index, values));
      if (!names.has(name)) continue;
      const copy = copies.get(name) ?? 0;
      copies.set(name, copy + 1);
      found.push(keyOf(name, copy));
    }
  }
  return found;
}

async function removeLanded(
  workspace: Workspace,
  version: Version,
  provenance: ProvenanceStore,
  landedMs: number,
): Promise<void> {
  const waiting: Pick<Provenance, 'id' | 'unlanded'>[] = [];
  for (const { id, unlanded } of provenance.all()) if (unlanded.length > 0) waiting.push({ id, unlanded });
  if (waiting.length === 0) return;

  const program = compileProgram(version);
  const found = new Set<string>();
  for (const index of version.sources.keys()) {
    const events = waiting.flatMap(({ unlanded }) => unlanded.filter(({ source }) => source === index));
    for (const key of await findInSilver(workspace, program, index, events)) found.add(key);
  }
  const ids = waiting.filter(({ unlanded }) => unlanded.some(({ key }) => found.has(key))).map(({ id }) => id);
  provenance.update(ids, (known) => {
    if (!known) return undefined;
    const unlanded = known.unlanded.filter(({ key }) => !found.has(key));
    return { ...known, unlanded, landedMs: Math.max(known.landedMs, landedMs) };
  });
}

/** Takes the events that silver has out of the records' provenance, as having been in bronze by `landedMs`. */
export async function confirmLanded(workspace: Workspace, version: Version, landedMs: number): Promise<void> {
  const silver = Object.values(await workspace.ledger.silverOf(version));
  if (silver.every(({ days }) => days.size === 0)) return;
  const store = await workspace.online.open();
  try {
    const provenance = store.provenance?.(onlineGroup(workspace, version));
    if (provenance) await removeLanded(workspace, version, provenance, landedMs);
  } finally {
    await store.close();
  }
}
