// A source is three Iceberg tables: its events, its rejects, and the duplicates and filtered rows that are held back.
// The ledger names a snapshot of each, which makes the three commits one.
import { isLanded, landedPattern, useImport } from '../../definitions/landing';
import type { Source } from '../../definitions/model';
import { fieldsOf, LOOSE_LINE, timeKeyPattern, wrapperPattern } from '../../definitions/value-format';
import { LIMITS } from '../../limits';
import type { Day } from '../../planning/days';
import type { SourceState } from '../../planning/table-state';
import { badFile } from '../../reading/bytes';
import { JsonFields } from '../../reading/json-fields';
import { type Limit, OVER_LIMIT, STREAMED_OVER_LIMIT } from '../../reading/limits';
import { compileFileReport, type FileReport } from '../../sql/file-report';
import type { Hold } from '../../sql/merge';
import { compileMerge, compileTouchedDays } from '../../sql/merge';
import { select } from '../../sql/query';
import { compileTyping } from '../../sql/read-values';
import { clues, compileUndecided, doubtfulColumns, reasonWithThousands } from '../../sql/round-thousands';
import {
  compileDayReport,
  compileRejects,
  type DayReport,
  IS_EVENT,
  LOADED_AT,
  ORIGIN,
  originOf,
  REJECT_COLUMNS,
  silverColumns,
  storedColumns,
} from '../../sql/silver';
import { spark } from '../../sql/spark-dialect';
import type { Column } from '../../types/columns';
import type { Sql } from '../../types/dialect';
import { emptyDay, isFirstLoad, type LoadJob, type LoadResult, loadFacts } from '../engine';
import { type Catalog, IcebergTable, snapshotOf } from './catalog';
import { parquetValues } from './parquet-values';
import type { UnitResult } from './plan';
import type { Step } from './step';

/** About 100 MB on each executor. */
const MOST_BROADCAST_KEYS = 4_000_000;

/** Reading times gives more code than fits one Java method, which Spark finds out only by failing to compile it. */
const TYPING = { 'spark.sql.codegen.wholeStage': 'false' };

const PARTS = ['events', 'held', 'rejects'] as const;
type SourcePart = (typeof PARTS)[number];

export const sourceTables = (
  catalog: Catalog,
  name: string,
  declared: readonly Column[],
): Record<SourcePart, IcebergTable> => ({
  events: new IcebergTable(catalog, 'silver', name, silverColumns(declared)),
  held: new IcebergTable(catalog, 'rejects', `_held_${name}`, storedColumns(declared)),
  rejects: new IcebergTable(catalog, 'rejects', name, REJECT_COLUMNS),
});

/** A part of a source as the ledger knows it. Early snapshots lack two columns, which are computed. */
export function storedRows(
  catalog: Catalog,
  name: string,
  { columns, storage }: Pick<SourceState, 'columns' | 'storage'>,
  part: SourcePart,
): Sql {
  const computed = {
    [ORIGIN.name]: originOf(spark, '_bronze_file'),
    ...(!storage.origins && { [LOADED_AT.name]: 'CAST(NULL AS TIMESTAMP)' }),
  };
  return sourceTables(catalog, name, columns)[part].at(storage[part], computed);
}

/** Records are numbered within each block of a file, so a position is that plus the records of the blocks before. */
function positioned(typed: Sql): Sql {
  const before = 'sum(count(*)) OVER (PARTITION BY _file ORDER BY _block) - count(*)';
  return `SELECT /*+ BROADCAST(_b) */ _t.*, _order - _start + _before + 1 AS _position
  FROM ${typed} _t JOIN (
  SELECT _file, _block, min(_order) AS _start, ${before} AS _before
  FROM ${typed} GROUP BY _file, _block) _b ON _t._file = _b._file AND _t._block = _b._block`;
}

/** The layout of a file that Hindcast itself put into bronze. */
function landedLayout(key: string): 'tidy' | 'json-lines' | undefined {
  if (isLanded(key, 'import')) return 'tidy';
  return isLanded(key, 'stream') ? 'json-lines' : undefined;
}

const limitOf = (limit: Limit, most: number) => ({
  most,
  refusal: OVER_LIMIT[limit],
  reason: STREAMED_OVER_LIMIT[limit],
});

/** The steps that type the view `records<n>` as `typed<n>`. */
function typingSteps(source: Source, n: number): Step[] {
  const carried = ['_has_header', '_block', '_order'];
  if (doubtfulColumns(source).length === 0) {
    const sql = compileTyping(spark, source, `SELECT * FROM records${n}`, carried, true);
    return [{ op: 'view', name: `typed${n}`, sql, keep: true, settings: TYPING }];
  }
  const added = clues(spark, source);
  const records = select({ '*': '*', ...added }, `records${n}`);
  const decided = `SELECT /*+ BROADCAST(_u) */ _t.* EXCEPT (_reason), ${reasonWithThousands(spark, source)} AS _reason
    FROM read${n} _t LEFT JOIN undecided${n} _u ON _t._file = _u._file`;
  const read = compileTyping(spark, source, records, [...carried, ...Object.keys(added)], true);
  return [
    { op: 'view', name: `read${n}`, sql: read, keep: true, settings: TYPING },
    { op: 'view', name: `undecided${n}`, sql: compileUndecided(source, `read${n}`), keep: true },
    { op: 'view', name: `typed${n}`, sql: decided },
  ];
}

function refuseUntidied({ source, load }: LoadJob): void {
  const needsTidying = source.encoding ?? source.sheet ?? (source.decimal === ',' || source.format === 'xlsx');
  if (!needsTidying && source.format !== 'firestore') return;
  const raw = load.find(({ key, isTidied }) => !isTidied && !landedLayout(key));
  if (!raw) return;
  const settings = `sources.${source.name}'s format, encoding, decimal or sheet`;
  throw badFile(raw, `needs ${settings}, which Spark cannot go by. ${useImport(source.name)}`);
}

/** The step that makes the view `records<n>`. */
function filesStep({ source, load }: LoadJob, n: number): Step {
  return {
    op: 'files',
    name: `records${n}`,
    files: load.map(({ key, location }) => ({
      key,
      location,
      layout: landedLayout(key) ?? (source.format === 'firestore' ? 'tidy' : undefined),
    })),
    fields: source.columns.map(({ from }) => from),
    choices: source.columns.map((column) => fieldsOf(column, false)),
    tidyChoices: source.columns.map((column) => fieldsOf(column, true)),
    format: source.format,
    recordBytes: LIMITS.recordBytes,
    advice: useImport(source.name),
    types: source.columns.map(({ type }) => type),
    values: source.columns.map((column) => ({ type: spark.type(column.type), from: parquetValues(source, column) })),
    names: [...new JsonFields(source).names],
    limits: {
      bytes: limitOf('bytes', LIMITS.recordBytes),
      fields: limitOf('fields', LIMITS.fieldsPerLine),
      depth: limitOf('depth', LIMITS.jsonDepth),
    },
    looseEvent: `(?diu)^(?=.*(${timeKeyPattern(source)})).*?(${LOOSE_LINE})`,
    wrapper: {
      pattern: wrapperPattern(source),
      timeIndex: source.columns.findIndex(({ name }) => name === source.time),
    },
  };
}

function readSteps(job: LoadJob, n: number): Step[] {
  refuseUntidied(job);
  const { source } = job;
  const tidyKeys = `${landedPattern('import')}|(?i)[.](parquet|pq)$`;
  const isTidy = source.format === 'firestore' ? 'TRUE' : spark.matches('_file', tidyKeys);
  const report = compileFileReport(spark, source, `parsed${n}`, isFirstLoad(job), isTidy);
  return [
    filesStep(job, n),
    ...typingSteps(source, n),
    { op: 'view', name: `parsed${n}`, sql: positioned(`typed${n}`) },
    { op: 'report', name: `files${n}`, sql: report, stopOn: 'verdict' },
  ];
}

function writeSteps(catalog: Catalog, job: LoadJob, n: number): Step[] {
  const { source, state, drop } = job;
  const tables = sourceTables(catalog, source.name, source.columns);
  const before = (part: SourcePart): Sql =>
    storedRows(catalog, source.name, { ...state, columns: source.columns }, part);
  const names = storedColumns(source.columns).map(({ name }) => spark.name(name));
  const events = `(SELECT *, 'event' AS _status FROM ${before('events')})`;
  const stored = `(SELECT ${names} FROM ${events} UNION ALL SELECT * FROM ${before('held')})`;
  const keys = `(SELECT explode(from_json(${spark.text(JSON.stringify(drop))}, 'array<string>')) AS _file)`;
  const inputs = { parsed: `typed${n}`, dropped: drop.length > 0 ? keys : undefined, ...loadFacts(job) };
  const touched = `touched${n}`;
  const merged = `merged${n}`;

  const steps: Step[] = [];
  const hold: Hold = (purpose, sql) => {
    const name = `${purpose}${n}`;
    steps.push({
      op: 'view',
      name,
      sql,
      keep: true,
      ...(purpose !== 'ranked' && { broadcastUpTo: MOST_BROADCAST_KEYS }),
    });
    return name;
  };
  const touchedSql = compileTouchedDays(spark, source, { ...inputs, stored }, hold, state.days.size > 0);
  steps.push(
    { op: 'view', name: touched, sql: touchedSql, keep: true },
    { op: 'report', name: touched, sql: `SELECT dt FROM ${touched}` },
    { op: 'view', name: `stored${n}`, sql: `SELECT * FROM ${stored} _all`, daysOf: touched },
  );
  const mergedSql = compileMerge(spark, source, { ...inputs, stored: `stored${n}` }, hold);
  const rows = {
    events: `SELECT *, ${originOf(spark)} AS ${ORIGIN.name} FROM ${merged} WHERE ${IS_EVENT}`,
    held: `SELECT * FROM ${merged} WHERE NOT ${IS_EVENT}`,
    rejects: compileRejects(spark, { ...inputs, parsed: `parsed${n}`, stored: before('rejects') }),
  };
  // A source with a stream and no id is sorted whole, which is not worth doing three times.
  const isSorted = source.id.length === 0 && inputs.hasStream;
  return [
    ...steps,
    { op: 'view', name: merged, sql: mergedSql, keep: isSorted },
    { op: 'report', name: `days${n}`, sql: compileDayReport(spark, source, merged) },
    ...PARTS.flatMap((part): Step[] => {
      const table = tables[part].name;
      const ref = state.storage[part];
      const scope = ref && part !== 'rejects' ? { daysOf: touched } : { where: 'TRUE' };
      return [
        tables[part].ensure(),
        ...(ref ? [{ op: 'restore', table, snapshot: snapshotOf(ref) } as const] : []),
        { op: 'replace', name: `${part}${n}`, table, sql: tables[part].stored(rows[part]), ...scope },
      ];
    }),
  ];
}

/** One unit that reads and checks every source's files before it writes any. */
export const loadSteps = (catalog: Catalog, jobs: readonly LoadJob[]): Step[] => [
  ...jobs.flatMap(readSteps),
  ...jobs.flatMap((job, n) => writeSteps(catalog, job, n)),
];

export function loadResults({ reports, commits, headers }: UnitResult): LoadResult[] {
  const results: LoadResult[] = [];
  for (let n = 0; reports[`files${n}`]; n++) {
    const dayReports = (reports[`days${n}`] ?? []) as DayReport[];
    const filled = new Map(dayReports.map((report) => [report.day, report]));
    const touched = (reports[`touched${n}`] ?? []) as { dt: Day }[];
    results.push({
      files: reports[`files${n}`] as FileReport[],
      headers: headers[`records${n}`],
      days: touched.map(({ dt }) => filled.get(dt) ?? emptyDay(dt)),
      // The snapshot from which the tables have `_loaded_at` need not be kept, so this names the latest again.
      storage: {
        ...Object.fromEntries(PARTS.map((part) => [part, commits[`${part}${n}`] ?? ''])),
        origins: commits[`events${n}`] ?? '',
      },
    });
  }
  return results;
}
