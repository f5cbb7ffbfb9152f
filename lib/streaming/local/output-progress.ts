// How far a stream's rows have come, so that the run after a killed one gives those that are still owed.
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { namesIn } from '../../lake/local-files';
import { isRunning, newOwner } from '../../lake/process-owner';
import { readNote, writeNote } from './metadata';

interface Note {
  /** The rows before this time have been printed and published. */
  owedFromMs: number;
  /** Set where the run is over, though its process may live on. */
  hasEnded?: boolean;
}

const NOTE_EVERY_MS = 1000;

export class Progress {
  private readonly path: string;
  private owedFromMs?: number;
  private notedAtMs = 0;

  private constructor(
    folder: string,
    /** The notes of the runs that stopped short, which this one takes over. */
    private inherited: string[],
    /** From when those runs owe rows; undefined where there are none. */
    readonly inheritedFromMs: number | undefined,
    /** Whether another run with a note there is still going. */
    readonly isShared: boolean,
  ) {
    this.path = join(folder, `${newOwner()}.json`);
  }

  /** `takesOver` is false for a run that will not read what others have kept. */
  static async open(folder: string, takesOver: boolean): Promise<Progress> {
    const inherited: string[] = [];
    let fromMs: number | undefined;
    let isShared = false;
    for (const name of (await namesIn(folder)).filter((each) => each.endsWith('.json'))) {
      const note = await readNote<Note>(join(folder, name));
      if (!note) continue;
      if (!note.hasEnded && isRunning(name.slice(0, -'.json'.length))) isShared = true;
      else if (takesOver) {
        inherited.push(join(folder, name));
        fromMs = Math.min(fromMs ?? note.owedFromMs, note.owedFromMs);
      }
    }
    return new Progress(folder, inherited, fromMs, isShared);
  }

  private async note(owedFromMs: number, hasEnded = false): Promise<void> {
    await writeNote(this.path, { owedFromMs, hasEnded });
    this.owedFromMs = owedFromMs;
    this.notedAtMs = Date.now();
    for (const path of this.inherited) await rm(path, { force: true });
    this.inherited = [];
  }

  /** Comes before events from this time on are written anywhere. */
  async owe(fromMs: number): Promise<void> {
    const earliestMs = Math.min(fromMs, this.inheritedFromMs ?? fromMs);
    if (earliestMs < (this.owedFromMs ?? Number.POSITIVE_INFINITY)) await this.note(earliestMs);
  }

  /** Says that the rows before a time are printed and published. It is written down now and then. */
  async reach(timeMs: number, atOnce: boolean): Promise<void> {
    const isDue = atOnce || Date.now() >= this.notedAtMs + NOTE_EVERY_MS;
    if (this.owedFromMs !== undefined && timeMs > this.owedFromMs && isDue) await this.note(timeMs);
  }

  /** Nothing is owed any more. */
  async settle(): Promise<void> {
    for (const path of [...this.inherited, this.path]) await rm(path, { force: true });
    this.owedFromMs = undefined;
  }

  async close(): Promise<void> {
    if (this.owedFromMs !== undefined) await this.note(this.owedFromMs, true);
  }
}
