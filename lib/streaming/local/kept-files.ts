// The files that `--keep` has added to a source's bronze.
import { join } from 'node:path';
import { landingFolder } from '../../definitions/landing';
import type { Source } from '../../definitions/model';
import { type BronzeFile, listBronze } from '../../lake/bronze';
import type { Deployment } from '../../workspace/workspace';
import { type EventFile, type FileBlock, lineReader, scanBlocks } from './event-files';
import { readMetadata, writeMetadata } from './metadata';

/** Saves reading every file at every start. Its keys, and those of its blocks, are a stored format. */
interface TimeIndex {
  fingerprint: string;
  files: Record<string, { stamp: string; blocks: FileBlock[] }>;
}

export async function listKept({ bronze }: Deployment, source: Source): Promise<BronzeFile[]> {
  const folder = landingFolder(source.name, 'stream');
  const { files } = await listBronze(bronze, [folder]);
  return files.filter(({ key }) => key.endsWith('.jsonl'));
}

/** The files with their blocks. */
export async function indexKept(
  metadataFolder: string,
  source: Source,
  files: readonly BronzeFile[],
): Promise<EventFile[]> {
  if (files.length === 0) return [];
  const path = join(metadataFolder, 'times', `${source.name.toLowerCase()}.json`);
  const stored = await readMetadata<TimeIndex>(path);
  const known = stored?.fingerprint === source.fingerprint ? stored.files : {};
  const index: TimeIndex = { fingerprint: source.fingerprint, files: {} };
  const read = lineReader(source);
  const indexed: EventFile[] = [];
  for (const { key, location, stamp, bytes } of files) {
    const blocks = known[key]?.stamp === stamp ? known[key].blocks : await scanBlocks(location, read, 0, bytes);
    index.files[key] = { stamp, blocks };
    indexed.push({ path: location, read, blocks });
  }
  const hasChanged = files.some(({ key, stamp }) => known[key]?.stamp !== stamp);
  if (hasChanged) await writeMetadata(path, index);
  return indexed;
}
