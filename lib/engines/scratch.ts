import { mkdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { namesIn } from '../lake/local-files';
import { isRunning, newOwner } from '../lake/process-owner';

/** For commands that must not write in the lake. */
export const SYSTEM_SCRATCH = join(tmpdir(), `hindcast-${process.getuid?.() ?? 'tmp'}`);

/** Makes a folder for one caller's temporary files, and removes those that dead processes left beside it. */
export async function makeScratch(parent: string): Promise<string> {
  const abandoned = (await namesIn(parent)).filter((owner) => isRunning(owner) === false);
  await Promise.all(abandoned.map((owner) => removeScratch(join(parent, owner))));
  const folder = join(parent, newOwner());
  await mkdir(folder, { recursive: true, mode: 0o700 });
  return folder;
}

export const removeScratch = (folder: string): Promise<void> => rm(folder, { recursive: true, force: true });
