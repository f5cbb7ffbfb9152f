// Cuts a load that is too large for one Spark job into parts.
import { sumOf } from '../collections';
import type { Day } from './days';
import { assumedRows } from './sizing';

/** A few minutes' work for three executors, and well within one executor's disk. */
export const LOAD_SIZE_ROWS = 250_000_000;
/** Each file is opened by the driver, and named in the plan. */
export const MOST_PART_FILES = 10_000;
/** A job that takes only rows' ids can take this many times as many. */
const IDS_PER_ROW = 4;

interface SizedFile {
  key: string;
  bytes: number;
}

export const mostIds = (sizeRows: number): number => sizeRows * IDS_PER_ROW;

/** What one job would have to do, in rows. It searches the stored ones for their ids. */
export const loadRows = (files: readonly SizedFile[], storedRows: number): number =>
  assumedRows(files) + storedRows / IDS_PER_ROW;

export const fitsOneJob = (files: readonly SizedFile[], storedRows: number, sizeRows: number): boolean =>
  files.length <= MOST_PART_FILES && loadRows(files, storedRows) <= sizeRows;

/** Runs of consecutive items, each within `most`, but for an item that is over it alone. */
export function cutBySize<T>(
  items: readonly T[],
  sizeOf: (item: T) => number,
  most: number,
  mostItems = Number.POSITIVE_INFINITY,
): T[][] {
  const runs: T[][] = [];
  let size = 0;
  for (const item of items) {
    const run = runs.at(-1);
    size += sizeOf(item);
    if (run && size <= most && run.length < mostItems) {
      run.push(item);
    } else {
      runs.push([item]);
      size = sizeOf(item);
    }
  }
  return runs;
}

export const cutFiles = <T extends SizedFile>(files: readonly T[], sizeRows: number): T[][] =>
  cutBySize(files, (file) => assumedRows([file]), sizeRows, MOST_PART_FILES);

/** How many buckets the ids are dealt into. A power of two, so that a few more files mostly leave it as it is. */
export function countBuckets(ids: number, sizeRows: number): number {
  return 2 ** Math.ceil(Math.log2(Math.max(1, ids / mostIds(sizeRows))));
}

/** The ledger counts each day's events. The others among `allRows` are taken to be spread evenly. */
export function storedByDay(days: ReadonlyMap<Day, { rows: number }>, allRows: number): Map<Day, number> {
  const held = Math.max(0, allRows - sumOf(days.values(), ({ rows }) => rows));
  return new Map([...days].map(([day, { rows }]) => [day, rows + held / days.size]));
}

/** The rows of each part in each round of a first load, as an estimate takes them. The last round is one job. */
export function assumedRounds(rows: number, sizeRows: number): { rows: number }[][] {
  if (rows <= sizeRows) return [[{ rows }]];
  const cut = (work: number) => {
    const count = Math.ceil(work / sizeRows);
    return Array.from({ length: count }, () => ({ rows: work / count }));
  };
  return [cut(rows), cut(rows / IDS_PER_ROW), cut(rows), [{ rows: 0 }]];
}
