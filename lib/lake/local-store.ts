import { existsSync } from 'node:fs';
import { open, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { HindcastError } from '../errors';
import { type Commit, checkFormat, LAKE_FORMAT } from './commits';
import { createJson, namesIn, publish, readJson, replaceJson, unlessAbsent } from './local-files';
import { LocalLock } from './local-lock';
import { isRunning, newOwner } from './process-owner';
import { COMMIT_STAMP_LENGTH, DAY_LAYERS, type LedgerStore, type RunRecord, type TableId } from './store';

export const tableFolder = (lake: string, table: TableId): string => join(lake, ...table.split('.'));

/** A ledger in a folder. Reading it creates nothing. */
export class LocalStore implements LedgerStore {
  readonly owner = newOwner();
  private readonly locks = new Map<TableId, LocalLock>();

  private constructor(private readonly folder: string) {}

  static async open(folder: string): Promise<LocalStore> {
    const marker = await readJson<{ format: number }>(join(folder, 'lake.json'));
    if (marker) checkFormat(marker.format, `The lake at ${folder}`);
    return new LocalStore(folder);
  }

  private commitPath(table: TableId, number: number): string {
    return join(tableFolder(this.folder, table), 'commits', `${String(number).padStart(8, '0')}.json`);
  }

  async tables(): Promise<TableId[]> {
    const all: TableId[] = [];
    for (const layer of ['silver', ...DAY_LAYERS] as const) {
      for (const name of await namesIn(join(this.folder, layer))) all.push(`${layer}.${name}`);
    }
    return all.filter((table) => existsSync(this.commitPath(table, 1)));
  }

  async *commits(table: TableId, after: number): AsyncIterable<Commit> {
    for (let number = after + 1; ; number++) {
      // Looking at the next one first tells a lost commit from one that is being written right now.
      const hasNext = existsSync(this.commitPath(table, number + 1));
      const path = this.commitPath(table, number);
      const commit = await readJson<Commit>(path);
      if (!commit && !hasNext) return;
      if (!commit) {
        const message = `${path} is missing. Restore it from a backup, or backfill into a new --lake.`;
        throw new HindcastError('storage', message);
      }
      yield commit;
    }
  }

  async commitStamp(table: TableId, number: number): Promise<string | undefined> {
    const file = await unlessAbsent(open(this.commitPath(table, number)));
    if (!file) return undefined;
    const { buffer, bytesRead } = await file.read(Buffer.alloc(COMMIT_STAMP_LENGTH)).finally(() => file.close());
    return buffer.toString('latin1', 0, bytesRead);
  }

  private checkpointPath(table: TableId, name: string): string {
    return join(tableFolder(this.folder, table), 'checkpoint', name);
  }

  readCheckpoint(table: TableId, name: string): Promise<Buffer | undefined> {
    return unlessAbsent(readFile(this.checkpointPath(table, name)));
  }

  writeCheckpoint(table: TableId, name: string, bytes: Buffer): Promise<void> {
    return publish(this.checkpointPath(table, name), (draft) => writeFile(draft, bytes));
  }

  append(table: TableId, commit: Commit): Promise<boolean> {
    return createJson(this.commitPath(table, commit.number), commit);
  }

  async tryLock(table: TableId): Promise<{ heldBy: string } | undefined> {
    const lock = this.locks.get(table) ?? new LocalLock(join(this.folder, 'locks', table), this.owner);
    this.locks.set(table, lock);
    const holder = await lock.tryTake();
    return holder === undefined ? undefined : { heldBy: `process ${holder.split('+')[0]}` };
  }

  async unlock(table: TableId): Promise<void> {
    await this.locks.get(table)?.release();
  }

  async isAlive(owner: string): Promise<boolean> {
    return isRunning(owner) ?? true;
  }

  private rollbackPath(table: TableId): string {
    return join(this.folder, 'rollbacks', `${table}.json`);
  }

  async unfinishedRollback(table: TableId): Promise<string | undefined> {
    return (await readJson<{ run: string }>(this.rollbackPath(table)))?.run;
  }

  beginRollback(table: TableId, run: string): Promise<void> {
    return replaceJson(this.rollbackPath(table), { format: LAKE_FORMAT, run });
  }

  endRollback(table: TableId): Promise<void> {
    return rm(this.rollbackPath(table), { force: true });
  }

  async saveRun(run: RunRecord): Promise<void> {
    // A run's record is the first thing that it writes.
    const marker = join(this.folder, 'lake.json');
    if (!existsSync(marker)) await createJson(marker, { format: LAKE_FORMAT });
    await replaceJson(join(this.folder, 'runs', `${run.id}.json`), run);
  }

  run(id: string): Promise<RunRecord | undefined> {
    return readJson<RunRecord>(join(this.folder, 'runs', `${id}.json`));
  }

  async runs(limit: number): Promise<RunRecord[]> {
    // Ids start with the time, so their order is that of the runs.
    const names = await namesIn(join(this.folder, 'runs'));
    const records = names.filter((name) => name.endsWith('.json'));
    const latest = records.sort().reverse().slice(0, limit);
    const runs = await Promise.all(latest.map((name) => this.run(name.slice(0, -'.json'.length))));
    return runs.filter((run) => run !== undefined);
  }
}
