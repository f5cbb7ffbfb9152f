// A chunk that is too large for memory is cut by entity, which, unlike a cut by time, reads no look-back twice.
import { mkdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { namesIn } from '../../lake/local-files';
import type { EntityInput, EntityQuery } from '../../sql/by-entity';
import { duckdb } from '../../sql/duckdb-dialect';
import type { Sql } from '../../types/dialect';
import { parquetFolder, type Session } from './session';

/** Up to here, scanning the whole input for each slice costs less than partitioning it. */
const MOST_RESCANS = 4;

const sliceOf = (keys: readonly string[], slices: number): Sql => `${duckdb.hash(keys.map(duckdb.name))} % ${slices}`;

const inSlice = ({ rows, keys }: EntityInput, slice: number, slices: number): Sql =>
  slices === 1 || keys.length === 0 ? rows : `(FROM ${rows} WHERE ${sliceOf(keys, slices)} = ${slice})`;

/** Writes rows to a folder for each slice. They are read once, so compressing them would not pay. */
async function partition(session: Session, rows: Sql, folder: string): Promise<void> {
  await mkdir(dirname(folder), { recursive: true });
  await session.run(`COPY (${rows}) TO ${duckdb.text(folder)}
    (FORMAT parquet, PARTITION_BY _slice, COMPRESSION uncompressed, DICTIONARY_SIZE_LIMIT 0)`);
}

/** Gives each slice's relations for a query's inputs. It may leave copies of them in `folder`. */
export async function sliceInputs(
  session: Session,
  { inputs }: EntityQuery,
  slices: number,
  folder: string,
): Promise<Record<string, Sql>[]> {
  const sliced = Array.from({ length: slices }, (): Record<string, Sql> => Object.create(null));
  for (const [index, [name, input]] of Object.entries(inputs).entries()) {
    const { rows, columns, keys } = input;
    const own = join(folder, `${index}`);
    if (slices > MOST_RESCANS && keys.length > 0) {
      const names = [...new Set([...columns.map((column) => column.name), 'dt'])].map(duckdb.name);
      await partition(session, `SELECT ${names}, ${sliceOf(keys, slices)} AS _slice FROM ${rows}`, own);
    }
    const written = await namesIn(own);
    for (const [slice, relations] of sliced.entries()) {
      const part = `_slice=${slice}`;
      relations[name] = written.includes(part) ? parquetFolder(join(own, part)) : inSlice(input, slice, slices);
    }
  }
  return sliced;
}
