// A table is immutable Parquet files. The ledger names one file for each day; a file can hold many days, and some of
// those may since have been replaced, so a file is always read together with the days that are still its own.

import { randomUUID } from 'node:crypto';
import { mkdir, rename, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { grouped } from '../../collections';
import { partName, partsFolder, partsOf } from '../../lake/data-names';
import { flush, namesIn } from '../../lake/local-files';
import { tableFolder } from '../../lake/local-store';
import type { TableId } from '../../lake/store';
import { type Day, rangesOf } from '../../planning/days';
import type { DataRef } from '../../planning/table-state';
import { duckdb } from '../../sql/duckdb-dialect';
import { inDays } from '../../sql/query';
import { LOADED_AT } from '../../sql/silver';
import { nothing } from '../../sql/table-shapes';
import type { Column } from '../../types/columns';
import type { Sql } from '../../types/dialect';
import { exactPath, type Session } from './session';
import { PARQUET_OPTIONS } from './settings';

/** Each branch of a union holds buffers of its own, so more files than this are read by one scan and a join. */
const MOST_BRANCHES = 32;
/** Finds the ledger's name for a file in its path, or in that of one of its parts. */
const REF_IN_PATH: Sql = String.raw`'([\w-]+\.\w+)([/\\]\d+\.parquet)?$'`;

export class DataFiles {
  private readonly folder: string;
  private readonly written: DataRef[] = [];

  constructor(lake: string, table: TableId) {
    this.folder = join(tableFolder(lake, table), 'data');
  }

  private scan(files: readonly DataRef[], options = ''): Sql {
    const paths = files.flatMap((file) => {
      const path = join(this.folder, file);
      const parts = partsOf(file);
      if (!parts) return exactPath(path);
      return parts.names?.map((name) => exactPath(join(path, name))) ?? `${exactPath(path)} || '/*.parquet'`;
    });
    return `read_parquet([${paths.join(', ')}], hive_partitioning = false${options})`;
  }

  read(file: DataRef | undefined, columns: readonly Column[]): Sql {
    return file === undefined ? nothing(duckdb, columns) : `(FROM ${this.scan([file])})`;
  }

  /** The rows of these days, whose files all have the given columns. */
  readDays(days: Iterable<readonly [Day, { data?: DataRef }]>, columns: readonly Column[]): Sql {
    const filled = [...days].filter(([, { data }]) => data !== undefined);
    const groups = grouped(filled, ([, { data = '' }]) => data);
    const byFile = [...groups].map(([file, own]) => ({ file, days: own.map(([day]) => day) }));
    if (byFile.length === 0) return nothing(duckdb, columns);
    const names = columns.map(({ name }) => duckdb.name(name)).join(', ');
    // Silver's older files lack a column.
    const isSilver = columns.includes(LOADED_AT);
    const completed = (scan: Sql): Sql =>
      isSilver ? `(FROM ${scan} UNION ALL BY NAME FROM ${nothing(duckdb, [LOADED_AT])})` : scan;
    if (byFile.length <= MOST_BRANCHES) {
      const branches = byFile.map(
        ({ file, days }) => `SELECT ${names} FROM ${completed(this.scan([file]))} WHERE ${inDays(rangesOf(days))}`,
      );
      return `(${branches.join(' UNION ALL ')})`;
    }
    const owners = byFile.flatMap(({ file, days }) => days.map((day) => `(${duckdb.text(file)}, DATE '${day}')`));
    const scan = this.scan([...groups.keys()], `, filename = '_path', union_by_name = ${isSilver}`);
    const rows = `SELECT *, regexp_extract(_path, ${REF_IN_PATH}, 1) AS _data FROM ${completed(scan)}`;
    return `(SELECT ${names} FROM (${rows})
      SEMI JOIN (VALUES ${owners.join(', ')}) _owners(_data, dt) USING (_data, dt))`;
  }

  /** Writes a query's rows to a new file that no reader knows of yet; undefined where there are none. */
  write(
    session: Session,
    query: Sql,
    onProgress?: (fraction: number) => void,
    options: Sql = 'PRESERVE_ORDER false',
  ): Promise<DataRef | undefined> {
    return this.add(async (path) => {
      const copy = `COPY (${query}) TO ${duckdb.text(path)} (${PARQUET_OPTIONS}, ${options})`;
      const rows = await session.run(copy, onProgress);
      return rows > 0;
    });
  }

  /** The same for a file that `fill` writes. It says whether that has any rows. */
  async add(fill: (path: string) => Promise<boolean>): Promise<DataRef | undefined> {
    const file = `${randomUUID()}.parquet`;
    const path = join(this.folder, file);
    await mkdir(this.folder, { recursive: true });
    this.written.push(file);
    const hasRows = await fill(path);
    if (!hasRows) {
      await rm(path);
      return undefined;
    }
    await flush(path);
    await flush(dirname(path));
    return file;
  }

  /** The same for rows that come from several queries. `fill` is called for each part in turn, to `write` it. */
  async writeParts(count: number, fill: (part: number) => Promise<DataRef | undefined>): Promise<DataRef | undefined> {
    if (count === 1) return fill(0);
    const parts: DataRef[] = [];
    for (let part = 0; part < count; part++) {
      const file = await fill(part);
      if (file !== undefined) parts.push(file);
    }
    if (parts.length === 0) return undefined;
    const name = partsFolder(randomUUID(), parts.length);
    const folder = join(this.folder, name);
    this.written.push(name);
    await mkdir(folder);
    for (const [part, file] of parts.entries()) await rename(join(this.folder, file), join(folder, partName(part)));
    await flush(folder);
    await flush(this.folder);
    return name;
  }

  /** How many days a row group of a file spans, on average. Few means that reading a day opens little else. */
  async daysPerRowGroup(session: Session, file: DataRef): Promise<{ days: number; groups: number }> {
    const span = 'CAST(stats_max_value AS DATE) - CAST(stats_min_value AS DATE) + 1';
    const [figures] = await session.rows<{ days: number; groups: number }>(
      `SELECT avg(${span}) AS days, count(*) AS groups
        FROM parquet_metadata(${exactPath(join(this.folder, file))}) WHERE path_in_schema = 'dt'`,
    );
    return figures ?? { days: 0, groups: 0 };
  }

  async pathsOf(file: DataRef): Promise<string[]> {
    const path = join(this.folder, file);
    return partsOf(file) ? (await namesIn(path)).map((part) => join(path, part)) : [path];
  }

  async remove(file: DataRef): Promise<void> {
    await rm(join(this.folder, file));
  }

  /** Removes every file but the needed ones, also those that killed runs left. The caller holds the table's lock. */
  async sweep(needed: ReadonlySet<DataRef | undefined>, dryRun: boolean): Promise<{ files: number; bytes: number }> {
    const unneeded = (await namesIn(this.folder)).filter(
      (file) => (file.endsWith('.parquet') || partsOf(file)) && !needed.has(file),
    );
    let bytes = 0;
    for (const file of unneeded) {
      for (const path of await this.pathsOf(file)) {
        const stats = await stat(path).catch(() => undefined);
        bytes += stats?.size ?? 0;
      }
      if (!dryRun) await rm(join(this.folder, file), { recursive: true });
    }
    return { files: unneeded.length, bytes };
  }

  /** Removes what `write` wrote, after a failure. */
  async discard(): Promise<void> {
    await Promise.all(this.written.map((file) => rm(join(this.folder, file), { force: true, recursive: true })));
  }
}
