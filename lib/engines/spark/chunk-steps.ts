import { sumOf } from '../../collections';
import { aggregatesOf, inputsOf, type Reader, type Source } from '../../definitions/model';
import { BUCKET } from '../../definitions/staging';
import { volumesOf } from '../../planning/chunks';
import { type DayRange, dayNumber, daysOf } from '../../planning/days';
import { readRange } from '../../planning/reach';
import type { SilverStates } from '../../planning/table-state';
import { readerRelations, type SilverRead } from '../../sources/relations';
import { asKnownKey, KNOWN_UNTIL } from '../../sql/as-known';
import { compileWhole, type EntityQuery, withCarries } from '../../sql/by-entity';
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
import { carrySteps } from './carry-steps';
import { type Catalog, IcebergTable, icebergTableOf } from './catalog';
import { duckDbStep } from './duckdb-step';
import type { UnitResult } from './plan';
import { rowsAsKnown, storedRows } from './source-tables';
import type { DuckDbStep, Step } from './step';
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

/** Past this, Spark's own joins cost less than a copy of the dimensions for each task. */
const MOST_SHARED_ROWS = 2_000_000;

/** The steps of one unit, as compiling its query calls for them. */
class UnitBuilder {
  readonly steps: Step[] = [];
  /** How many rows of dimensions every task would be sent. */
  sharedRows = 0;
  /** By the key of a relation of silver, about how many rows it has. */
  private readonly volumes = new Map<string, number>();
  private readers = 0;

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
    const keep = (sql: Sql): Sql => this.view(`_kept${this.steps.length}`, sql, { keep: true });
    return new Steps(this.job.checkpoint ? { checkpoint } : { keep });
  }

  /**
   * Blocks read the events more than once, and a source's own SQL may be costly, so those rows are kept. Along a chain
   * of SQL sources that also cuts the plan, which would otherwise multiply at each link.
   */
  sourcesOf(reader: Reader, silver: SilverStates, range: DayRange = this.job.chunk): SilverRelations {
    const { catalog, job } = this;
    const prefix = `_events${this.readers++ || ''}`;
    const isAggregated = ({ name }: Source): boolean => aggregatesOf(reader).some(({ source }) => source === name);
    const view = ({ key, source, days, isAsKnown }: SilverRead, rows: Sql, isKept: boolean): Sql => {
      const columns = isAsKnown ? [...source.columns, KNOWN_UNTIL] : source.columns;
      const sql = `SELECT ${columns.map(({ name }) => spark.name(name))}, dt FROM ${rows} WHERE ${inDays([days])}`;
      return this.view(`${prefix}_${key}`, sql, { keep: isKept, checkpoint: isKept && job.checkpoint });
    };
    const stored = (read: SilverRead): Sql => {
      const { key, source, days, isAsKnown } = read;
      const { name, columns, knownAt } = source;
      const state = { columns, storage: silver[name]?.storage ?? {} };
      const rows = isAsKnown ? rowsAsKnown(catalog, name, state) : storedRows(catalog, name, state, 'events');
      this.volumes.set(key, volumesOf(silver)[name]?.(dayNumber(days.start), dayNumber(days.end)) ?? 0);
      const isForWindows = key === (knownAt ? asKnownKey(name) : name) && isAggregated(source);
      return view(read, rows, isForWindows && !this.usesDuckDb);
    };
    const computed = (source: Source, rows: Sql): Sql => {
      const { name } = source;
      const isInput = reader.sources.some((other) => inputsOf(other).includes(name));
      const read = { key: name, source, days: readRange(reader, name, range), isAsKnown: false };
      return view(read, rows, isAggregated(source) || isInput);
    };
    return readerRelations(spark, reader, silver, range, stored, computed);
  }

  /** The step that has DuckDB compute a query. */
  inTasks(query: EntityQuery): DuckDbStep {
    const shared = Object.entries(query.inputs).filter(([, { keys }]) => keys.length === 0);
    this.sharedRows += sumOf(shared, ([key]) => this.volumes.get(key) ?? 0);
    return duckDbStep('computed', query, this.job.chunk);
  }

  /** Gives a query its totals. */
  carried(query: EntityQuery, silver: SilverStates): EntityQuery {
    const steps = (query.carries ?? []).map((carry) => carrySteps(this.catalog, carry, silver));
    this.steps.push(...steps.flat());
    return withCarries(
      query,
      steps.map(([{ name }]) => name),
    );
  }

  byEntity(query: EntityQuery): Sql {
    if (!this.usesDuckDb) return compileWhole(spark, query, { steps: this.querySteps() });
    this.steps.push(this.inTasks(query));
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
  const query = unit.carried(goldByEntity(version, chunk, unit.sourcesOf(version, silver), reuse), silver);
  const check = checks && compileChecks(spark, checks.rules, 'computed', checks.before);
  const isChecked = check !== undefined;
  if (unit.usesDuckDb) unit.steps.push({ ...unit.inTasks(query), table, isRead: isChecked });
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
  let bucketed = 0;
  const { rows, check } = job.compile({
    dialect: spark,
    steps: unit.querySteps(),
    rowsOf: (each) => tableRows(catalog, each),
    sourcesOf: (reader, silver, range) => unit.sourcesOf(reader, silver, range),
    byEntity: (query, silver) => unit.byEntity(unit.carried(query, silver)),
    inBuckets: (sql, columns) => {
      const scratch = new IcebergTable(
        catalog,
        'staging',
        `_labels${bucketed++ || ''}_${job.table.split('.')[1]}`,
        columns,
      );
      const ownOrder = sortBy.filter((key) => columns.some(({ name }) => name === key));
      unit.steps.push(
        scratch.ensure(),
        { op: 'replace', name: 'labels', table: scratch.name, sql: distributed(sql), where: 'TRUE', sortBy: ownOrder },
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
  const stepsOf = (unit: UnitBuilder): Step[] => ('version' in job ? goldSteps(unit, job) : tableSteps(unit, job));
  const plain = stepsOf(new UnitBuilder(catalog, job, false));
  // Checkpoints cut a plan of Spark's own.
  if (job.checkpoint) return plain;
  const unit = new UnitBuilder(catalog, job, true);
  const withDuckDb = stepsOf(unit);
  if (!withDuckDb.some(({ op }) => op === 'duckdb') || unit.sharedRows > MOST_SHARED_ROWS) return plain;
  return plain.map((step, index) => (index === 0 ? { ...step, withDuckDb } : step));
}

export function chunkResult({ reports, commits, withoutDuckDb }: UnitResult): ChunkResult {
  refuseFailedCheck((reports.checks ?? []) as FailedCheck[]);
  const warning = withoutDuckDb && withoutDuckDbWarning(withoutDuckDb);
  return { ...countedDays(reports.rows as DayCount[]), data: commits.gold, warning };
}
