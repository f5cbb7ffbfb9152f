// The steps that read, type and check a source's bronze files. `n` tells a unit's sources apart.
import { isDmsFullLoad } from '../../../definitions/file-facts';
import { isLanded, landedPattern } from '../../../definitions/landing';
import type { Source } from '../../../definitions/model';
import { fieldsOf, LOOSE_LINE, TOMBSTONE, timeKeyPattern, wrapperPattern } from '../../../definitions/value-format';
import { present } from '../../../errors';
import type { BronzeFile } from '../../../lake/bronze';
import { LIMITS } from '../../../limits';
import { JsonFields } from '../../../reading/json-fields';
import { type Limit, OVER_LIMIT, STREAMED_OVER_LIMIT } from '../../../reading/limits';
import { compileFileReport } from '../../../sql/file-report';
import { select, unchanged, unionByName } from '../../../sql/query';
import { compileTyping } from '../../../sql/read-values';
import { clues, compileUndecided, doubtfulColumns, reasonWithThousands } from '../../../sql/round-thousands';
import { spark } from '../../../sql/spark-dialect';
import type { Sql } from '../../../types/dialect';
import type { TableField } from '../../../types/field-tree';
import type { LoadJob } from '../../engine';
import type { FilesStep, Step } from '../step';
import { plainFiles } from './plain-files';
import { typedValues } from './typed-values';

const TYPING = {
  // Reading times gives more code than fits one Java method, which Spark finds out only by failing to compile it.
  'spark.sql.codegen.wholeStage': 'false',
  // What several unusual cases share would else be computed for every record.
  'spark.sql.subexpressionElimination.enabled': 'false',
};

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

/** The steps that type the view `records<n>` as `checked<n>`. */
function typingSteps(source: Source, n: number): Step[] {
  const carried = ['_has_header', '_block', '_order'];
  if (doubtfulColumns(source).length === 0) {
    const sql = compileTyping(spark, source, `SELECT * FROM records${n}`, carried, true);
    return [{ op: 'view', name: `checked${n}`, sql, keep: true, settings: TYPING }];
  }
  const added = clues(spark, source);
  const records = select({ '*': '*', ...added }, `records${n}`);
  const decided = `SELECT /*+ BROADCAST(_u) */ _t.* EXCEPT (_reason), ${reasonWithThousands(spark, source)} AS _reason
    FROM read${n} _t LEFT JOIN undecided${n} _u ON _t._file = _u._file`;
  const read = compileTyping(spark, source, records, [...carried, ...Object.keys(added)], true);
  return [
    { op: 'view', name: `read${n}`, sql: read, keep: true, settings: TYPING },
    { op: 'view', name: `undecided${n}`, sql: compileUndecided(source, `read${n}`), keep: true },
    { op: 'view', name: `checked${n}`, sql: decided },
  ];
}

/** Many files share their table's columns, which the plan therefore holds once. */
function plannedFiles(load: readonly BronzeFile[]): Pick<FilesStep, 'files' | 'tables'> {
  const places = new Map<string, number>();
  const tables: TableField[][] = [];
  function placeOf(fields: TableField[]): number {
    const text = JSON.stringify(fields);
    if (!places.has(text)) places.set(text, tables.push(fields) - 1);
    return present(places.get(text), "a table's place");
  }
  const files = load.map(({ key, location, isTidied, constants, fields, deletedRows }) => ({
    key,
    location,
    layout: isTidied ? ('tidy' as const) : landedLayout(key),
    constants,
    table: fields && placeOf(fields),
    deletedRows,
    mayLackFirstField: isDmsFullLoad(key) || undefined,
  }));
  return { files, tables };
}

/** The step that makes the view `records<n>`. */
function filesStep({ source, load }: LoadJob, n: number): FilesStep {
  return {
    op: 'files',
    name: `records${n}`,
    ...plannedFiles(load),
    header: source.header,
    tombstone: source.deleted && TOMBSTONE,
    fields: source.columns.map(({ from }) => from),
    choices: source.columns.map((column) => fieldsOf(column, false)),
    tidyChoices: source.columns.map((column) => fieldsOf(column, true)),
    format: source.format,
    recordBytes: LIMITS.recordBytes,
    types: source.columns.map(({ type }) => type),
    values: source.columns.map((column) => ({ type: spark.type(column.type), from: typedValues(source, column) })),
    plain: plainFiles(source, n),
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

/**
 * They make the view `typed<n>` of all records, and `parsed<n>` of those that may be rejects, with their positions.
 * `isAllFiles` says that the source has no others.
 */
export function readSteps(job: LoadJob, n: number, isAllFiles: boolean): Step[] {
  const { source, load } = job;
  const tidied = load.filter(({ isTidied }) => isTidied).map(({ key }) => spark.text(key));
  const isTidy = `(${spark.matches('_file', landedPattern('import'))} OR _file IN (${["''", ...tidied]}))`;
  const report = compileFileReport(spark, source, `parsed${n}`, isAllFiles, isTidy, `plainFiles${n}`);
  const row = unchanged([...source.columns.map(({ name }) => spark.name(name)), '_file']);
  const typed = unionByName([
    { selection: { ...row, _reason: '_reason', _blank: '_blank' }, from: `checked${n}` },
    { selection: { ...row, _blank: 'FALSE' }, from: `plain${n}` },
  ]);
  return [
    filesStep(job, n),
    ...typingSteps(source, n),
    { op: 'view', name: `parsed${n}`, sql: positioned(`checked${n}`) },
    { op: 'view', name: `typed${n}`, sql: typed },
    { op: 'report', name: `files${n}`, sql: report, stopOn: 'verdict' },
  ];
}
