// How far a stream's rows have come, so that the run after a killed one gives those that are still owed.
import { rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { namesIn } from '../../lake/local-files';
import { isRunning, newOwner } from '../../lake/process-owner';
import { readMetadata, writeMetadata } from './metadata';

/** One file for each run. Its keys are a stored format. */
interface ProgressRecord {
  /** The rows before this time have been printed and published. */
  owedFromMs: number;
  /** Set where the run is over, though its process may live on. */
  hasEnded?: boolean;
}

const SAVE_EVERY_MS = 1000;

export class OutputProgress {
  private readonly path: string;
  private owedFromMs?: number;
  private savedAtMs = 0;

  private constructor(
    folder: string,
    /** The files of the runs that stopped short, which this one takes over. */
    private inheritedPaths: string[],
    /** From when those runs owe rows; undefined where there are none. */
    readonly inheritedFromMs: number | undefined,
    /** Whether another run with a file there is still going. */
    readonly isShared: boolean,
  ) {
    this.path = join(folder, `${newOwner()}.json`);
  }

  /** `takesOver` is false for a run that will not read what others have kept. */
  static async open(folder: string, takesOver: boolean): Promise<OutputProgress> {
    const inheritedPaths: string[] = [];
    let inheritedFromMs: number | undefined;
    let isShared = false;
    for (const name of await namesIn(folder)) {
      if (!name.endsWith('.json')) continue;
      const path = join(folder, name);
      const record = await readMetadata<ProgressRecord>(path);
      if (!record) continue;
      const owner = basename(name, '.json');
      if (!record.hasEnded && isRunning(owner)) {
        isShared = true;
      } else if (takesOver) {
        inheritedPaths.push(path);
        inheritedFromMs = Math.min(inheritedFromMs ?? record.owedFromMs, record.owedFromMs);
      }
    }
    return new OutputProgress(folder, inheritedPaths, inheritedFromMs, isShared);
  }

  private async save(owedFromMs: number, hasEnded = false): Promise<void> {
    await writeMetadata(this.path, { owedFromMs, hasEnded });
    this.owedFromMs = owedFromMs;
    this.savedAtMs = Date.now();
    for (const path of this.inheritedPaths) await rm(path, { force: true });
    this.inheritedPaths = [];
  }

  /** Comes before events from this time on are written anywhere. */
  async markOwed(fromMs: number): Promise<void> {
    const earliestMs = Math.min(fromMs, this.inheritedFromMs ?? fromMs);
    if (earliestMs < (this.owedFromMs ?? Number.POSITIVE_INFINITY)) await this.save(earliestMs);
  }

  /** Says that the rows before a time are printed and published. It is written down now and then. */
  async markDelivered(timeMs: number, atOnce: boolean): Promise<void> {
    const isDue = atOnce || Date.now() >= this.savedAtMs + SAVE_EVERY_MS;
    if (this.owedFromMs !== undefined && timeMs > this.owedFromMs && isDue) await this.save(timeMs);
  }

  /** Nothing is owed any more. */
  async clear(): Promise<void> {
    for (const path of [...this.inheritedPaths, this.path]) await rm(path, { force: true });
    this.owedFromMs = undefined;
  }

  async close(): Promise<void> {
    if (this.owedFromMs !== undefined) await this.save(this.owedFromMs, true);
  }
}
