// Makes a Parquet file of other files' columns, by copying their bytes. Nothing is decoded or compressed again.

import type { FileHandle } from 'node:fs/promises';
import { sumOf } from '../../../collections';
import { present } from '../../../errors';
import { Struct } from './thrift';

// Field numbers, from parquet.thrift.
const FILE = { schema: 2, groups: 4, columnOrders: 7 } as const;
const ELEMENT = { name: 4, children: 5 } as const;
const GROUP = { chunks: 1, bytes: 2, rows: 3, sorting: 4, offset: 5, packedBytes: 6 } as const;
const CHUNK = { offset: 2, details: 3 } as const;
const DETAILS = { path: 3, bytes: 6, packedBytes: 7, data: 9, dictionary: 11 } as const;

const withoutFields = (...ids: number[]): Record<number, undefined> =>
  Object.fromEntries(ids.map((id) => [id, undefined]));

// Page indexes and Bloom filters lie elsewhere in a file, and are left behind.
const NO_INDEXES = withoutFields(4, 5, 6, 7);
const NO_FILTER = withoutFields(10, 14, 15);

const MAGIC = Buffer.from('PAR1');

async function readBytes(handle: FileHandle, position: number, into: Buffer): Promise<Buffer> {
  for (let filled = 0; filled < into.length; ) {
    const { bytesRead } = await handle.read(into, filled, into.length - filled, position + filled);
    if (bytesRead === 0) throw new Error('A Parquet file of the lake ends before its footer says that it does.');
    filled += bytesRead;
  }
  return into;
}

export class ParquetFile {
  readonly groups: Struct[];

  private constructor(
    readonly handle: FileHandle,
    readonly footer: Struct,
  ) {
    this.groups = footer.structs(FILE.groups);
  }

  static async read(handle: FileHandle): Promise<ParquetFile> {
    // A file ends with its footer, the footer's length in four bytes, and the magic bytes.
    const { size } = await handle.stat();
    const footerEnd = size - 4 - MAGIC.length;
    const lengthBytes = await readBytes(handle, footerEnd, Buffer.alloc(4));
    const length = lengthBytes.readUInt32LE();
    const footer = await readBytes(handle, footerEnd - length, Buffer.alloc(length));
    return new ParquetFile(handle, Struct.of(footer));
  }

  get groupRows(): number[] {
    return this.groups.map((group) => group.integer(GROUP.rows));
  }

  /** By column: its part of the schema, which is one element, or a few for a list. */
  columns(): Map<string, Struct[]> {
    const rest = this.footer.structs(FILE.schema).slice(1);
    const subtree = (): Struct[] => {
      const element = present(rest.shift(), 'a schema element');
      return [element, ...Array.from({ length: element.integer(ELEMENT.children) }, subtree).flat()];
    };
    const columns = new Map<string, Struct[]>();
    while (rest[0]) {
      const name = rest[0].text(ELEMENT.name);
      columns.set(name, subtree());
    }
    return columns;
  }
}

/** One column of one row group, and the file that has its bytes. */
interface ColumnChunk {
  handle: FileHandle;
  chunk: Struct;
}

function chunksByName({ handle }: ParquetFile, group: Struct): [string, ColumnChunk][] {
  return group.structs(GROUP.chunks).map((chunk) => {
    const [name = ''] = chunk.struct(CHUNK.details).texts(DETAILS.path);
    return [name, { handle, chunk }];
  });
}

/** Writes `base` again with the columns `names`, of which some are new. */
export class Splicer {
  private readonly groups: Struct[] = [];
  private readonly schema: Map<string, Struct[]>;
  private position = MAGIC.length;
  private buffer = Buffer.alloc(0);

  constructor(
    private readonly output: FileHandle,
    private readonly base: ParquetFile,
    private readonly names: readonly string[],
  ) {
    this.schema = base.columns();
  }

  /** Adds the base's next row group. `added` has the same rows, in one group, and its columns replace the base's. */
  async add(added: ParquetFile): Promise<void> {
    const group = present(this.base.groups[this.groups.length], 'a row group');
    if (added.groupRows.join() !== `${group.integer(GROUP.rows)}`) {
      throw new Error(`New columns of ${added.groupRows.join(' + ')} rows do not fit ${group.integer(GROUP.rows)}.`);
    }
    for (const [name, elements] of added.columns()) this.schema.set(name, elements);
    const addedChunks = added.groups.flatMap((own) => chunksByName(added, own));
    const byName = new Map([...chunksByName(this.base, group), ...addedChunks]);
    const wanted = this.names.map((name) => present(byName.get(name), `the column ${name}`));
    const total = (id: number): number => sumOf(wanted, ({ chunk }) => chunk.struct(CHUNK.details).integer(id));

    const offset = this.position;
    const packedBytes = total(DETAILS.packedBytes);
    if (this.buffer.length < packedBytes) this.buffer = Buffer.allocUnsafe(2 * packedBytes);
    const chunks = await Promise.all(wanted.map(({ handle, chunk }) => this.copy(handle, chunk, offset)));
    if (offset === MAGIC.length) await this.output.writeFile(MAGIC);
    await this.output.writeFile(this.buffer.subarray(0, packedBytes));
    this.groups.push(
      group.with({
        [GROUP.chunks]: chunks,
        [GROUP.bytes]: total(DETAILS.bytes),
        [GROUP.sorting]: undefined,
        [GROUP.offset]: offset,
        [GROUP.packedBytes]: packedBytes,
      }),
    );
  }

  /** Reads a column chunk into the group's buffer, and describes it at its new place. */
  private async copy(handle: FileHandle, chunk: Struct, groupOffset: number): Promise<Struct> {
    const details = chunk.struct(CHUNK.details);
    const from = details.integer(details.has(DETAILS.dictionary) ? DETAILS.dictionary : DETAILS.data);
    const to = this.position;
    this.position += details.integer(DETAILS.packedBytes);
    await readBytes(handle, from, this.buffer.subarray(to - groupOffset, this.position - groupOffset));
    const moved = { [DETAILS.dictionary]: to, [DETAILS.data]: details.integer(DETAILS.data) + to - from };
    return chunk.with({ ...NO_INDEXES, [CHUNK.offset]: 0, [CHUNK.details]: details.with({ ...NO_FILTER, ...moved }) });
  }

  async finish(): Promise<void> {
    const { base, names, groups } = this;
    const root = present(base.footer.structs(FILE.schema)[0], 'a schema').with({ [ELEMENT.children]: names.length });
    const [order] = base.footer.structs(FILE.columnOrders);
    const footer = base.footer
      .with({
        [FILE.schema]: [root, ...names.flatMap((name) => this.schema.get(name) ?? [])],
        [FILE.groups]: groups,
        [FILE.columnOrders]: order && names.map(() => order),
      })
      .toBytes();
    const length = Buffer.alloc(4);
    length.writeUInt32LE(footer.length);
    await this.output.writeFile(Buffer.concat([footer, length, MAGIC]));
  }
}
