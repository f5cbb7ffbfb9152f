import { aggregatesOf, inputsOf, isStored, type Reader, type Source } from '../../definitions/model';
import { BUCKET } from '../../definitions/staging';
import { readRange } from '../../planning/reach';
import type { SilverStates } from '../../planning/table-state';
import { sourceRelations } from '../../sources/relations';
import { compileChecks, type FailedCheck } from '../../sql/checks';
import { compileGold } from '../../sql/gold';
import { inDays, Steps } from '../../sql/query';
import type { SilverRelations } from '../../sql/silver';
import { runningSpark, spark } from '../../sql/spark-dialect';
import type { Dialect, Sql } from '../../types/dialect';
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
import { storedRows } from './load-steps';
import type { UnitResult } from './plan';
import type { Step } from './step';
import { tableRows } from './table-rows';

/** Under these, tables that are partitioned alike are joined partition by partition, with no shuffle. */
const PARTITIONED_JOIN = {
  'spark.sql.iceberg.planning.preserve-data-grouping': 'true',
  'spark.sql.sources.v2.bucketing.enabled': 'true',
  'spark.sql.sources.v2.bucketing.pushPartValues.enabled': 'true',
  'spark.sql.requireAllClusterKeysForCoPartition': 'false',
  'spark.sql.autoBroadcastJoinThreshold': '-1',
};

/** Beyond this, one task would be left working on an entity long after the others had ended. */
const MOST_EVENTS_PER_ENTITY = 10_000_000;

const SOURCE_VIEW = '_events_';

/** The steps of one unit, as compiling its query calls for them. */
class UnitBuilder {
  readonly steps: Step[] = [];
  /** What must give true for the steps to be taken. */
  readonly tests: Sql[] = [];

  constructor(
    readonly catalog: Catalog,
    readonly dialect: Dialect,
    private readonly job: ChunkJob,
  ) {}

  view(name: string, sql: Sql, how: Pick<Step & { op: 'view' }, 'keep' | 'checkpoint'> = {}): Sql {
    this.steps.push({ op: 'view', name, sql, ...how });
    return name;
  }

  querySteps(): Steps {
    return new Steps({
      assume: (test) => this.tests.push(test),
      mostPerEntity: this.job.chunk.inputRows > MOST_EVENTS_PER_ENTITY ? MOST_EVENTS_PER_ENTITY : undefined,
      checkpoint: this.job.checkpoint
        ? (sql) => this.view(`_checkpoint${this.steps.length}`, sql, { checkpoint: true })
        : undefined,
    });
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
      const isKept = isStored(source) ? isAggregated && this.dialect === spark : isAggregated || isInput;
      return this.view(`${SOURCE_VIEW}${name}`, sql, { keep: isKept, checkpoint: isKept && this.job.checkpoint });
    };
    const stored = (source: Source): Sql => {
      const state = { columns: source.columns, storage: silver[source.name]?.storage ?? {} };
      return view(source, storedRows(this.catalog, source.name, state, 'events'));
    };
    return sourceRelations(spark, reader.sources, stored, view);
  }

  check(sql: Sql): void {
    this.steps.push({ op: 'report', name: 'checks', sql, stopOn: 'problem' });
  }
}

function goldSteps(unit: UnitBuilder, job: GoldJob): Step[] {
  const { version, chunk, silver, checks } = job;
  const { catalog, dialect } = unit;
  const gold = new IcebergTable(catalog, 'gold', version.table, version.columns);
  const table = gold.name;
  const where = inDays([chunk]);
  const sources = unit.sourcesOf(version, silver);
  const reuse = job.reuse && { features: job.reuse.features, rows: tableRows(catalog, job.reuse.table) };
  const sql = compileGold(dialect, version, chunk, sources, { steps: unit.querySteps(), reuse });
  const check = checks && compileChecks(spark, checks.rules, 'computed', checks.before);
  unit.view('computed', sql, { keep: check !== undefined });
  if (check) unit.check(check);
  return [
    ...unit.steps,
    gold.ensure(),
    { op: 'replace', name: 'gold', table, sql: 'SELECT * FROM computed', where },
    { op: 'report', name: 'rows', sql: compileDayCounts(`${table} WHERE ${where}`) },
  ];
}

function tableSteps(unit: UnitBuilder, job: TableJob): Step[] {
  const { catalog, dialect } = unit;
  const target = icebergTableOf(catalog, job.table, job.columns);
  const table = target.name;
  const where = inDays([job.chunk]);
  const sortBy = ['dt', BUCKET.name, ...job.order];
  const distributed = (sql: Sql): Sql => `SELECT * FROM (${sql}) DISTRIBUTE BY dt, ${BUCKET.name}`;
  const { rows, check } = job.compile({
    dialect,
    steps: unit.querySteps(),
    rowsOf: (each) => tableRows(catalog, each),
    sourcesOf: (reader, silver) => unit.sourcesOf(reader, silver),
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

/** The running form where its assumptions hold, and else the forms that suit any data. Checkpoints need those. */
export function chunkSteps(catalog: Catalog, job: ChunkJob): Step[] {
  const stepsOf = (unit: UnitBuilder): Step[] => ('version' in job ? goldSteps(unit, job) : tableSteps(unit, job));
  const general = (): Step[] => stepsOf(new UnitBuilder(catalog, spark, job));
  if (job.checkpoint) return general();
  const unit = new UnitBuilder(catalog, runningSpark, job);
  const steps = stepsOf(unit);
  if (unit.tests.length === 0) return steps;
  const afterSources = steps.findLastIndex((step) => step.op === 'view' && step.name.startsWith(SOURCE_VIEW)) + 1;
  return steps.toSpliced(afterSources, 0, { op: 'assume', tests: unit.tests, otherwise: general() });
}

export function chunkResult({ reports, commits }: UnitResult): ChunkResult {
  refuseFailedCheck((reports.checks ?? []) as FailedCheck[]);
  return { ...countedDays(reports.rows as DayCount[]), data: commits.gold };
}
