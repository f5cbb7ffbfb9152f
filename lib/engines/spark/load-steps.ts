// A source is three Iceberg tables: its events, its rejects, and the duplicates and filtered rows that are held back.
// The ledger names a snapshot of each, which makes the three commits one.
import { LIMITS } from '../../definitions/limits';
import type { Column } from '../../definitions/types';
import type { Day } from '../../planning/days';
import type { Sql } from '../../sql/dialect';
import { compileFileReport, type FileReport } from '../../sql/file-report';
import { compileTyping } from '../../sql/read-values';
import {
  compileDayReport,
  compileMerge,
  compileRejects,
  compileTouchedDays,
  type DayReport,
  IS_EVENT,
  REJECT_COLUMNS,
  silverColumns,
  storedColumns,
} from '../../sql/silver';
import { spark } from '../../sql/spark-dialect';
import { emptyDay, isFirstLoad, type LoadJob, type LoadResult } from '../engine';
import { type Catalog, IcebergTable, snapshotOf } from './catalog';
import type { Step, UnitResult } from './plan';

const PARTS = ['events', 'held', 'rejects'] as const;

export const sourceTables = (
  catalog: Catalog,
  name: string,
  declared: readonly Column[],
): Record<(typeof PARTS)[number], IcebergTable> => ({
  events: new IcebergTable(catalog, 'silver', name, silverColumns(declared)),
  held: new IcebergTable(catalog, 'rejects', `_held_${name}`, storedColumns(declared)),
  rejects: new IcebergTable(catalog, 'rejects', name, REJECT_COLUMNS),
});

/** Records are numbered within each block of a file, so a position is that plus the records of the blocks before. */
const positioned = (typed: Sql): Sql => `SELECT _t.*, _order - _start + _before + 1 AS _position FROM ${typed} _t JOIN (
  SELECT _file, _block, min(_order) AS _start, sum(count(*)) OVER (PARTITION BY _file ORDER BY _block) - count(*) AS _before
  FROM ${typed} GROUP BY _file, _block) _b ON _t._file = _b._file AND _t._block = _b._block`;

function readSteps(job: LoadJob, n: number): Step[] {
  const { source, load } = job;
  const carried = ['_has_header', '_block', '_order'];
  return [
    {
      op: 'files',
      name: `records${n}`,
      files: load.map(({ key, location }) => ({ key, location })),
      fields: source.columns.map(({ from }) => from),
      format: source.format,
      recordBytes: LIMITS.recordBytes,
    },
    {
      op: 'view',
      name: `typed${n}`,
      sql: compileTyping(spark, source, `SELECT * FROM records${n}`, carried),
      keep: true,
    },
    { op: 'view', name: `parsed${n}`, sql: positioned(`typed${n}`) },
    {
      op: 'report',
      name: `files${n}`,
      sql: compileFileReport(spark, source, `parsed${n}`, isFirstLoad(job)),
      stopOn: 'verdict',
    },
  ];
}

function writeSteps(catalog: Catalog, { source, state, drop }: LoadJob, n: number): Step[] {
  const tables = sourceTables(catalog, source.name, source.columns);
  const { events, held, rejects } = state.storage;
  const stored = `(SELECT *, 'event' AS _status FROM ${tables.events.at(events)} UNION ALL SELECT * FROM ${tables.held.at(held)})`;
  const dropped = `(SELECT explode(from_json(${spark.text(JSON.stringify(drop))}, 'array<string>')) AS _file)`;
  const inputs = { parsed: `parsed${n}`, dropped };
  const [touched, merged] = [`touched${n}`, `merged${n}`];
  const inTouched = `(SELECT * FROM ${stored} _all WHERE dt IN (SELECT dt FROM ${touched}))`;
  const rows = {
    events: `SELECT * FROM ${merged} WHERE ${IS_EVENT}`,
    held: `SELECT * FROM ${merged} WHERE NOT ${IS_EVENT}`,
    rejects: compileRejects(spark, { ...inputs, stored: tables.rejects.at(rejects) }),
  };
  return [
    { op: 'view', name: touched, sql: compileTouchedDays(spark, source, { ...inputs, stored }), keep: true },
    { op: 'report', name: touched, sql: `SELECT dt FROM ${touched}` },
    { op: 'view', name: merged, sql: compileMerge(spark, source, { ...inputs, stored: inTouched }), keep: true },
    { op: 'report', name: `days${n}`, sql: compileDayReport(spark, source, merged) },
    ...PARTS.flatMap((part): Step[] => {
      const [table, ref] = [tables[part].name, state.storage[part]];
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
    const filled = new Map(((reports[`days${n}`] ?? []) as DayReport[]).map((report) => [report.day, report]));
    const touched = (reports[`touched${n}`] ?? []) as { dt: Day }[];
    results.push({
      files: reports[`files${n}`] as FileReport[],
      headers: headers[`records${n}`],
      days: touched.map(({ dt }) => filled.get(dt) ?? emptyDay(dt)),
      storage: Object.fromEntries(PARTS.map((part) => [part, commits[`${part}${n}`] ?? ''])),
    });
  }
  return results;
}
