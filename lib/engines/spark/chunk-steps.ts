import { aggregatesOf, inputsOf, isStored, type Reader, type Source } from '../../definitions/model';
import { BUCKET } from '../../definitions/staging';
import { daysOf } from '../../planning/days';
import { readRange } from '../../planning/reach';
import type { SilverStates } from '../../planning/table-state';
import { sourceRelations } from '../../sources/relations';
import { compileWhole, type EntityQuery } from '../../sql/by-entity';
import { compileChecks, type FailedCheck } from '../../sql/checks';
import { goldByEntity } from '../../sql/gold';
import { inDays, Steps } from '../../sql/query';
import type { SilverRelations } from '../../sql/silver';
import { spark } from '../../sql/spark-dialect';
import type { Sql } from '../../types/dialect';
import {
  type ChunkJob,
  type ChunkResult,
  compileDayCounts,
  countedDays,
  type DayCount,
  type GoldJob,
  refuseFailedCheck,
  type TableJob,
} from '../engine';
import { type Catalog, IcebergTable, icebergTableOf } from './catalog';
import { duckDbStep } from './duckdb-step';
import type { UnitResult } from './plan';
import { storedRows } from './source-tables';
import type { Step } from './step';
import { tableRows } from './table-rows';
import { withoutDuckDbWarning } from './worker-packages';

/** Under these, tables that are partitioned alike are joined partition by partition, with no shuffle. */
const PARTITIONED_JOIN = {
  'spark.sql.iceberg.planning.preserve-data-grouping': 'true',
  'spark.sql.sources.v2.bucketing.enabled': 'true',
  'spark.sql.sources.v2.bucketing.pushPartValues.enabled': 'true',
  'spark.sql.requireAllClusterKeysForCoPartition': 'false',
  'spark.sql.autoBroadcastJoinThreshold': '-1',
};

/** The steps of one unit, as compiling its query calls for them. */
class UnitBuilder {
  readonly steps: Step[] = [];

  constructor(
    readonly catalog: Catalog,
    private readonly job: ChunkJob,
    /** Whether DuckDB computes the windows, or Spark. */
    readonly usesDuckDb: boolean,
  ) {}

  view(name: string, sql: Sql, how: Pick<Step & { op: 'view' }, 'keep' | 'checkpoint'> = {}): Sql {
    this.steps.push({ op: 'view', name, sql, ...how });
    return name;
  }

  querySteps(): Steps {
    const checkpoint = (sql: Sql): Sql => this.view(`_checkpoint${this.steps.length}`, sql, { checkpoint: true });
    return new Steps(this.job.checkpoint ? checkpoint : undefined);
  }

  /**
   * Blocks read the events more than once, and a source's own SQL may be costly, so those rows are kept. Along a chain
   * of SQL sources that also cuts the plan, which would otherwise multiply at each link.
   */
  sourcesOf(reader: Reader, silver: SilverStates): SilverRelations {
    const view = (source: Source, rows: Sql): Sql => {
      const { name, columns } = source;
      const names = [...columns.map((column) => spark.name(column.name)), 'dt'];
      const sql = `SELECT ${names} FROM ${rows} WHERE ${inDays([readRange(reader, name, this.job.chunk)])}`;
      const isAggregated = aggregatesOf(reader).some((feature) => feature.source === name);
      const isInput = reader.sources.some((other) => inputsOf(other).includes(name));
      const isReadTwice = isAggregated && !this.usesDuckDb;
      const isKept = isStored(source) ? isReadTwice : isAggregated || isInput;
      return this.view(`_events_${name}`, sql, { keep: isKept, checkpoint: isKept && this.job.checkpoint });
    };
    const stored = (source: Source): Sql => {
      const state = { columns: source.columns, storage: silver[source.name]?.storage ?? {} };
      return view(source, storedRows(this.catalog, source.name, state, 'events'));
    };
    return sourceRelations(spark, reader.sources, stored, view);
  }

  byEntity(query: EntityQuery): Sql {
    if (!this.usesDuckDb) return compileWhole(spark, query, { steps: this.querySteps() });
    this.steps.push(duckDbStep('computed', query, this.job.chunk));
    return 'SELECT * FROM computed';
  }

  check(sql: Sql): void {
    this.steps.push({ op: 'report', name: 'checks', sql, stopOn: 'problem' });
  }
}

function goldSteps(unit: UnitBuilder, job: GoldJob): Step[] {
  const { version, chunk, silver, checks } = job;
  const { catalog } = unit;
  const gold = new IcebergTable(catalog, 'gold', version.table, version.columns);
  const table = gold.name;
  const where = inDays([chunk]);
  const reuse = job.reuse && { features: job.reuse.features, rows: tableRows(catalog, job.reuse.table) };
  const query = goldByEntity(version, chunk, unit.sourcesOf(version, silver), reuse);
  const check = checks && compileChecks(spark, checks.rules, 'computed', checks.before);
  const isChecked = check !== undefined;
  if (unit.usesDuckDb) unit.steps.push({ ...duckDbStep('computed', query, chunk), table, isRead: isChecked });
  else unit.view('computed', unit.byEntity(query), { keep: isChecked });
  if (check) unit.check(check);

  const writing: Step[] = [
    gold.ensure(),
    { op: 'replace', name: 'gold', table, sql: 'SELECT * FROM computed', where },
    { op: 'report', name: 'rows', sql: compileDayCounts(`${table} WHERE ${where}`) },
  ];
  if (!unit.usesDuckDb) return [...unit.steps, ...writing];
  const days = daysOf(chunk);
  return [
    ...unit.steps,
    { op: 'commit', name: 'gold', table, view: 'computed', days, counts: 'rows', otherwise: writing },
  ];
}

function tableSteps(unit: UnitBuilder, job: TableJob): Step[] {
  const { catalog } = unit;
  const target = icebergTableOf(catalog, job.table, job.columns);
  const table = target.name;
  const where = inDays([job.chunk]);
  const sortBy = ['dt', BUCKET.name, ...job.order];
  const distributed = (sql: Sql): Sql => `SELECT * FROM (${sql}) DISTRIBUTE BY dt, ${BUCKET.name}`;
  const { rows, check } = job.compile({
    dialect: spark,
    steps: unit.querySteps(),
    rowsOf: (each) => tableRows(catalog, each),
    sourcesOf: (reader, silver) => unit.sourcesOf(reader, silver),
    byEntity: (query) => unit.byEntity(query),
    inBuckets: (sql, columns) => {
      const scratch = new IcebergTable(catalog, 'staging', `_labels_${job.table.split('.')[1]}`, columns);
      unit.steps.push(
        scratch.ensure(),
        { op: 'replace', name: 'labels', table: scratch.name, sql: distributed(sql), where: 'TRUE', sortBy },
        { op: 'expire', name: 'labels', table: scratch.name, keep: [], dryRun: false },
      );
      return scratch.name;
    },
  });
  if (check) unit.check(check);
  return [
    ...unit.steps,
    target.ensure(),
    {
      op: 'replace',
      name: 'gold',
      table,
      where,
      sortBy,
      ...(job.staysInBuckets ? { sql: rows, settings: PARTITIONED_JOIN } : { sql: distributed(rows) }),
    },
    { op: 'report', name: 'rows', sql: compileDayCounts(`${table} WHERE ${where}`, job.figures?.(spark)) },
  ];
}

/** Plain Spark SQL, with the steps that take its place where the workers can run DuckDB. */
export function chunkSteps(catalog: Catalog, job: ChunkJob): Step[] {
  const stepsOf = (usesDuckDb: boolean): Step[] => {
    const unit = new UnitBuilder(catalog, job, usesDuckDb);
    return 'version' in job ? goldSteps(unit, job) : tableSteps(unit, job);
  };
  const plain = stepsOf(false);
  // Checkpoints cut a plan of Spark's own.
  if (job.checkpoint) return plain;
  const withDuckDb = stepsOf(true);
  if (!withDuckDb.some(({ op }) => op === 'duckdb')) return plain;
  return plain.map((step, index) => (index === 0 ? { ...step, withDuckDb } : step));
}

export function chunkResult({ reports, commits, withoutDuckDb }: UnitResult): ChunkResult {
  refuseFailedCheck((reports.checks ?? []) as FailedCheck[]);
  const warning = withoutDuckDb && withoutDuckDbWarning(withoutDuckDb);
  return { ...countedDays(reports.rows as DayCount[]), data: commits.gold, warning };
}
