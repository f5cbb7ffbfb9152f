import { randomBytes } from 'node:crypto';
import { link, mkdir, open, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { codeOf, HindcastError } from '../errors';

export const unlessAbsent = <T>(reading: Promise<T>): Promise<T | undefined> =>
  reading.catch((error: unknown) => (codeOf(error) === 'ENOENT' ? undefined : Promise.reject(error)));

/** What a folder holds; nothing where it is absent. */
export async function namesIn(folder: string): Promise<string[]> {
  return (await unlessAbsent(readdir(folder))) ?? [];
}

export async function readJson<T>(path: string): Promise<T | undefined> {
  try {
    return JSON.parse(await readFile(path, 'utf8')) as T;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    if (codeOf(error)) throw error;
    throw new HindcastError('storage', `${path} is damaged. Restore it from a backup, or backfill into a new --lake.`);
  }
}

/** Waits until a file or a folder's entries would survive a power cut. */
export async function flush(path: string): Promise<void> {
  const handle = await open(path, 'r');
  // Windows flushes neither folders nor files opened for reading.
  await handle
    .sync()
    .catch((error: unknown) => (process.platform === 'win32' ? undefined : Promise.reject(error)))
    .finally(() => handle.close());
}

/** Has `write` make a file beside `path`, then gives it that name in one step: readers see all of it, or none. */
export async function publish(
  path: string,
  write: (draft: string) => Promise<unknown>,
  place: (draft: string, path: string) => Promise<void> = rename,
): Promise<void> {
  const draft = join(dirname(path), `.${basename(path)}.${randomBytes(6).toString('hex')}.tmp`);
  await mkdir(dirname(path), { recursive: true });
  try {
    await write(draft);
    await flush(draft);
    await place(draft, path);
    await flush(dirname(path));
  } finally {
    await rm(draft, { force: true });
  }
}

export const replaceJson = (path: string, value: unknown): Promise<void> =>
  publish(path, (draft) => writeFile(draft, JSON.stringify(value)));

/** False where the file exists. Unlike a rename, a link never replaces one. */
export async function createJson(path: string, value: unknown): Promise<boolean> {
  try {
    await publish(path, (draft) => writeFile(draft, JSON.stringify(value)), link);
    return true;
  } catch (error) {
    if (codeOf(error) === 'EEXIST' && (error as NodeJS.ErrnoException).syscall === 'link') return false;
    throw error;
  }
}
