// An Iceberg table's columns and data files, by versions 1 to 3 of its specification.
import pLimit from 'p-limit';
import type { RowDeletes } from '../../../definitions/file-facts';
import { asFolder, type BronzeStore } from '../../../lake/bronze';
import { avroRows } from '../../../reading/avro';
import { stringOf } from '../../../reading/json-text';
import { scalarOf, textValue } from '../../../reading/typed-values';
import {
  type LakeTable,
  notImplemented,
  READS_AT_ONCE,
  readTableFile,
  storePath,
  type TableDataFile,
  type TableName,
  tableProblem,
} from '../table';
import { CONTENT, deleteFinder, type LiveFile, type ManifestFile } from './deletes';
import { currentMetadata, type IcebergMetadata, type PartitionField, readMetadata } from './metadata';
import { columnMaker, currentFields, fieldWithId } from './schema';

const NEWEST_FORMAT = 3;
const DELETED_ENTRY = 2;

interface Manifest {
  manifest_path: string;
  manifest_length?: number;
  partition_spec_id?: number;
  sequence_number?: number;
}

interface ManifestEntry {
  status: number;
  sequence_number?: number | null;
  data_file: ManifestFile;
}

function partitionText(value: unknown): string | null {
  if (value === null) return null;
  const scalar = Buffer.isBuffer(value) ? textValue(value) : scalarOf(value);
  return typeof scalar === 'string' ? scalar : stringOf(scalar);
}

class SnapshotReader {
  private readonly written: string;
  private readonly columnOf: ReturnType<typeof columnMaker>;

  constructor(
    private readonly store: BronzeStore,
    private readonly table: TableName,
    private readonly metadata: IcebergMetadata,
  ) {
    this.written = asFolder(storePath(metadata.location));
    this.columnOf = columnMaker(metadata);
  }

  /** A table that was copied elsewhere still names its files by where they were written. */
  private keyOf(uri: string): string {
    const path = storePath(uri);
    return path.startsWith(this.written) ? this.table.root + path.slice(this.written.length).replace(/^\/+/, '') : path;
  }

  private async avroFile<Row>(uri: string, length?: number): Promise<Row[]> {
    const key = this.keyOf(uri);
    const bytes = await readTableFile(this.store, this.table, key);
    if (length !== undefined && bytes.length < length) {
      throw tableProblem(this.table, `has a half-written commit: ${key} is cut off. Copy the table again.`);
    }
    const rows: Row[] = [];
    for await (const block of avroRows({ key }, [bytes], { keepsBytes: true })) {
      for (const row of block) rows.push(row as Row);
    }
    return rows;
  }

  private async manifests(): Promise<Manifest[]> {
    const { 'current-snapshot-id': id, snapshots = [] } = this.metadata;
    if (id === undefined || id === null || id === -1) return [];
    const snapshot = snapshots.find((each) => each['snapshot-id'] === id);
    if (!snapshot) throw tableProblem(this.table, `lacks its current snapshot, ${id}. Repair the table.`);
    const list = snapshot['manifest-list'];
    return list ? this.avroFile(list) : (snapshot.manifests ?? []).map((path) => ({ manifest_path: path }));
  }

  private specOf(specId: number): PartitionField[] {
    const { 'partition-specs': specs, 'partition-spec': only = [] } = this.metadata;
    return specs?.find((spec) => spec['spec-id'] === specId)?.fields ?? only;
  }

  private async liveFiles(manifest: Manifest): Promise<LiveFile[]> {
    const entries = await this.avroFile<ManifestEntry>(manifest.manifest_path, manifest.manifest_length);
    const specId = manifest.partition_spec_id ?? 0;
    const isPartitioned = this.specOf(specId).some(({ transform }) => transform !== 'void');
    const live = entries.filter(({ status }) => status !== DELETED_ENTRY);
    return live.map(({ sequence_number: sequence, data_file: file }) => {
      if (file.key_metadata) throw notImplemented(this.table, 'encryption');
      const format = file.file_format.toUpperCase();
      if (format !== 'PARQUET' && format !== 'PUFFIN') {
        const remedy =
          "Set its write.format.default to parquet, and rewrite its files with Spark's rewrite_data_files.";
        throw notImplemented(this.table, `${format} files`, remedy);
      }
      const values = Object.values(file.partition).map(partitionText);
      const partitionKey = isPartitioned ? JSON.stringify([specId, values]) : '';
      return { ...file, specId, partitionKey, sequence: sequence ?? manifest.sequence_number ?? 0 };
    });
  }

  /** By field id, the values that a file has in all its rows. */
  private identityValues({ specId, partition }: LiveFile): Map<number, string | null> {
    const values = Object.values(partition);
    const fields = [...this.specOf(specId).entries()].filter(([, { transform }]) => transform === 'identity');
    return new Map(fields.map(([index, field]) => [field['source-id'], partitionText(values[index] ?? null)]));
  }

  private deletesOf(file: LiveFile, data: LiveFile): RowDeletes {
    const location = this.keyOf(file.file_path);
    if (typeof file.content_offset === 'number') return { kind: 'vector', location, offset: file.content_offset };
    if (file.content === CONTENT.positions) return { kind: 'positions', location, path: data.file_path };
    // The two files are of one partition, whose columns the data file need not hold.
    const shared = this.identityValues(file);
    const fields = (file.equality_ids ?? [])
      .filter((id) => !shared.has(id))
      .map((id) => {
        const field = fieldWithId(this.metadata, id);
        if (!field) throw notImplemented(this.table, 'equality deletes on a nested field', 'Compact the table.');
        return this.columnOf(field);
      });
    return { kind: 'equality', location, fields };
  }

  async read(): Promise<LakeTable> {
    const limit = pLimit(READS_AT_ONCE);
    const manifests = await this.manifests();
    const live = (await Promise.all(manifests.map((each) => limit(() => this.liveFiles(each))))).flat();
    const isData = ({ content = CONTENT.data }: LiveFile): boolean => content === CONTENT.data;
    const deletesFor = deleteFinder(
      live.filter((file) => !isData(file)),
      (id) => fieldWithId(this.metadata, id)?.type,
    );
    const fields = currentFields(this.metadata);
    const files = live.filter(isData).map((file): TableDataFile => {
      const values = this.identityValues(file);
      const deletes = deletesFor(file).sort((a, b) => (a.file_path < b.file_path ? -1 : 1));
      return {
        key: this.keyOf(file.file_path),
        bytes: file.file_size_in_bytes,
        partition: fields.filter(({ id }) => values.has(id)).map(({ id, name }) => [name, values.get(id) ?? null]),
        deletes: deletes.map((each) => this.deletesOf(each, file)),
      };
    });
    return { ...this.table, columns: fields.map(this.columnOf), files };
  }
}

/** `metadataKey` is the current metadata file, where a catalog has named it. */
export async function readIceberg(store: BronzeStore, root: string, metadataKey?: string): Promise<LakeTable> {
  const table: TableName = { format: 'Iceberg', root };
  const metadata = metadataKey ? await readMetadata(store, table, metadataKey) : await currentMetadata(store, table);
  const format = metadata['format-version'];
  if (format > NEWEST_FORMAT) throw notImplemented(table, `format version ${format}`);
  return new SnapshotReader(store, table, metadata).read();
}
