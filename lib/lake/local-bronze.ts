import { type BigIntStats, readdirSync, realpathSync, statSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { resolve, sep } from 'node:path';
import { codeOf, HindcastError } from '../errors';
import type { BronzeFile, BronzeStore, FolderListing } from './bronze';

/** For the records of format 1, which have a file's time only as a part of its stamp. */
export function modifiedMsInStamp(stamp: string): number | undefined {
  const nanoseconds = /^\w+-(\w+)-\w+$/.exec(stamp)?.[1];
  if (nanoseconds === undefined) return undefined;
  const exact = [...nanoseconds].reduce((value, digit) => value * 36n + BigInt(Number.parseInt(digit, 36)), 0n);
  return Number(exact / 1_000_000n);
}

/** Bronze files on this machine. Synchronous calls list a large tree several times faster. */
export class LocalBronze implements BronzeStore {
  /** By each folder that has been found, the nearest link or other disk at or above it. */
  private readonly mounts = new Map<string, string | undefined>();

  /** `lake` is never listed, even where a source's folder holds it. */
  constructor(
    private readonly root: string,
    private readonly lake: string,
  ) {}

  locate(path: string): string {
    if (!path.includes('://')) return resolve(this.root, path);
    throw new HindcastError(
      'usage',
      `${path} is not on this machine. Backfill it with --stack, or copy the files here.`,
    );
  }

  private stats(path: string): BigIntStats | undefined {
    try {
      return statSync(this.locate(path), { bigint: true });
    } catch (error) {
      if (['ENOENT', 'ENOTDIR', 'ELOOP'].includes(codeOf(error) ?? '')) return undefined;
      throw error;
    }
  }

  private describe(key: string, stats: BigIntStats, mount?: string): BronzeFile {
    const { size, mtimeNs, ctimeNs, mtimeMs, birthtimeMs } = stats;
    // ctime catches a correction that was copied in with its size and modification time unchanged.
    const stamp = [size, mtimeNs, ctimeNs].map((part) => part.toString(36)).join('-');
    return {
      key,
      location: this.locate(key),
      bytes: Number(size),
      stamp,
      modifiedMs: Number(mtimeMs),
      createdMs: Number(birthtimeMs) || undefined,
      mount,
    };
  }

  async file(path: string): Promise<BronzeFile | undefined> {
    const stats = this.stats(path);
    return stats?.isFile() ? this.describe(path, stats) : undefined;
  }

  async read(path: string): Promise<Buffer | undefined> {
    return this.stats(path)?.isFile() ? readFile(this.locate(path)) : undefined;
  }

  async fetch(location: string): Promise<string> {
    return this.locate(location);
  }

  async *scan(folder: string): AsyncIterable<FolderListing> {
    const found: Required<FolderListing> = { files: [], folders: [], unreachable: [] };
    const own = this.stats(folder);
    if (!own?.isDirectory()) {
      yield { ...found, unreachable: [folder] };
      return;
    }
    const here = realpathSync(this.locate(folder)) + sep;
    const mount = this.mounts.get(folder);
    for (const entry of readdirSync(here, { withFileTypes: true })) {
      const path = folder + entry.name;
      const stats = this.stats(path);
      if (!stats && entry.isSymbolicLink()) found.unreachable.push(path);
      if (stats?.isFile()) found.files.push(this.describe(path, stats, mount));
      if (!stats?.isDirectory() || this.locate(path) === this.lake) continue;
      // A link to a folder above this one would list the same files without end.
      if (here.startsWith(realpathSync(here + entry.name) + sep)) continue;
      const isMount = entry.isSymbolicLink() || stats.dev !== own.dev;
      this.mounts.set(`${path}/`, isMount ? `${path}/` : mount);
      found.folders.push(`${path}/`);
    }
    yield found;
  }
}
