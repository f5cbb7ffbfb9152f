// Spark scans, shuffles, retries and commits. In each of its tasks, DuckDB runs the SQL that a laptop runs.
import type { DayRange } from '../../planning/days';
import type { EntityInput, EntityQuery } from '../../sql/by-entity';
import { duckdb } from '../../sql/duckdb-dialect';
import { select } from '../../sql/query';
import { spark } from '../../sql/spark-dialect';
import type { Column } from '../../types/columns';
import type { Sql } from '../../types/dialect';
import { DATABASE_CONFIG, PARQUET_OPTIONS, SESSION_SETTINGS } from '../duckdb/settings';
import type { DuckDbStep } from './step';

/** At about 150 bytes a row, these are sorted within a task's memory. Wider rows spill. */
const TASK_ROWS = 4_000_000;

/** Spark's and Iceberg's times have a zone. A cast would give them one by way of the calendar, which is slow. */
function stored({ name, type }: Column): Sql {
  const value = `CAST(${duckdb.name(name)} AS ${duckdb.type(type)})`;
  const zoned = (time: Sql): Sql => `make_timestamptz(${duckdb.epochMicros(time)})`;
  if (type === 'list<timestamp>') return `list_transform(${value}, lambda _time: ${zoned('_time')})`;
  return type === 'timestamp' ? zoned(value) : value;
}

/** A column that the query never names need not travel. */
function usedColumns({ columns }: EntityInput, sql: Sql): string[] {
  const names = columns.map(({ name }) => name).filter((name) => name !== 'dt');
  return [...names.filter((name) => sql.includes(duckdb.name(name))), 'dt'];
}

export function duckDbStep(name: string, query: EntityQuery, chunk: DayRange & { inputRows: number }): DuckDbStep {
  const { lookbackDays, inputs, columns, compile } = query;
  const named = Object.entries(inputs).map(([key, input], index) => ({ key, input, view: `_input${index}` }));
  const sql = compile(duckdb, Object.fromEntries(named.map(({ key, view }) => [key, view])), {});
  const output = Object.fromEntries(columns.map((column) => [duckdb.name(column.name), stored(column)]));
  return {
    op: 'duckdb',
    name,
    inputs: named.map(({ input, view }) => ({
      name: view,
      sql: `SELECT * FROM ${input.rows} _input`,
      columns: usedColumns(input, sql),
      keys: input.keys,
    })),
    sql: select(output, `(${sql})`),
    config: DATABASE_CONFIG,
    setUp: SESSION_SETTINGS,
    parquet: `${PARQUET_OPTIONS}, COMPRESSION zstd, COMPRESSION_LEVEL 1`,
    columns: columns.map((column) => ({ name: column.name, type: spark.type(column.type) })),
    rows: chunk.inputRows,
    taskRows: TASK_ROWS,
    days: { start: chunk.start, end: chunk.end },
    lookbackDays,
  };
}
