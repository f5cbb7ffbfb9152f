import { TUNING } from '../../lib/engines/duckdb/tuning';
import { CHECKPOINTS } from '../../lib/lake/checkpoint';
import { duckdb } from '../../lib/sql/duckdb-dialect';
import { spark } from '../../lib/sql/spark-dialect';

/** Makes a few rows take the ways that millions would, until the mocks are restored. */
export function tune(values) {
  for (const [key, value] of Object.entries(values)) jest.replaceProperty(TUNING, key, value);
}

/** Makes a few bronze files fill several pages and checkpoints, until the mocks are restored. */
export function useSmallCheckpoints() {
  const values = { everyCommits: 2, everyFiles: 3, mostUnsavedFiles: 4, pageFiles: 2 };
  for (const [key, value] of Object.entries(values)) jest.replaceProperty(CHECKPOINTS, key, value);
}

/** Has DuckDB compute in the forms of plain Spark SQL. */
export function useSparkForms() {
  jest.spyOn(duckdb, 'formOf').mockImplementation(spark.formOf);
  jest.replaceProperty(duckdb, 'hasAsOfJoin', spark.hasAsOfJoin);
}
