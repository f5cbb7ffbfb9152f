// Steps over one source's silver, from which a load in one job and a load in parts are both built.

import type { DayRange } from '../../../planning/days';
import { hasStateChanges } from '../../../planning/dimensions';
import { KNOWN_UNTIL } from '../../../sql/as-known';
import { compileStateChanges } from '../../../sql/dimension-states';
import { compileMerge, type Hold } from '../../../sql/merge';
import { inDays } from '../../../sql/query';
import {
  compileDayReport,
  compileRejects,
  IS_EVENT,
  ORIGIN,
  originOf,
  REJECT_COLUMNS,
  type SilverInputs,
  storedColumns,
} from '../../../sql/silver';
import { spark } from '../../../sql/spark-dialect';
import { nothing } from '../../../sql/table-shapes';
import type { Sql } from '../../../types/dialect';
import { bigint } from '../../../types/sql';
import { type LoadJob, loadFacts } from '../../engine';
import { type Catalog, type IcebergTable, snapshotOf } from '../catalog';
import { type SilverTableRole, sourceTables, storedRows } from '../source-tables';
import type { ReplacedRows, Step, ViewStep } from '../step';

/** About 100 MB on each executor. */
const MOST_BROADCAST_KEYS = 4_000_000;

/** Nearly every key is a group of its own, and small tables of them stay in the processor's cache. */
const GROUPING_KEYS = {
  'spark.sql.adaptive.coalescePartitions.enabled': 'false',
  'spark.sql.codegen.aggregate.map.twolevel.enabled': 'false',
};

export const DAY_TABLES = ['events', 'held'] as const;

export class SilverSteps {
  readonly steps: Step[] = [];
  readonly tables: Record<SilverTableRole, IcebergTable>;
  private readonly facts: Omit<SilverInputs, 'parsed' | 'stored'>;

  /** Views, reports and commits get `n` after their names, which tells a unit's sources apart. */
  constructor(
    private readonly catalog: Catalog,
    private readonly job: LoadJob,
    private readonly n = 0,
  ) {
    const { source, drop } = job;
    this.tables = sourceTables(catalog, source.name, source);
    const keys = `SELECT explode(from_json(${spark.text(JSON.stringify(drop))}, 'array<string>')) AS _file`;
    this.facts = { ...loadFacts(job), dropped: drop.length > 0 ? this.view('dropped', keys) : undefined };
  }

  view(purpose: string, sql: Sql, how: Omit<ViewStep, 'op' | 'name' | 'sql'> & Pick<Step, 'settings'> = {}): Sql {
    const name = `${purpose}${this.n}`;
    this.steps.push({ op: 'view', name, sql, ...how });
    return name;
  }

  report(purpose: string, sql: Sql): void {
    this.steps.push({ op: 'report', name: `${purpose}${this.n}`, sql });
  }

  readonly hold: Hold = (purpose, sql) => {
    if (purpose === 'ranked') return this.view(purpose, sql, { keep: true });
    return this.view(purpose, sql, { keep: true, broadcastUpTo: MOST_BROADCAST_KEYS, settings: GROUPING_KEYS });
  };

  inputs(parsed: Sql, stored: Sql): SilverInputs {
    return { ...this.facts, parsed, stored };
  }

  private before(table: SilverTableRole): Sql {
    const { source, state } = this.job;
    return storedRows(this.catalog, source.name, { ...state, columns: source.columns, knownAt: source.knownAt }, table);
  }

  /** The query that gives silver's rows of any status, as they were before the load. */
  stored(ranges?: readonly DayRange[]): Sql {
    const names = storedColumns(this.job.source).map(({ name }) => spark.name(name));
    const events = `(SELECT *, 'event' AS _status, ${bigint('NULL')} AS ${KNOWN_UNTIL.name}
      FROM ${this.before('events')})`;
    const all = `(SELECT ${names} FROM ${events} UNION ALL SELECT * FROM ${this.before('held')})`;
    return `SELECT * FROM ${all} _all WHERE ${ranges ? inDays(ranges) : 'TRUE'}`;
  }

  /** A view with at least the stored rows of the dropped files. */
  withDroppedFiles(ranges?: readonly DayRange[]): Sql {
    const { dropped } = this.facts;
    return this.view('droppable', this.stored(ranges), {
      near: dropped ? { view: dropped, columns: ['_file'] } : undefined,
    });
  }

  /** A view with at least the stored rows of the ids in the view `ids`. */
  withIds(ids: Sql, ranges?: readonly DayRange[]): Sql {
    const columns = this.searchedColumns();
    return this.view('candidates', this.stored(ranges), { near: { view: ids, columns } });
  }

  /** The id's columns by which files are passed over. */
  private searchedColumns(): string[] {
    const { id, columns } = this.job.source;
    const searchable = columns.filter(({ type }) => type === 'string' || type === 'int');
    return searchable.map(({ name }) => name).filter((name) => id.includes(name));
  }

  /** Merges the inputs, reports their `days`, and returns a view of the result. */
  merge(inputs: SilverInputs): Sql {
    const { source } = this.job;
    // A source with a stream and no id is sorted whole, which is not worth doing three times.
    const isSorted = source.id.length === 0 && inputs.hasStream;
    const merged = this.view('merged', compileMerge(spark, source, inputs, this.hold), { keep: isSorted });
    this.report('days', compileDayReport(spark, source, merged));
    return merged;
  }

  /** Undoes what unrecorded jobs have committed to the table. Returns whether the ledger knows of it. */
  restore(table: SilverTableRole): boolean {
    const ref = this.job.state.storage[table];
    if (ref) this.steps.push({ op: 'restore', table: this.tables[table].name, snapshot: snapshotOf(ref) });
    return Boolean(ref);
  }

  ensure(table: SilverTableRole): void {
    this.steps.push(this.tables[table].ensure());
  }

  /** Writes the table's share of what `merge` gave. */
  writeDays(table: (typeof DAY_TABLES)[number], merged: Sql, replaced: ReplacedRows): void {
    const rows = {
      events: `SELECT *, ${originOf(spark)} AS ${ORIGIN.name} FROM ${merged} WHERE ${IS_EVENT}`,
      held: `SELECT * FROM ${merged} WHERE NOT ${IS_EVENT}`,
    };
    const columns = this.searchedColumns();
    if (columns.length > 0) {
      const counts = { report: `days${this.n}`, field: table };
      this.steps.push({ op: 'bloom', table: this.tables[table].name, columns, counts });
    }
    this.replace(table, rows[table], replaced);
  }

  /** Reports a dimension's `states`, from its tables as this job has left them. */
  reportStates(): void {
    const { source } = this.job;
    if (!hasStateChanges(source)) return;
    const names = source.columns.map(({ name }) => spark.name(name));
    const until = KNOWN_UNTIL.name;
    const events = `SELECT ${names}, ${bigint('NULL')} AS ${until} FROM ${this.tables.events.name}`;
    const replaced = `SELECT ${names}, ${until} FROM ${this.tables.held.name} WHERE ${until} IS NOT NULL`;
    this.report(
      'states',
      compileStateChanges(spark, source, source.knownAt ? `(${events} UNION ALL ${replaced})` : `(${events})`),
    );
  }

  /** The table is written anew only where some of its rows leave. */
  writeRejects(parsed: Sql): void {
    this.ensure('rejects');
    const isAppend = this.restore('rejects') && !this.job.known.dropsRejects;
    const stored = isAppend ? nothing(spark, REJECT_COLUMNS) : this.before('rejects');
    this.replace('rejects', compileRejects(spark, this.inputs(parsed, stored)), { where: isAppend ? 'FALSE' : 'TRUE' });
  }

  private replace(table: SilverTableRole, rows: Sql, replaced: ReplacedRows): void {
    const target = this.tables[table];
    this.steps.push({
      op: 'replace',
      name: `${table}${this.n}`,
      table: target.name,
      sql: target.stored(rows),
      ...replaced,
    });
  }
}
