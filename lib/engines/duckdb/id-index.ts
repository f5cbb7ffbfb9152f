// Says on which days an id may be, so that a few late events need not scan silver. A large data file has an index
// beside it: its ids' hashes in order, with their days. An index is only a cache, and is made anew where it is missing.
import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { grouped, sumOf } from '../../collections';
import type { Source } from '../../definitions/model';
import { namesIn, publish } from '../../lake/local-files';
import { tableFolder } from '../../lake/local-store';
import type { TableId } from '../../lake/store';
import type { Day } from '../../planning/days';
import type { DataRef, SilverDay } from '../../planning/table-state';
import { duckdb } from '../../sql/duckdb-dialect';
import type { Sql } from '../../types/dialect';
import { DataFiles } from './data-files';
import { exactPath, type Session } from './session';
import { DUCKDB_VERSION } from './settings';
import { TUNING } from './tuning';

/** The format's number, and the DuckDB whose hash it holds. */
const PREFIX = `1-${DUCKDB_VERSION}-`;
/** A day's number shares one integer with the hash, which sorts far faster than a pair. It fits in this many bits. */
const DAY_BITS = 22;
const FIRST_DAY: Sql = "DATE '0001-01-01'";

type StoredDays = Iterable<readonly [Day, Pick<SilverDay, 'rows' | 'data'>]>;

const hashOf = ({ id }: Source): Sql => `(hash(${id.map(duckdb.name).join(', ')}) >> ${DAY_BITS})`;

/** The files that are worth an index. Smaller ones are as soon read as an index of them. */
function largeFiles(days: StoredDays): DataRef[] {
  const byFile = [...grouped(days, ([, { data }]) => data)];
  const large = byFile.filter(([, own]) => sumOf(own, ([, { rows }]) => rows) >= TUNING.fewestIndexedRows);
  return large.flatMap(([file]) => file ?? []);
}

export class IdIndex {
  private readonly folder: string;
  private readonly files: DataFiles;

  /** With `readOnly`, it makes do with the indexes that there are. */
  constructor(
    lake: string,
    table: TableId,
    private readonly readOnly: boolean,
  ) {
    this.folder = join(tableFolder(lake, table), 'ids');
    this.files = new DataFiles(lake, table);
  }

  private pathOf(file: DataRef): string {
    return join(this.folder, PREFIX + file);
  }

  /** Makes the indexes that the days' files lack. */
  async cover(session: Session, source: Source, days: StoredDays): Promise<void> {
    if (this.readOnly || source.id.length === 0) return;
    for (const file of largeFiles(days).filter((each) => !existsSync(this.pathOf(each)))) {
      const entry = `(${hashOf(source)} << ${DAY_BITS}) | CAST(dt - ${FIRST_DAY} AS UBIGINT)`;
      const sorted = `SELECT ${entry} AS _entry FROM ${this.files.read(file, [])} ORDER BY _entry`;
      const day = `${FIRST_DAY} + CAST(_entry & ${2 ** DAY_BITS - 1} AS INT)`;
      const rows = `SELECT CAST(_entry >> ${DAY_BITS} AS BIGINT) AS _hash, ${day} AS dt FROM (${sorted})`;
      const options = 'FORMAT parquet, PARQUET_VERSION v2, COMPRESSION uncompressed, DICTIONARY_SIZE_LIMIT 0';
      await publish(this.pathOf(file), (draft) => session.run(`COPY (${rows}) TO ${duckdb.text(draft)} (${options})`));
    }
  }

  /** Those of the stored days that may have an id of the relation `ids`. */
  async daysWith(session: Session, source: Source, days: ReadonlyMap<Day, SilverDay>, ids: Sql): Promise<Set<Day>> {
    await this.cover(session, source, days);
    const indexed = new Set(largeFiles(days).filter((file) => existsSync(this.pathOf(file))));
    const unindexed = [...days].filter(([, { data = '' }]) => !indexed.has(data)).map(([day]) => day);
    if (indexed.size === 0) return new Set(unindexed);
    const paths = [...indexed].map((file) => this.pathOf(file));
    const entries = `read_parquet([${paths.map(exactPath).join(', ')}], hive_partitioning = false)`;
    const wanted = `SELECT CAST(${hashOf(source)} AS BIGINT) AS _hash FROM ${ids}`;
    try {
      const found = await session.rows<{ dt: Day }>(
        `SELECT DISTINCT dt FROM ${entries} SEMI JOIN (${wanted}) USING (_hash)`,
      );
      return new Set([...unindexed, ...found.map(({ dt }) => dt)]);
    } catch {
      // An index is damaged. Any other fault will show again when the days are read.
      if (!this.readOnly) await Promise.all(paths.map((path) => rm(path, { force: true })));
      return new Set(days.keys());
    }
  }

  /** Removes all but the present indexes of the needed files. */
  async sweep(needed: ReadonlySet<DataRef | undefined>): Promise<void> {
    for (const name of await namesIn(this.folder)) {
      const isNeeded = name.startsWith(PREFIX) && needed.has(name.slice(PREFIX.length));
      if (!isNeeded) await rm(join(this.folder, name));
    }
  }
}
