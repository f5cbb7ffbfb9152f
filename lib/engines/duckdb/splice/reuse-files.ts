// Where another version's file holds just a chunk's rows, the columns that are reused need not even be read.

import { randomUUID } from 'node:crypto';
import { type FileHandle, open, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { sumOf } from '../../../collections';
import type { Version } from '../../../definitions/model';
import { goldTable } from '../../../lake/store';
import { daysOf } from '../../../planning/days';
import { duckdb } from '../../../sql/duckdb-dialect';
import { PLACE } from '../../../sql/gold';
import type { Sql } from '../../../types/dialect';
import type { GoldJob } from '../../engine';
import { DataFiles } from '../data-files';
import { exactPath, type Session } from '../session';
import { PARQUET_OPTIONS } from '../settings';
import { ParquetFile, Splicer } from './parquet-file';

async function using<T>(path: string, flags: string, work: (handle: FileHandle) => Promise<T>): Promise<T> {
  const handle = await open(path, flags);
  return work(handle).finally(() => handle.close());
}

/** The other version's files, if they hold just the chunk's rows. There are several where it was cut by entity. */
export async function wholeFiles(lake: string, { chunk, reuse }: GoldJob): Promise<string[] | undefined> {
  const other = reuse && 'versions' in reuse.table ? reuse.table.versions[0] : undefined;
  const days = daysOf(chunk)
    .flatMap((day) => other?.state.days.get(day) ?? [])
    .filter(({ rows }) => rows > 0);
  const data = days[0]?.data;
  if (!other || data === undefined || days.some((day) => day.data !== data)) return undefined;
  const paths = await new DataFiles(lake, goldTable(other.table)).pathsOf(data);
  const files = await Promise.all(paths.map((path) => using(path, 'r', ParquetFile.read)));
  const groupRows = files.flatMap((file) => file.groupRows);
  const storedRows = sumOf(groupRows, (rows) => rows);
  const chunkRows = sumOf(days, ({ rows }) => rows);
  return storedRows === chunkRows ? paths : undefined;
}

/** A file's rows, each with its place in the file. */
export const placedRows = (path: string): Sql =>
  `(SELECT *, CAST(file_row_number AS INT) AS ${PLACE}
    FROM read_parquet(${exactPath(path)}, hive_partitioning = false, file_row_number = true))`;

interface Splice {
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

/** Adds a file that `writeGroup` wrote, and removes it. */
async function addGroup(splicer: Splicer, path: string): Promise<void> {
  await using(path, 'r', async (added) => splicer.add(await ParquetFile.read(added)));
  await rm(path);
}

async function spliceGroups(session: Session, splice: Splice, input: FileHandle, output: FileHandle): Promise<void> {
  const base = await ParquetFile.read(input);
  const names = splice.version.columns.map(({ name }) => name);
  const splicer = new Splicer(output, base, names);
  let first = 0;
  let waiting: string | undefined;
  // DuckDB ends row groups where it likes, so each is written alone, while the one before is copied.
  for (const rows of base.groupRows) {
    const writing = writeGroup(session, splice, first, rows);
    const copying = waiting === undefined ? undefined : addGroup(splicer, waiting);
    [waiting] = await Promise.all([writing, copying]);
    first += rows;
  }
  if (waiting !== undefined) await addGroup(splicer, waiting);
  await splicer.finish();
}

export async function writeSpliced(session: Session, splice: Splice, path: string): Promise<void> {
  await session.run(`CREATE TEMP TABLE _additions AS ${splice.additions}`);
  // Only the engine's own windows reorder the rows.
  const moved = await session.rows(`SELECT 1 FROM _additions WHERE rowid <> ${PLACE} LIMIT 1`);
  if (moved.length > 0) {
    await session.run(`CREATE OR REPLACE TEMP TABLE _additions AS FROM _additions ORDER BY ${PLACE}`);
  }
  await using(splice.base, 'r', (input) => using(path, 'w', (output) => spliceGroups(session, splice, input, output)));
  await session.run('DROP TABLE _additions');
}
