// The steps of each kind of part. Parts hand rows on in Parquet folders, each cut by day or by bucket of ids.
import { sumOf } from '../../../collections';
import type { Source } from '../../../definitions/model';
import { type Day, type DayRange, rangesOf } from '../../../planning/days';
import { freshRows, leavingRows, stayingRows, withIdsOf } from '../../../sql/merge';
import { compileList, compileSpanning, listColumns, type RowFate, spanningColumns } from '../../../sql/merge-in-parts';
import { inDays } from '../../../sql/query';
import { spark } from '../../../sql/spark-dialect';
import type { Column } from '../../../types/columns';
import type { Sql } from '../../../types/dialect';
import type { LoadJob } from '../../engine';
import { type Catalog, snapshotOf } from '../catalog';
import type { Step } from '../step';
import type { PartRecord } from './part-records';
import { readSteps } from './read-steps';
import { DAY_TABLES, SilverSteps } from './silver-steps';

/** What parts hand on: fresh `rows` by day, lists of `ids` by bucket, `spanning` ids by day, and `rejects`. */
export type Handover = 'rows' | 'ids' | 'spanning' | 'rejects';

export interface Piece {
  /** A day, or a bucket's number. */
  piece: string;
  rows: number;
  /** Of `spanning` ids. */
  digest?: string;
}

/** A part that is about to run. */
export interface NewPart {
  catalog: Catalog;
  job: LoadJob;
  id: string;
  buckets: number;
}

const FILE: Column = { name: '_file', type: 'string' };
const REJECTED: Column[] = [FILE, { name: '_position', type: 'int' }, { name: '_reason', type: 'string' }];

const columnsOf = (source: Source): Record<Handover, Column[]> => ({
  rows: [...source.columns, FILE],
  ids: listColumns(source),
  spanning: spanningColumns(source),
  rejects: REJECTED,
});

export const piecesOf = ({ result }: PartRecord, what: Handover | 'dropped0'): Piece[] =>
  (result.reports[what] ?? []) as Piece[];

function store({ job: { source }, id }: NewPart, what: Handover, rows: Sql, piece: Sql): Step {
  const columns = columnsOf(source)[what];
  const names = columns.map(({ name }) => spark.name(name));
  return {
    op: 'store',
    name: what,
    folder: `${source.name}/${what}/${id}`,
    sql: `SELECT /*+ REBALANCE(_piece) */ ${names}, CAST(${piece} AS STRING) AS _piece FROM ${rows}`,
    digest: what === 'spanning' ? spark.digest(names, 'TRUE') : undefined,
  };
}

/** Makes a view of what these parts handed on, or of the `wanted` pieces of that. */
function fetch(
  silver: SilverSteps,
  source: Source,
  what: Handover,
  from: readonly PartRecord[],
  wanted?: string[],
): Sql {
  const isWanted = new Set(wanted);
  const found = from.flatMap((part) => {
    const pieces = piecesOf(part, what).filter(({ piece }) => !wanted || isWanted.has(piece));
    return pieces.length > 0 ? { folder: `${source.name}/${what}/${part.id}`, pieces } : [];
  });
  const name = `fetched_${what}`;
  silver.steps.push({
    op: 'fetch',
    name,
    folders: found.map(({ folder }) => folder),
    pieces: wanted,
    rows: sumOf(
      found.flatMap(({ pieces }) => pieces),
      ({ rows }) => rows,
    ),
    columns: columnsOf(source)[what].map((column) => ({ name: column.name, type: spark.type(column.type) })),
  });
  return name;
}

function listSteps(part: NewPart, rows: Sql, fate: RowFate): Step[] {
  const { source } = part.job;
  if (source.id.length === 0) return [];
  const bucket = `pmod(${spark.hash(spark.idKeys(source.id.map(spark.name)))}, ${part.buckets})`;
  return [store(part, 'ids', `(${compileList(spark, source, rows, fate)})`, bucket)];
}

/** Reads and checks the job's files. */
export function readPartSteps(part: NewPart): Step[] {
  const { job } = part;
  const fresh = freshRows(spark, job.source, { parsed: 'typed0', loadedAtMs: 0 });
  return [
    ...readSteps(job, 0, false),
    store(part, 'rows', fresh, 'dt'),
    ...listSteps(part, fresh, 'arrives'),
    store(part, 'rejects', 'parsed0 WHERE _reason IS NOT NULL AND NOT _blank', '0'),
  ];
}

/** Finds the dropped files' rows in some days. */
export function dropPartSteps(part: NewPart, days: DayRange): Step[] {
  const silver = new SilverSteps(part.catalog, part.job);
  const [leaving] = leavingRows(silver.inputs('', silver.withDroppedFiles([days])));
  silver.report('dropped', `SELECT CAST(dt AS STRING) AS piece, count(*) AS rows FROM ${leaving} GROUP BY dt`);
  return [...silver.steps, ...listSteps(part, `${leaving}`, 'leaves')];
}

/** Lists the ids that stay in some days: those that `open` lists too or, without that, all. */
export function searchPartSteps(part: NewPart, days: DayRange, open: readonly PartRecord[] | undefined): Step[] {
  const { source } = part.job;
  const silver = new SilverSteps(part.catalog, part.job);
  const ids = open && fetch(silver, source, 'ids', open);
  const stored = ids ? silver.withIds(ids, [days]) : silver.view('stored', silver.stored([days]));
  const staying = stayingRows(silver.inputs('', stored));
  const listed = ids ? withIdsOf(spark, source, staying, ids, silver.hold) : staying;
  return [...silver.steps, ...listSteps(part, listed, 'stays')];
}

/** Finds the ids of some buckets that are on several days. */
export function resolvePartSteps(part: NewPart, buckets: string[], lists: readonly PartRecord[]): Step[] {
  const { source } = part.job;
  const silver = new SilverSteps(part.catalog, { ...part.job, drop: [] });
  const ids = fetch(silver, source, 'ids', lists, buckets);
  return [...silver.steps, store(part, 'spanning', `(${compileSpanning(spark, source, ids)})`, 'dt')];
}

/** Writes some days of silver. `from` has the parts that read and resolved. */
export function mergePartSteps({ catalog, job }: NewPart, days: Day[], from: readonly PartRecord[]): Step[] {
  const { source } = job;
  const silver = new SilverSteps(catalog, job);
  const ranges = rangesOf(days);
  const rows = fetch(silver, source, 'rows', from, days);
  const parsed = silver.view('typed', `SELECT *, CAST(NULL AS STRING) AS _reason, FALSE AS _blank FROM ${rows}`);
  const spanning = source.id.length > 0 ? fetch(silver, source, 'spanning', from, days) : undefined;
  const merged = silver.merge({ ...silver.inputs(parsed, silver.view('stored', silver.stored(ranges))), spanning });
  for (const table of DAY_TABLES) {
    silver.ensure(table);
    silver.writeDays(table, merged, { where: inDays(ranges) });
  }
  return silver.steps;
}

/**
 * Makes the snapshots that the ledger is to name: silver as it was, with each merged day as its part wrote it.
 * Whatever else was committed meanwhile is thus left out.
 */
export function commitPartsSteps(
  { catalog, job }: Pick<NewPart, 'catalog' | 'job'>,
  n: number,
  reads: readonly PartRecord[],
  merges: ReadonlyMap<PartRecord, Day[]>,
): Step[] {
  const { source } = job;
  const silver = new SilverSteps(catalog, job, n);
  const rejected = fetch(silver, source, 'rejects', reads);
  for (const table of DAY_TABLES) {
    silver.ensure(table);
    const isKnown = silver.restore(table);
    const sources = [...merges].map(([{ result }, days]) => ({
      snapshots: [snapshotOf(result.commits[`${table}0`] ?? '')],
      days,
    }));
    const days = isKnown ? sources.flatMap((each) => each.days) : undefined;
    silver.steps.push({ op: 'gather', name: `${table}${n}`, table: silver.tables[table].name, days, sources });
  }
  silver.writeRejects(`(SELECT *, FALSE AS _blank FROM ${rejected})`);
  silver.reportStates();
  return [...silver.steps, { op: 'discard', folder: source.name }];
}
