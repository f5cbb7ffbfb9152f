// Where another version's file holds just a chunk's rows, the columns that are reused need not even be read.
import { randomUUID } from 'node:crypto';
import { type FileHandle, open, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Version } from '../../../definitions/model';
import { goldTable } from '../../../lake/store';
import { daysOf } from '../../../planning/days';
import { duckdb } from '../../../sql/duckdb-dialect';
import { PLACE } from '../../../sql/gold';
import type { Sql } from '../../../types/dialect';
import type { GoldJob } from '../../engine';
import { DataFiles, PARQUET_OPTIONS } from '../data-files';
import { exactPath, type Session } from '../session';
import { ParquetFile, Splicer } from './parquet-file';

async function using<T>(path: string, flags: string, work: (handle: FileHandle) => Promise<T>): Promise<T> {
  const handle = await open(path, flags);
  return work(handle).finally(() => handle.close());
}

/** The other version's files, if they hold the chunk's rows and no others. There are several where it was cut by entity. */
export async function wholeFiles(lake: string, { chunk, reuse }: GoldJob): Promise<string[] | undefined> {
  const other = reuse && 'versions' in reuse.table ? reuse.table.versions[0] : undefined;
  const days = daysOf(chunk)
    .flatMap((day) => other?.state.days.get(day) ?? [])
    .filter(({ rows }) => rows > 0);
  const data = days[0]?.data;
  if (!other || data === undefined || days.some((day) => day.data !== data)) return undefined;
  const paths = await new DataFiles(lake, goldTable(other.table)).pathsOf(data);
  const files = await Promise.all(paths.map((path) => using(path, 'r', ParquetFile.read)));
  const stored = files.flatMap(({ groupRows }) => groupRows).reduce((a, b) => a + b, 0);
  return stored === days.reduce((sum, { rows }) => sum + rows, 0) ? paths : undefined;
}

/** A file's rows, each with its place in the file. */
export const placedRows = (path: string): Sql =>
  `(SELECT *, CAST(file_row_number AS INT) AS ${PLACE} FROM read_parquet(${exactPath(path)}, hive_partitioning = false, file_row_number = true))`;

export interface Splice {
  base: string;
  /** For each row of the base: its place, and the features that are not copied. */
  additions: Sql;
  version: Version;
  scratch: string;
}

/** Writes the additions for some of the base's rows as a file of one row group. */
async function writeGroup(
  session: Session,
  { version, scratch }: Splice,
  first: number,
  rows: number,
): Promise<string> {
  const path = join(scratch, `${randomUUID()}.parquet`);
  const own = `SELECT * EXCLUDE (${PLACE}), ${duckdb.text(version.name)} AS feature_version FROM _additions
    WHERE ${PLACE} BETWEEN ${first} AND ${first + rows - 1}`;
  await session.run(`COPY (${own}) TO ${duckdb.text(path)} (${PARQUET_OPTIONS}, ROW_GROUP_SIZE ${2 * rows + 4096})`);
  return path;
}

export async function writeSpliced(session: Session, splice: Splice, path: string): Promise<void> {
  await session.run(`CREATE TEMP TABLE _additions AS ${splice.additions}`);
  // Only the engine's own windows reorder the rows.
  const moved = await session.rows(`SELECT 1 FROM _additions WHERE rowid <> ${PLACE} LIMIT 1`);
  if (moved.length > 0)
    await session.run(`CREATE OR REPLACE TEMP TABLE _additions AS FROM _additions ORDER BY ${PLACE}`);
  await using(splice.base, 'r', (input) =>
    using(path, 'w', async (output) => {
      const base = await ParquetFile.read(input);
      const splicer = new Splicer(
        output,
        base,
        splice.version.columns.map(({ name }) => name),
      );
      const add = async (side: string | undefined): Promise<void> => {
        if (side === undefined) return;
        await using(side, 'r', async (added) => splicer.add(await ParquetFile.read(added)));
        await rm(side);
      };
      let [first, side]: [number, string | undefined] = [0, undefined];
      // DuckDB ends row groups where it likes, so each is written alone, while the one before is copied.
      for (const rows of base.groupRows) {
        [side] = await Promise.all([writeGroup(session, splice, first, rows), add(side)]);
        first += rows;
      }
      await add(side);
      await splicer.finish();
    }),
  );
  await session.run('DROP TABLE _additions');
}
