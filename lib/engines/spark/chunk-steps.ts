import { aggregatesOf, type Reader, type Source } from '../../definitions/model';
import { BUCKET } from '../../definitions/staging';
import type { DayRange } from '../../planning/days';
import { readRange } from '../../planning/reach';
import type { SilverStates } from '../../planning/table-state';
import { compileChecks, type FailedCheck } from '../../sql/checks';
import type { Sql } from '../../sql/dialect';
import { compileGold } from '../../sql/gold';
import { inDays, Steps } from '../../sql/query';
import { spark, sparseSpark } from '../../sql/spark-dialect';
import { type SilverRelations, sourceRelations } from '../../sql/transforms';
import { compileDensity } from '../../sql/windows/density';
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
import type { Step, UnitResult } from './plan';
import { tableRows } from './table-rows';

/** Under these, tables that are partitioned alike are joined partition by partition, with no shuffle. */
const PARTITIONED_JOIN = {
  'spark.sql.iceberg.planning.preserve-data-grouping': 'true',
  'spark.sql.sources.v2.bucketing.enabled': 'true',
  'spark.sql.sources.v2.bucketing.pushPartValues.enabled': 'true',
  'spark.sql.requireAllClusterKeysForCoPartition': 'false',
  'spark.sql.autoBroadcastJoinThreshold': '-1',
};

/** The steps of one unit, as compiling its query calls for them. */
class Unit {
  readonly steps: Step[] = [];

  constructor(
    private readonly catalog: Catalog,
    private readonly job: { chunk: DayRange; checkpoint?: boolean },
  ) {}

  view(name: string, sql: Sql, how: Pick<Step & { op: 'view' }, 'keep' | 'checkpoint' | 'shortcut'> = {}): Sql {
    this.steps.push({ op: 'view', name, sql, ...how });
    return name;
  }

  querySteps(): Steps {
    return new Steps(
      this.job.checkpoint
        ? (sql) => this.view(`_checkpoint${this.steps.length}`, sql, { checkpoint: true })
        : undefined,
    );
  }

  /** Each window reads its events twice, so those are fetched once and kept. */
  sourcesOf(reader: Reader, silver: SilverStates): SilverRelations {
    const view = ({ name, columns }: Source, rows: Sql): Sql => {
      const names = [...columns.map((column) => spark.name(column.name)), 'dt'];
      const sql = `SELECT ${names} FROM ${rows} WHERE ${inDays([readRange(reader, name, this.job.chunk)])}`;
      const isKept = aggregatesOf(reader).some(({ source }) => source === name);
      return this.view(`_events_${name}`, sql, { keep: isKept, checkpoint: isKept && this.job.checkpoint });
    };
    const stored = (source: Source): Sql =>
      view(
        source,
        storedRows(
          this.catalog,
          source.name,
          { columns: source.columns, storage: silver[source.name]?.storage ?? {} },
          'events',
        ),
      );
    return sourceRelations(spark, reader.sources, stored, view);
  }

  check(sql: Sql): void {
    this.steps.push({ op: 'report', name: 'checks', sql, stopOn: 'problem' });
  }
}

function goldSteps(catalog: Catalog, job: GoldJob): Step[] {
  const { version, chunk, silver, checks } = job;
  const unit = new Unit(catalog, job);
  const gold = new IcebergTable(catalog, 'gold', version.table, version.columns);
  const [table, where] = [gold.name, inDays([chunk])];
  const sources = unit.sourcesOf(version, silver);
  const reuse = job.reuse && { features: job.reuse.features, rows: tableRows(catalog, job.reuse.table) };
  const sql = compileGold(spark, version, chunk, sources, { steps: unit.querySteps(), reuse });
  // An entity has more ticks than events, so its events say little of what the ticks' frames would cost.
  const isChoice = !job.checkpoint && !version.everyMs && aggregatesOf(version).length > 0;
  const shortcut = isChoice
    ? {
        test: compileDensity(spark, version, sources),
        sql: compileGold(sparseSpark, version, chunk, sources, { reuse }),
      }
    : undefined;
  const check = checks && compileChecks(spark, checks.rules, 'computed', checks.before);
  unit.view('computed', sql, { keep: check !== undefined, shortcut });
  if (check) unit.check(check);
  return [
    ...unit.steps,
    gold.ensure(),
    { op: 'replace', name: 'gold', table, sql: 'SELECT * FROM computed', where },
    { op: 'report', name: 'rows', sql: compileDayCounts(`${table} WHERE ${where}`) },
  ];
}

function tableSteps(catalog: Catalog, job: TableJob): Step[] {
  const unit = new Unit(catalog, job);
  const target = icebergTableOf(catalog, job.table, job.columns);
  const [table, where] = [target.name, inDays([job.chunk])];
  const sortBy = ['dt', BUCKET.name, ...job.order];
  const dealt = (sql: Sql): Sql => `SELECT * FROM (${sql}) DISTRIBUTE BY dt, ${BUCKET.name}`;
  const { rows, check } = job.compile({
    dialect: spark,
    steps: unit.querySteps(),
    rowsOf: (each) => tableRows(catalog, each),
    sourcesOf: (reader, silver) => unit.sourcesOf(reader, silver),
    inBuckets: (sql, columns) => {
      const scratch = new IcebergTable(catalog, 'staging', `_labels_${job.table.split('.')[1]}`, columns);
      unit.steps.push(
        scratch.ensure(),
        { op: 'replace', name: 'labels', table: scratch.name, sql: dealt(sql), where: 'TRUE', sortBy },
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
      ...(job.staysInBuckets ? { sql: rows, settings: PARTITIONED_JOIN } : { sql: dealt(rows) }),
    },
    { op: 'report', name: 'rows', sql: compileDayCounts(`${table} WHERE ${where}`, job.figures?.(spark)) },
  ];
}

export const chunkSteps = (catalog: Catalog, job: ChunkJob): Step[] =>
  'version' in job ? goldSteps(catalog, job) : tableSteps(catalog, job);

export function chunkResult({ reports, commits }: UnitResult): ChunkResult {
  refuseFailedCheck((reports.checks ?? []) as FailedCheck[]);
  return { ...countedDays(reports.rows as DayCount[]), data: commits.gold };
}
