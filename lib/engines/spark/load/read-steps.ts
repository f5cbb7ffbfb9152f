// The steps that read, type and check a source's bronze files. `n` tells a unit's sources apart.
import { isLanded, landedPattern, useImport } from '../../../definitions/landing';
import type { Source } from '../../../definitions/model';
import { fieldsOf, LOOSE_LINE, timeKeyPattern, wrapperPattern } from '../../../definitions/value-format';
import { LIMITS } from '../../../limits';
import { badFile } from '../../../reading/bytes';
import { JsonFields } from '../../../reading/json-fields';
import { type Limit, OVER_LIMIT, STREAMED_OVER_LIMIT } from '../../../reading/limits';
import { compileFileReport } from '../../../sql/file-report';
import { select, unchanged, unionByName } from '../../../sql/query';
import { compileTyping } from '../../../sql/read-values';
import { clues, compileUndecided, doubtfulColumns, reasonWithThousands } from '../../../sql/round-thousands';
import { spark } from '../../../sql/spark-dialect';
import type { Sql } from '../../../types/dialect';
import type { LoadJob } from '../../engine';
import type { Step } from '../step';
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
  refuseUntidied(job);
  const { source } = job;
  const tidyKeys = `${landedPattern('import')}|(?i)[.](parquet|pq)$`;
  const isTidy = source.format === 'firestore' ? 'TRUE' : spark.matches('_file', tidyKeys);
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
