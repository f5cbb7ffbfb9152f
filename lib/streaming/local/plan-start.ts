// Where a local stream starts: from which windows, at what time, and with what history.
import { sumOf } from '../../collections';
import { eventSources, type Source, type Version } from '../../definitions/model';
import { streamSettings } from '../../definitions/streaming';
import type { BronzeFile } from '../../lake/bronze';
import { dayAt } from '../../planning/days';
import type { LoadedFile, SourceState } from '../../planning/table-state';
import type { Workspace } from '../../workspace/workspace';
import { emittedUntilOf, type SavedStream } from '../aggregator';
import { historyStartMs, statesStartMs } from '../history';
import type { EventFile } from './event-files';
import type { HistoryFile, SourceHistory } from './history-reader';
import { indexKept, listKept } from './kept-files';
import type { HistoryExtent, StateContent, StateFile } from './state-file';

/** What the lake and bronze hold of a source. */
export interface SourceContents {
  source: Source;
  /** Absent where silver has none of the source's definition. */
  silver?: SourceState;
  isRedefined: boolean;
  kept: BronzeFile[];
  /** Silver's records of the kept files. */
  loaded: ReadonlyMap<string, LoadedFile>;
}

export async function contentsOf(workspace: Workspace, source: Source): Promise<SourceContents> {
  const stored = await workspace.ledger.source(source.name);
  const silver = stored.fingerprint === source.fingerprint ? stored : undefined;
  const kept = await listKept(workspace, source);
  const keys = silver ? kept.map(({ key }) => key) : [];
  const loaded = await workspace.ledger.withFiles(source.name, stored.commit, (known) => known.lookUp(keys));
  return { source, silver, isRedefined: !silver && stored.commit > 0, kept, loaded };
}

export const extentOf = ({ silver, kept }: SourceContents): HistoryExtent => ({
  commit: silver?.commit ?? 0,
  keptBytes: sumOf(kept, ({ bytes }) => bytes),
});

export interface StartRequest {
  workspace: Workspace;
  version: Version;
  metadataFolder: string;
  /** By source, before this run kept anything; none for a cold start. */
  contents: SourceContents[];
  state?: StateFile;
  /** The time of the input's first event; infinity without one. */
  firstMs: number;
  /** From when runs that stopped short owe rows. */
  owedFromMs?: number;
}

export interface StartPlan {
  /** No row before this time is given. */
  rowsFromMs: number;
  /** Events of history that a stream has read get their rows from this time on. */
  owedFromMs: number;
  saved?: SavedStream;
  /** Whether the windows are filled from history, and not taken from the state. */
  isRebuilt: boolean;
  /** Whether silver and the kept files have all that the windows start with. */
  isKept: boolean;
  sources: SourceHistory[];
  warnings: string[];
}

/** False for a state that was moved to another project or lake, or whose kept files are gone. */
function isHistoryWhole({ extents }: StateContent, contents: readonly SourceContents[]): boolean {
  return contents.every((each) => {
    const { commit, keptBytes } = extentOf(each);
    const saved = extents[each.source.name];
    return !saved || (commit >= saved.commit && keptBytes >= saved.keptBytes);
  });
}

/** The clock and the waiting events alone. */
function withoutWindows(saved: SavedStream, fromMs: number): SavedStream {
  const entities = saved.entities
    .map(({ values, waiting }) => ({
      values,
      waiting: waiting.filter(({ timeMs }) => timeMs >= fromMs),
      taken: [],
      windows: [],
    }))
    .filter(({ waiting }) => waiting.length > 0);
  return { ...saved, entities };
}

function rowsStartMs({ version, state, firstMs, owedFromMs }: StartRequest): number {
  const inputFromMs = Math.min(firstMs, Date.now()) - streamSettings(version).latenessMs;
  const emittedMs = emittedUntilOf(state?.content);
  if (emittedMs !== undefined) {
    const wantedFromMs = Math.min(inputFromMs, owedFromMs ?? emittedMs);
    return Math.max(emittedMs + 1, wantedFromMs);
  }
  const entities = state?.content.entities ?? [];
  const fromMs = Math.min(inputFromMs, owedFromMs ?? inputFromMs);
  return entities.reduce((first, { waiting }) => Math.min(first, waiting[0]?.timeMs ?? first), fromMs);
}

/** The tick before the first must be known too, since its reset may be due; and so must the latest ids. */
function warmFromMs(version: Version, source: Source, silver: SourceState | undefined, rowsFromMs: number): number {
  const windowsFromMs = historyStartMs(version, source, rowsFromMs - (version.everyMs ?? 0));
  return Math.min(
    windowsFromMs,
    statesStartMs(version, source, silver, rowsFromMs),
    rowsFromMs - streamSettings(version).idMemoryMs,
  );
}

/** Whether, since a state was saved, events have come that lie in its windows, where they cannot be added. */
function hasMissedEvents(
  { version, state }: StartRequest,
  { source, silver, kept }: SourceContents,
  files: EventFile[],
): boolean {
  const emittedMs = emittedUntilOf(state?.content);
  const saved = state?.content.extents[source.name];
  if (!saved || emittedMs === undefined) return false;
  const fromMs = Math.min(
    historyStartMs(version, source, emittedMs),
    statesStartMs(version, source, silver, emittedMs),
  );
  const isInSilver = [...(silver?.changes ?? [])].some(
    ([day, { commit }]) => commit > saved.commit && day >= dayAt(fromMs) && day <= dayAt(emittedMs),
  );
  // Files sort by when they were made, so the bytes past the state's are the newer ones.
  let bytes = 0;
  const newer = files.filter((_, index) => {
    bytes += kept[index]?.bytes ?? 0;
    return bytes > saved.keptBytes;
  });
  const isKept = newer
    .flatMap(({ blocks }) => blocks)
    .some(({ timesMs }) => timesMs && timesMs[0] <= emittedMs && timesMs[1] >= fromMs);
  return isInSilver || isKept;
}

function warningsOn(request: StartRequest, own: SourceContents, files: EventFile[], isRebuilt: boolean): string[] {
  const { source, silver, isRedefined, kept } = own;
  if (!isRebuilt) {
    if (!hasMissedEvents(request, own, files)) return [];
    return [
      `${source.name} has changed at times that the state has passed, ` +
        'and its windows lack whatever the stream did not bring. ' +
        'A state that has always had --keep takes such changes in.',
    ];
  }
  if (silver) return [];
  const why = isRedefined ? 'has another definition' : 'has never been loaded';
  const readers = eventSources(request.version).includes(source) ? 'windows' : 'lookups';
  const how = kept.length > 0 ? 'with kept events alone' : 'empty';
  return [`silver.${source.name} ${why}, so its ${readers} start ${how}.`];
}

/**
 * What silver has loaded is read from there, with its corrections, and from a kept file only for the rows that are
 * owed. Without an id, equal events in two files add up, so one file that is not loaded takes all the others with it.
 */
async function keptHistory(
  metadataFolder: string,
  { source, kept, loaded }: SourceContents,
  owedFromMs: number,
): Promise<HistoryFile[]> {
  const isLoaded = kept.map(({ key, stamp }) => loaded.get(key)?.stamp === stamp);
  const areAllLoaded = isLoaded.every(Boolean);
  if (areAllLoaded && !Number.isFinite(owedFromMs)) return [];
  const files = await indexKept(metadataFolder, source, kept);
  if (source.id.length === 0 && !areAllLoaded) return files;
  return files.map((file, index) => (isLoaded[index] ? { ...file, fromMs: owedFromMs } : file));
}

/**
 * A state whose events were all kept gives only its clock: windows that are filled anew also have the late events,
 * the corrections, and whatever other runs have kept since.
 */
export async function planStart(request: StartRequest): Promise<StartPlan> {
  const { version, metadataFolder, contents, state } = request;
  const content = state?.content;
  const isKept = !content || (content.isKept && !content.isCold && isHistoryWhole(content, contents));
  const emittedMs = isKept ? undefined : emittedUntilOf(content);
  const isRebuilt = emittedMs === undefined;
  const rowsFromMs = rowsStartMs(request);
  const isOwing = request.owedFromMs !== undefined || (content?.saves ?? 0) > 0 || !isRebuilt;
  const start: StartPlan = {
    rowsFromMs,
    owedFromMs: isOwing ? rowsFromMs : Number.POSITIVE_INFINITY,
    saved: content && isRebuilt ? withoutWindows(content, rowsFromMs) : content,
    isRebuilt,
    isKept,
    sources: [],
    warnings: [],
  };
  for (const [index, source] of version.sources.entries()) {
    const fromMs =
      emittedMs === undefined ? warmFromMs(version, source, contents[index]?.silver, rowsFromMs) : emittedMs + 1;
    const fileSets: HistoryFile[][] = (await state?.journalSets(source)) ?? [];
    if (fileSets.length > 0) start.isKept = false;
    const own = contents[index];
    if (own) {
      const files = await keptHistory(metadataFolder, own, start.owedFromMs);
      if (files.length > 0) fileSets.push(files);
      start.warnings.push(...warningsOn(request, own, files, isRebuilt));
    }
    start.sources.push({ source, fromMs, silver: own?.silver, fileSets });
  }
  return start;
}
