// Lock libraries wait for a dead holder's file to age; asking whether its process lives lets a rerun start at once.
// A lock only saves work: commits stay correct without one.
import { mkdir, rm, stat, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { namesIn } from './local-files';
import { isRunning } from './process-owner';

const HEARTBEAT_MS = 5_000;
/** How long a holder on another machine may be silent. */
const SILENCE_MS = 30_000;

/** Each contender puts its name in a folder, and holds the lock if it then finds no other live name there. */
export class LocalLock {
  private heartbeat?: NodeJS.Timeout;

  constructor(
    private readonly folder: string,
    private readonly owner: string,
  ) {}

  private async isLive(other: string): Promise<boolean> {
    const stats = await stat(join(this.folder, other)).catch(() => undefined);
    const heardMs = stats?.mtimeMs ?? 0;
    return isRunning(other) ?? Date.now() - heardMs < SILENCE_MS;
  }

  /** Returns the holder, if it is another. */
  async tryTake(): Promise<string | undefined> {
    const mine = join(this.folder, this.owner);
    await mkdir(this.folder, { recursive: true });
    await writeFile(mine, '');
    for (const other of await namesIn(this.folder)) {
      if (other === this.owner) continue;
      if (await this.isLive(other)) {
        await this.release();
        return other;
      }
      await rm(join(this.folder, other), { force: true });
    }
    this.heartbeat ??= setInterval(() => utimes(mine, new Date(), new Date()).catch(() => {}), HEARTBEAT_MS).unref();
    return undefined;
  }

  async release(): Promise<void> {
    clearInterval(this.heartbeat);
    this.heartbeat = undefined;
    await rm(join(this.folder, this.owner), { force: true });
  }
}
