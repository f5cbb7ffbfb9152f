// A chunk that is too large for memory is cut by entity, which, unlike a cut by time, reads no look-back twice.
import { mkdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { aggregatesOf, type Version } from '../../definitions/model';
import { namesIn } from '../../lake/local-files';
import { duckdb } from '../../sql/duckdb-dialect';
import type { SilverRelations } from '../../sql/silver';
import type { Sql } from '../../types/dialect';
import { parquetFolder, type Session } from './session';

/** Up to here, scanning the whole input for each slice costs less than partitioning it. */
const MOST_RESCANS = 4;

const sliceOf = ({ entity }: Version, slices: number): Sql => `${duckdb.hash(entity.map(duckdb.name))} % ${slices}`;

export const inSlice = (version: Version, relation: Sql, slice: number, slices: number): Sql =>
  slices === 1 ? relation : `(FROM ${relation} WHERE ${sliceOf(version, slices)} = ${slice})`;

/** Writes rows to a folder for each slice. They are read once, so compressing them would not pay. */
async function partition(session: Session, rows: Sql, folder: string): Promise<void> {
  await mkdir(dirname(folder), { recursive: true });
  await session.run(`COPY (${rows}) TO ${duckdb.text(folder)}
    (FORMAT parquet, PARTITION_BY _slice, COMPRESSION uncompressed, DICTIONARY_SIZE_LIMIT 0)`);
}

/** Gives each slice's sources. It may leave copies of them in `folder`. */
export async function sliceSources(
  session: Session,
  version: Version,
  silver: SilverRelations,
  slices: number,
  folder: string,
): Promise<SilverRelations[]> {
  const sliced = Array.from({ length: slices }, (): SilverRelations => Object.create(null));
  const read = [version.source, ...aggregatesOf(version).map(({ source }) => source)];
  const sources = version.sources.filter(({ name }) => read.includes(name));
  for (const [index, { name, columns }] of sources.entries()) {
    const relation = silver[name] ?? '';
    const own = join(folder, `${index}`);
    if (slices > MOST_RESCANS) {
      const names = columns.map((column) => duckdb.name(column.name));
      await partition(session, `SELECT ${names}, dt, ${sliceOf(version, slices)} AS _slice FROM ${relation}`, own);
    }
    const written = await namesIn(own);
    for (const [slice, relations] of sliced.entries()) {
      const part = `_slice=${slice}`;
      relations[name] = written.includes(part)
        ? parquetFolder(join(own, part))
        : inSlice(version, relation, slice, slices);
    }
  }
  return sliced;
}
