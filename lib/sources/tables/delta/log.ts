// Replays a Delta table's log: its newest whole checkpoint, and the commits after that.
import { posix } from 'node:path';
import { unescape as unescapePath } from 'node:querystring';
import pLimit from 'p-limit';
import { groupBy } from '../../../collections';
import type { BronzeStore } from '../../../lake/bronze';
import { filesDirectlyIn, READS_AT_ONCE, readTableFile, type TableName, tableProblem } from '../table';

export interface DeletionVector {
  storageType: string;
  pathOrInlineDv: string;
  offset?: number | null;
  sizeInBytes: number;
}

export interface AddedFile {
  path: string;
  size: number;
  partitionValues?: Record<string, string | null> | null;
  deletionVector?: DeletionVector | null;
}

interface DeltaAction {
  add?: AddedFile | null;
  remove?: AddedFile | null;
  sidecar?: { path: string } | null;
  protocol?: { minReaderVersion: number; readerFeatures?: string[] | null } | null;
  metaData?: {
    schemaString: string;
    partitionColumns?: string[] | null;
    configuration?: Record<string, string> | null;
  } | null;
}

export interface DeltaState extends Pick<DeltaAction, 'protocol' | 'metaData'> {
  /** By path and deletion vector. */
  files: Map<string, AddedFile>;
}

interface DeltaCheckpoint {
  version: number;
  keys: string[];
}

const COMMIT = /^(\d{20})\.json$/;
const CHECKPOINT = /^(\d{20})\.checkpoint(?:\.\d{10}\.(\d{10})|\.[\da-f-]{36})?\.(?:parquet|json)$/;
/** A checkpoint's `remove`s are only for vacuuming. */
const READ_FROM_CHECKPOINTS = ['add', 'sidecar', 'protocol', 'metaData'];

/** One in parts counts once all of them are there. */
function newestCheckpoint(keys: readonly string[]): DeltaCheckpoint | undefined {
  const parts = keys.flatMap((key) => {
    const [, version, count] = CHECKPOINT.exec(posix.basename(key)) ?? [];
    return version === undefined ? [] : { key, version: Number(version), count: Number(count ?? 1) };
  });
  const sets = groupBy(parts, ({ key, version, count }) => (count > 1 ? `${version}/${count}` : key));
  const [newest] = sets.filter((set) => set.length === set[0].count).sort(([a], [b]) => b.version - a.version);
  return newest && { version: newest[0].version, keys: newest.map(({ key }) => key) };
}

/** Two writers need not escape one path alike. */
function identityOf({ path: escaped, deletionVector: vector }: AddedFile): string {
  const path = unescapePath(escaped);
  return vector ? `${path} ${vector.pathOrInlineDv}@${vector.offset ?? ''}` : path;
}

class DeltaLog {
  readonly state: DeltaState = { files: new Map() };
  readonly folder: string;

  constructor(
    private readonly store: BronzeStore,
    private readonly table: TableName,
  ) {
    this.folder = `${table.root}_delta_log/`;
  }

  keyOf(version: number, ending = 'json'): string {
    return `${this.folder}${String(version).padStart(20, '0')}.${ending}`;
  }

  async jsonActions(key: string): Promise<DeltaAction[]> {
    const text = String(await readTableFile(this.store, this.table, key));
    const lines = text.split('\n').filter((line) => line.trim() !== '');
    try {
      if (lines.length > 0) return lines.map((line) => ({ ...JSON.parse(line) }));
    } catch {
      // It is refused below.
    }
    const remedy = 'Nothing was changed. Run again once its writer has ended, or restore or remove that file.';
    throw tableProblem(this.table, `has a half-written commit: ${key} is empty or cut off. ${remedy}`);
  }

  /** Within a commit, a file that is both removed and added stays. */
  apply(actions: readonly DeltaAction[]): void {
    const { state } = this;
    for (const { remove } of actions) if (remove) state.files.delete(identityOf(remove));
    for (const { add, protocol, metaData } of actions) {
      if (protocol) state.protocol = protocol;
      if (metaData) state.metaData = metaData;
      if (!add) continue;
      const { path, size, partitionValues, deletionVector } = add;
      state.files.set(identityOf(add), { path, size, partitionValues, deletionVector });
    }
  }

  private async *checkpointActions(key: string): AsyncIterable<DeltaAction[]> {
    if (key.endsWith('.json')) return yield (await this.jsonActions(key)).filter(({ remove }) => !remove);
    const { ParquetReader } = await import('../../../reading/parquet-rows');
    const parquet = await ParquetReader.open({ key, location: key }, await readTableFile(this.store, this.table, key));
    yield* parquet.only(READ_FROM_CHECKPOINTS).rows() as AsyncIterable<DeltaAction[]>;
  }

  async applyCheckpoint(key: string): Promise<void> {
    for await (const actions of this.checkpointActions(key)) {
      this.apply(actions);
      for (const { sidecar } of actions) {
        if (sidecar) await this.applyCheckpoint(`${this.folder}_sidecars/${posix.basename(sidecar.path)}`);
      }
    }
  }

  /** Some writers note how many files a version has, which shows a commit that is cut off between two lines. */
  async checkFileCount(version: number): Promise<void> {
    const noted = await this.store.read(this.keyOf(version, 'crc'));
    const count = /"numFiles":\s*(\d+)/.exec(String(noted))?.[1];
    if (count === undefined || Number(count) === this.state.files.size) return;
    const found = `its log gives ${this.state.files.size} files, and the checksum of version ${version} says ${count}`;
    throw tableProblem(this.table, `has a half-written commit: ${found}. Nothing was changed. Restore the log.`);
  }
}

export async function replayLog(store: BronzeStore, table: TableName): Promise<DeltaState> {
  const log = new DeltaLog(store, table);
  const keys = (await filesDirectlyIn(store, log.folder)).map(({ key }) => key);
  const checkpoint = newestCheckpoint(keys);
  const first = checkpoint ? checkpoint.version + 1 : 0;
  const versions = keys.flatMap((key) => COMMIT.exec(posix.basename(key))?.[1] ?? []).map(Number);
  const later = versions.filter((version) => version >= first).sort((a, b) => a - b);
  const gap = later.findIndex((version, index) => version !== first + index);
  if (gap >= 0 || (!checkpoint && later.length === 0)) {
    const missing = log.keyOf(first + Math.max(gap, 0));
    throw tableProblem(table, `lacks the commit ${missing}. Nothing was changed. Restore it, or copy the table again.`);
  }

  for (const key of checkpoint?.keys ?? []) await log.applyCheckpoint(key);
  const limit = pLimit(READS_AT_ONCE);
  const commits = await Promise.all(later.map((version) => limit(() => log.jsonActions(log.keyOf(version)))));
  for (const actions of commits) log.apply(actions);
  const version = first + later.length - 1;
  if (keys.includes(log.keyOf(version, 'crc'))) await log.checkFileCount(version);
  return log.state;
}
