// What the smoke job does, and what that shows of the workers.
import { type Catalog, IcebergTable } from '../../engines/spark/catalog';
import { duckDbStep } from '../../engines/spark/duckdb-step';
import type { DeployedRunner } from '../../engines/spark/emr';
import type { JobOutcome } from '../../engines/spark/plan';
import type { Step } from '../../engines/spark/step';
import type { EntityQuery } from '../../sql/by-entity';
import type { Column } from '../../types/columns';
import { type Finding, ok } from './findings';

export const ROWS = 100;
const DAY = '2025-01-01';
const NUMBER: Column = { name: 'n', type: 'int' };

const COPY: EntityQuery = {
  lookbackDays: 0,
  inputs: { numbers: { rows: 'numbers', columns: [NUMBER], keys: [NUMBER.name] } },
  columns: [NUMBER, { name: 'dt', type: 'date' }],
  compile: (dialect, { numbers }) => `SELECT ${dialect.name(NUMBER.name)}, dt FROM ${numbers}`,
};

/** They write the numbers up to `ROWS` as a backfill writes gold, and report their `count` and `sum` as `read`. */
export function smokeSteps(catalog: Catalog, name: string): Step[] {
  const target = new IcebergTable(catalog, 'staging', name, COPY.columns);
  const table = target.name;
  const write: Step = { op: 'replace', name: 'written', table, sql: 'SELECT * FROM numbers', where: 'true' };
  const read: Step = { op: 'report', name: 'read', sql: `SELECT count(*) AS count, sum(n) AS sum FROM ${table}` };
  const withDuckDb: Step[] = [
    { ...duckDbStep('copied', COPY, { start: DAY, end: DAY, inputRows: ROWS }), table },
    { op: 'commit', name: 'written', table, view: 'copied', days: [DAY], counts: 'counts', otherwise: [write] },
    read,
  ];
  const numbers = `SELECT id AS n, DATE '${DAY}' AS dt FROM range(1, ${ROWS + 1})`;
  return [target.ensure(), { op: 'view', name: 'numbers', sql: numbers, keep: true }, { ...write, withDuckDb }, read];
}

/** Of a job that has succeeded. */
export function judgeWorkers({ units: [unit] }: JobOutcome, { planFormat, wheels }: DeployedRunner): Finding {
  const obstacle = planFormat < 2 ? 'An earlier Hindcast deployed the stack.' : unit?.withoutDuckDb;
  if (!obstacle) return ok("DuckDB ran in the job's tasks, and will compute the windows.");
  return {
    status: 'warning',
    message: 'The job ran plain Spark SQL. Backfills will give the same rows, several times slower than with DuckDB.',
    detail: obstacle,
    fix:
      Object.keys(wheels).length > 0
        ? "Report this to Hindcast's maintainers, with the application's release label."
        : 'Deploy again, from a machine that has Python with pip, and without shipWheels: false.',
  };
}
