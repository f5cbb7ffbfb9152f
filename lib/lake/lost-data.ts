// Quick looks at a local lake's data files, for those that are gone or cut off. Neither starts an engine.
import { closeSync, existsSync, fstatSync, openSync, readdirSync, readSync } from 'node:fs';
import { join } from 'node:path';
import { grouped } from '../collections';
import { codeOf } from '../errors';
import type { DataRef } from '../planning/table-state';
import { partsOf } from './data-names';
import { tableFolder } from './local-store';
import type { TableId } from './store';

/** Of a table's days, each with where its rows are, gives those whose data is lost. */
export type LostData = (table: TableId, days: ReadonlyMap<string, DataRef | undefined>) => Promise<string[]>;

const MAGIC = 'PAR1';

function isParquet(path: string): boolean {
  const file = openSync(path, 'r');
  try {
    const { size } = fstatSync(file);
    const ends = Buffer.alloc(2 * MAGIC.length);
    if (size <= ends.length) return false;
    readSync(file, ends, 0, MAGIC.length, 0);
    readSync(file, ends, MAGIC.length, MAGIC.length, size - MAGIC.length);
    return ends.toString('latin1') === MAGIC + MAGIC;
  } finally {
    closeSync(file);
  }
}

function isWhole(path: string, ref: DataRef): boolean {
  try {
    const parts = partsOf(ref);
    if (!parts) return isParquet(path);
    const names = parts.names ?? readdirSync(path).filter((name) => name.endsWith('.parquet'));
    return names.length > 0 && names.every((name) => isParquet(join(path, name)));
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return false;
    throw error;
  }
}

/** For DuckDB's tables, whose ledger names each day's file. */
export function lostFiles(lake: string): LostData {
  return async (table, days) => {
    const folder = join(tableFolder(lake, table), 'data');
    const refs = [...new Set(days.values())];
    const lost = new Set(refs.filter((ref) => ref !== undefined && !isWhole(join(folder, ref), ref)));
    return [...days].filter(([, ref]) => lost.has(ref)).map(([day]) => day);
  };
}

/** Spark puts a day's files in a folder `dt=<day>`. DuckDB's tasks start each file's name with its day. */
const DAY_IN_PATH = /^(?:dt=|\w+[/\\])(\d{4}-\d\d-\d\d).*\.parquet$/;

/**
 * For Iceberg's gold in a local warehouse. Only a job can say which files a snapshot has, so this finds just the days
 * that have no whole file at all.
 */
export function emptyPartitions(warehouse: string): LostData {
  return async (table, days) => {
    const folder = tableFolder(warehouse, table);
    // A Spark setting can put the warehouse elsewhere.
    if (!table.startsWith('gold.') || !existsSync(join(folder, 'metadata'))) return [];
    const data = join(folder, 'data');
    const paths = existsSync(data) ? readdirSync(data, { recursive: true, encoding: 'utf8' }) : [];
    const byDay = grouped(paths, (path) => DAY_IN_PATH.exec(path)?.[1]);
    const written = [...days].filter(([, ref]) => ref !== undefined).map(([day]) => day);
    return written.filter((day) => !byDay.get(day)?.some((path) => isParquet(join(data, path))));
  };
}
