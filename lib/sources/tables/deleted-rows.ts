// Turns a table's deletes of any kind into the positions of a data file's rows, which is all that an engine is told.
import { writeFile } from 'node:fs/promises';
import { crc32 } from 'node:zlib';
import type { RowDeletes } from '../../definitions/file-facts';
import { badFile, type NamedFile } from '../../reading/bytes';
import type { Fields } from '../../reading/json-text';
import { ParquetReader } from '../../reading/parquet-rows';
import { nestedText } from '../../reading/typed-values';

/** Gives a whole file by its location. */
export type ReadFile = (location: string) => Promise<Buffer>;

/** A vector is a list of Roaring bitmaps, one for each 2^32 rows. Delta has written its start in two ways. */
const PORTABLE = { mark: 'd1d33964', bitmapAt: 16, countOf: (vector: Buffer) => Number(vector.readBigUInt64LE(4)) };
const NATIVE = { mark: '6439d3d0', bitmapAt: 12, countOf: (vector: Buffer) => vector.readUInt32BE(4) };

const damagedVector = (file: NamedFile, where: string): Error =>
  badFile(file, `has a deletion vector in ${where} that is cut off or damaged. Restore it, or repair the table.`);

async function positionsInVector(file: NamedFile, vector: Buffer, where: string): Promise<Iterable<number>> {
  const form = [PORTABLE, NATIVE].find(({ mark }) => vector.toString('hex', 0, 4) === mark);
  if (!form || form.countOf(vector) > 1) throw damagedVector(file, where);
  if (form.countOf(vector) === 0) return [];
  const { RoaringBitmap32 } = await import('roaring-wasm');
  const bitmap = RoaringBitmap32.deserialize(vector.subarray(form.bitmapAt), true);
  try {
    return bitmap.toUint32Array();
  } finally {
    bitmap.dispose();
  }
}

/** In a file, a vector stands between its length and its checksum. */
function storedVector(
  file: NamedFile,
  bytes: Buffer,
  { location, offset }: { location: string; offset: number },
): Buffer {
  const start = offset + 4;
  const end = start + (start <= bytes.length ? bytes.readUInt32BE(offset) : 0);
  const vector = bytes.subarray(start, end);
  if (end + 4 > bytes.length || crc32(vector) !== bytes.readUInt32BE(end)) throw damagedVector(file, location);
  return vector;
}

class DeletedRows {
  readonly positions = new Set<number>();
  /** By the fields that they go by, the values that equality deletes name. */
  private readonly byValue = new Map<string, { deletes: RowDeletes & { kind: 'equality' }; values: Set<string> }>();

  constructor(
    private readonly file: NamedFile,
    private readonly read: ReadFile,
  ) {}

  private async parquet(location: string, key = location): Promise<ParquetReader> {
    return ParquetReader.open({ key, location }, await this.read(location));
  }

  private async addVector(vector: Buffer, where: string): Promise<void> {
    for (const position of await positionsInVector(this.file, vector, where)) this.positions.add(position);
  }

  async add(deletes: RowDeletes): Promise<void> {
    if (deletes.kind === 'inline-vector') return this.addVector(Buffer.from(deletes.base64, 'base64'), 'the log');
    const { location } = deletes;
    if (deletes.kind === 'vector') {
      return this.addVector(storedVector(this.file, await this.read(location), deletes), location);
    }
    const listed = await this.parquet(location);
    if (deletes.kind === 'positions') {
      for await (const rows of listed.only(['file_path', 'pos']).rows()) {
        for (const row of rows) if (row.file_path === deletes.path) this.positions.add(Number(row.pos));
      }
      return;
    }
    const ids = deletes.fields.map(({ id }) => id).join();
    const group = this.byValue.get(ids) ?? { deletes, values: new Set() };
    this.byValue.set(ids, group);
    for await (const rows of listed.rows(group.deletes.fields))
      for (const row of rows) group.values.add(nestedText(row));
  }

  async findByValue(): Promise<void> {
    if (this.byValue.size === 0) return;
    const data = await this.parquet(this.file.location, this.file.key);
    for (const { deletes, values } of this.byValue.values()) {
      let position = 0;
      const note = (row: Fields): void => {
        if (values.has(nestedText(row))) this.positions.add(position);
        position++;
      };
      for await (const rows of data.rows(deletes.fields)) rows.forEach(note);
    }
  }
}

/** Writes them to `target`, and returns that. Undefined where the file has none. */
export async function listDeletedRows(file: NamedFile, read: ReadFile, target: string): Promise<string | undefined> {
  const deleted = new DeletedRows(file, read);
  for (const deletes of file.deletes ?? []) await deleted.add(deletes);
  await deleted.findByValue();
  if (deleted.positions.size === 0) return undefined;
  await writeFile(target, `${[...deleted.positions].join('\n')}\n`);
  return target;
}
