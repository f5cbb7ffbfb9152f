import { DUCKDB_VERSION } from '../duckdb/settings';

/** What the workers' Python needs in order to run DuckDB. Neither depends on another package. */
export const WORKER_PACKAGES = [`duckdb==${DUCKDB_VERSION}`, 'pyarrow==27.0.0'];

/** Any DuckDB of this release runs the same SQL. */
export const DUCKDB_RELEASE = DUCKDB_VERSION.split('.').slice(0, 2).join('.');

/** For a run whose workers could not run DuckDB. */
export const withoutDuckDbWarning = (obstacle: string): string =>
  `Windows were computed in plain Spark SQL, with the same rows but several times slower, since ${obstacle}. ` +
  `The workers need ${WORKER_PACKAGES.join(' and ')}.`;
