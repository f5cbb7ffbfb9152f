// Where a local stream starts: from which windows, at what time, and with what past.
import { sumOf } from '../../collections';
import type { Source, Version } from '../../definitions/model';
import { streamSettings } from '../../definitions/streaming';
import type { BronzeFile } from '../../lake/bronze';
import { dayAt } from '../../planning/days';
import type { LoadedFile, SourceState } from '../../planning/table-state';
import type { Workspace } from '../../workspace/workspace';
import type { SavedStream } from '../aggregator';
import { historyStartMs } from '../history';
import type { EventFile } from './event-files';
import type { PastFile, SourcePast } from './history-reader';
import { indexKept, listKept } from './kept-files';
import type { PastExtent, StateContent, StateFile } from './state-file';

/** What the lake and bronze hold of a source. */
export interface Holdings {
  source: Source;
  /** Absent where silver has none of the source's definition. */
  silver?: SourceState;
  isRedefined: boolean;
  kept: BronzeFile[];
  /** Silver's records of the kept files. */
  loaded: ReadonlyMap<string, LoadedFile>;
}

export async function holdingsOf(workspace: Workspace, source: Source): Promise<Holdings> {
  const stored = await workspace.ledger.source(source.name);
  const silver = stored.fingerprint === source.fingerprint ? stored : undefined;
  const kept = await listKept(workspace, source);
  const keys = silver ? kept.map(({ key }) => key) : [];
  const loaded = await workspace.ledger.withFiles(source.name, stored.commit, (known) => known.lookUp(keys));
  return { source, silver, isRedefined: !silver && stored.commit > 0, kept, loaded };
}

export const extentOf = ({ silver, kept }: Holdings): PastExtent => ({
  commit: silver?.commit ?? 0,
  keptBytes: sumOf(kept, ({ bytes }) => bytes),
});

export interface StartRequest {
  workspace: Workspace;
  version: Version;
  /** The lake's folder for streams. */
  notes: string;
  /** By source, before this run kept anything; none for a cold start. */
  holdings: Holdings[];
  state?: StateFile;
  /** The time of the input's first event; infinity without one. */
  firstMs: number;
  /** From when runs that stopped short owe rows. */
  owedFromMs?: number;
}

export interface Start {
  /** No row before this time is given. */
  rowsFromMs: number;
  /** Events of the past that a stream has read get their rows from this time on. */
  owedFromMs: number;
  saved?: SavedStream;
  /** Whether the windows are filled from the past, and not taken from the state. */
  isRebuilt: boolean;
  /** Whether silver and the kept files have all that the windows start with. */
  isKept: boolean;
  sources: SourcePast[];
  warnings: string[];
}

/** False for a state that was moved to another project or lake, or whose kept files are gone. */
function isPastWhole({ extents }: StateContent, holdings: readonly Holdings[]): boolean {
  return holdings.every((each) => {
    const { commit, keptBytes } = extentOf(each);
    const then = extents[each.source.name];
    return !then || (commit >= then.commit && keptBytes >= then.keptBytes);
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
  const { sealedMs, entities = [] } = state?.content ?? {};
  if (sealedMs !== undefined) return Math.max(sealedMs + 1, Math.min(inputFromMs, owedFromMs ?? sealedMs));
  const fromMs = Math.min(inputFromMs, owedFromMs ?? inputFromMs);
  return entities.reduce((first, { waiting }) => Math.min(first, waiting[0]?.timeMs ?? first), fromMs);
}

/** The tick before the first must be known too, since its reset may be due; and so must the latest ids. */
function warmFromMs(version: Version, source: Source, rowsFromMs: number): number {
  const windowsFromMs = historyStartMs(version, source, rowsFromMs - (version.everyMs ?? 0));
  return Math.min(windowsFromMs, rowsFromMs - streamSettings(version).idMemoryMs);
}

/** Whether, since a state was saved, events have come that lie in its windows, where they cannot be added. */
function hasMissed({ version, state }: StartRequest, { source, silver, kept }: Holdings, files: EventFile[]): boolean {
  const { sealedMs, extents } = state?.content ?? {};
  const then = extents?.[source.name];
  if (!then || sealedMs === undefined) return false;
  const fromMs = historyStartMs(version, source, sealedMs);
  const isInSilver = [...(silver?.changes ?? [])].some(
    ([day, { commit }]) => commit > then.commit && day >= dayAt(fromMs) && day <= dayAt(sealedMs),
  );
  // Files sort by when they were made, so the bytes past the state's are the newer ones.
  let bytes = 0;
  const newer = files.filter((_, index) => {
    bytes += kept[index]?.bytes ?? 0;
    return bytes > then.keptBytes;
  });
  const isKept = newer
    .flatMap(({ blocks }) => blocks)
    .some(({ timesMs }) => timesMs && timesMs[0] <= sealedMs && timesMs[1] >= fromMs);
  return isInSilver || isKept;
}

function warningsOn(request: StartRequest, held: Holdings, files: EventFile[], isRebuilt: boolean): string[] {
  const { source, silver, isRedefined, kept } = held;
  if (!isRebuilt) {
    if (!hasMissed(request, held, files)) return [];
    return [
      `${source.name} has changed at times that the state has passed, and its windows lack whatever the stream did not bring. ` +
        'A state that has always had --keep takes such changes in.',
    ];
  }
  if (silver) return [];
  const why = isRedefined ? 'has another definition' : 'has never been loaded';
  return [
    `silver.${source.name} ${why}, so its windows start ${kept.length > 0 ? 'with kept events alone' : 'empty'}.`,
  ];
}

/**
 * What silver has loaded is read from there, with its corrections, and from a kept file only for the rows that are owed.
 * Without an id, equal events in two files add up, so one file that is not loaded takes all the others with it.
 */
async function keptPast(notes: string, { source, kept, loaded }: Holdings, owedFromMs: number): Promise<PastFile[]> {
  const isLoaded = kept.map(({ key, stamp }) => loaded.get(key)?.stamp === stamp);
  const areAllLoaded = isLoaded.every(Boolean);
  if (areAllLoaded && !Number.isFinite(owedFromMs)) return [];
  const files = await indexKept(notes, source, kept);
  if (source.id.length === 0 && !areAllLoaded) return files;
  return files.map((file, index) => (isLoaded[index] ? { ...file, fromMs: owedFromMs } : file));
}

/**
 * A state whose events were all kept gives only its clock: windows that are filled anew also have the late events, the
 * corrections, and whatever other runs have kept since.
 */
export async function planStart(request: StartRequest): Promise<Start> {
  const { version, notes, holdings, state } = request;
  const content = state?.content;
  const isKept = !content || (content.isKept && !content.isCold && isPastWhole(content, holdings));
  const sealedMs = isKept ? undefined : content?.sealedMs;
  const isRebuilt = sealedMs === undefined;
  const rowsFromMs = rowsStartMs(request);
  const isOwing = request.owedFromMs !== undefined || (content?.saves ?? 0) > 0 || !isRebuilt;
  const start: Start = {
    rowsFromMs,
    owedFromMs: isOwing ? rowsFromMs : Number.POSITIVE_INFINITY,
    saved: content && isRebuilt ? withoutWindows(content, rowsFromMs) : content,
    isRebuilt,
    isKept,
    sources: [],
    warnings: [],
  };
  for (const [index, source] of version.sources.entries()) {
    const fromMs = sealedMs === undefined ? warmFromMs(version, source, rowsFromMs) : sealedMs + 1;
    const fileSets: PastFile[][] = (await state?.journalSets(source)) ?? [];
    if (fileSets.length > 0) start.isKept = false;
    const held = holdings[index];
    if (held) {
      const files = await keptPast(notes, held, start.owedFromMs);
      if (files.length > 0) fileSets.push(files);
      start.warnings.push(...warningsOn(request, held, files, isRebuilt));
    }
    start.sources.push({ source, fromMs, silver: held?.silver, fileSets });
  }
  return start;
}
