import { type BigIntStats, readdirSync, realpathSync, statSync } from 'node:fs';
import { resolve, sep } from 'node:path';
import { codeOf, HindcastError } from '../errors';
import type { BronzeFile, BronzeStore } from './bronze';

/** Bronze files on this machine. Synchronous calls list a large tree several times faster. */
export class LocalBronze implements BronzeStore {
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

  private describe(key: string, { size, mtimeNs, ctimeNs }: BigIntStats): BronzeFile {
    // ctime catches a correction that was copied in with its size and modification time unchanged.
    const stamp = [size, mtimeNs, ctimeNs].map((part) => part.toString(36)).join('-');
    return { key, location: this.locate(key), bytes: Number(size), stamp };
  }

  async file(path: string): Promise<BronzeFile | undefined> {
    const stats = this.stats(path);
    return stats?.isFile() ? this.describe(path, stats) : undefined;
  }

  async list(folder: string): Promise<{ files: BronzeFile[]; folders: string[] }> {
    const found: { files: BronzeFile[]; folders: string[] } = { files: [], folders: [] };
    if (!this.stats(folder)?.isDirectory()) return found;
    const here = realpathSync(this.locate(folder)) + sep;
    for (const name of readdirSync(here)) {
      const path = folder + name;
      const stats = this.stats(path);
      if (stats?.isFile()) found.files.push(this.describe(path, stats));
      // A link to a folder above this one would list the same files without end.
      else if (
        stats?.isDirectory() &&
        this.locate(path) !== this.lake &&
        !here.startsWith(realpathSync(here + name) + sep)
      ) {
        found.folders.push(`${path}/`);
      }
    }
    return found;
  }
}
