// The files that `--keep` has added to a source's bronze.
import { join } from 'node:path';
import { landingFolder } from '../../definitions/landing';
import type { Source } from '../../definitions/model';
import { type BronzeFile, listBronze } from '../../lake/bronze';
import type { Deployment } from '../../workspace/workspace';
import { type Block, type EventFile, lineReader, scanBlocks } from './event-files';
import { readNote, writeNote } from './metadata';

/** Saves reading every file at every start. */
interface TimeIndex {
  fingerprint: string;
  files: Record<string, { stamp: string; blocks: Block[] }>;
}

export async function listKept({ bronze }: Deployment, source: Source): Promise<BronzeFile[]> {
  const folder = landingFolder(source.name, 'stream');
  const { files } = await listBronze(bronze, [folder]);
  return files.filter(({ key }) => key.endsWith('.jsonl'));
}

/** The files with their blocks. `notes` is the lake's folder for streams. */
export async function indexKept(notes: string, source: Source, files: readonly BronzeFile[]): Promise<EventFile[]> {
  if (files.length === 0) return [];
  const path = join(notes, 'times', `${source.name.toLowerCase()}.json`);
  const stored = await readNote<TimeIndex>(path);
  const known = stored?.fingerprint === source.fingerprint ? stored.files : {};
  const index: TimeIndex = { fingerprint: source.fingerprint, files: {} };
  const read = lineReader(source);
  const indexed: EventFile[] = [];
  for (const { key, location, stamp, bytes } of files) {
    const blocks = known[key]?.stamp === stamp ? known[key].blocks : await scanBlocks(location, read, 0, bytes);
    index.files[key] = { stamp, blocks };
    indexed.push({ path: location, read, blocks });
  }
  if (files.some(({ key, stamp }) => known[key]?.stamp !== stamp)) await writeNote(path, index);
  return indexed;
}
