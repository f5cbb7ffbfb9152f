// How DuckDB is set up, in this process and in Spark's tasks alike. It does not load DuckDB.
import type { Sql } from '../../types/dialect';

/** That of package.json's @duckdb/node-api, whose SQL the tests hold to the oracle. */
export const DUCKDB_VERSION = '1.5.6';

export const DATABASE_CONFIG = {
  autoinstall_known_extensions: 'false',
  autoload_known_extensions: 'false',
  // The cache would keep every Parquet file that a run has read.
  enable_external_file_cache: 'false',
};

/** Results depend on these. */
export const SESSION_SETTINGS: Sql =
  "SET TimeZone = 'UTC'; SET Calendar = 'gregorian'; SET ieee_floating_point_ops = false";

/**
 * Giving up sooner on a dictionary of ids or sums writes a quarter faster, and about 5% more bytes. Each column of text
 * takes its dictionary's room at once, so at the default of 1 MB a thousand of them would fill the memory.
 */
export const PARQUET_OPTIONS: Sql =
  'FORMAT parquet, DICTIONARY_SIZE_LIMIT 4096, STRING_DICTIONARY_PAGE_SIZE_LIMIT 262144';

/** Writing is a third of a chunk's time, and these encodings take a quarter less of it. */
export const QUICK_ENCODINGS: Sql = 'PARQUET_VERSION v2, WRITE_BLOOM_FILTER false';

/** What a linear pass may hold beside DuckDB's own memory, as a share of that. */
const PASS_MEMORY_SHARE = 0.6;

export const passMemoryOf = (memoryLimit: string): number =>
  Number.parseInt(memoryLimit, 10) * (/GB$/i.test(memoryLimit) ? 1e9 : 1e6) * PASS_MEMORY_SHARE;
