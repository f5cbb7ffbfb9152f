// A plain file is Parquet or JSON Lines in which every record has its columns' values under their own names and types.
// Spark reads it in one short pass. Any other file goes the general way, which gives a plain one the same rows.
import type { Source, SourceColumn } from '../../../definitions/model';
import { fieldsOf } from '../../../definitions/value-format';
import { simplified } from '../../../reading/header';
import { JsonFields } from '../../../reading/json-fields';
import { spark } from '../../../sql/spark-dialect';
import type { Sql } from '../../../types/dialect';
import { escapedForPattern } from '../../../types/pattern-text';
import type { PlainFiles } from '../step';

/** The pattern tries a line's keys against each column in turn. */
const MOST_COLUMNS = 100;
/** A line of this size is within every limit on a record. */
const LONGEST_LINE_BYTES = 100_000;
const MOST_NESTING = 3;

const SPACE = '[ \\t]*+';
// These are as strict as JSON, since Spark keeps a record's other fields where one of them is malformed.
const CHARACTERS = '[^"\\\\\\x00-\\x1f]*+';
const STRING = `"${CHARACTERS}(?:\\\\(?:["\\\\/bfnrt]|u\\p{XDigit}{4})${CHARACTERS})*+"`;
const WHOLE_NUMBER = '-?+[1-9]\\d{0,17}+|0';
const NUMBER = '-?+(?:0|[1-9]\\d{0,39}+)(?:\\.\\d{1,40}+)?+(?:[eE][+-]?+\\d{1,3}+)?+';
/** Spark takes a field of this name for its own. */
const RESERVED_KEY = '_corrupt_record';

/** By a column's type: the JSON that it takes, and the type that Spark reads that as. */
const TOKENS: Record<string, { pattern: string; readAs: string }> = {
  string: { pattern: `${STRING}|${WHOLE_NUMBER}`, readAs: 'string' },
  int: { pattern: WHOLE_NUMBER, readAs: 'bigint' },
  double: { pattern: NUMBER, readAs: 'double' },
  boolean: { pattern: 'true|false', readAs: 'boolean' },
  timestamp: { pattern: STRING, readAs: 'string' },
};

function nested(levels: number): string {
  const inner = levels > 1 ? `|${nested(levels - 1)}` : '';
  return `[\\[{](?:[^"\\[\\]{}]++|${STRING}${inner})*+[\\]}]`;
}

/** Matches one object in which no column's key comes twice, and no other key could stand for one. */
function linePattern(source: Source, tokens: readonly string[]): string {
  const colon = `${SPACE}:${SPACE}`;
  // The group is empty, and matches only once: after that, its reference to itself matches too.
  const own = source.columns.map(
    ({ from }, index) =>
      `${escapedForPattern(from)}"(?<seen${index}>(?!\\k<seen${index}>))${colon}(?:${tokens[index]}|null)`,
  );
  const names = [...new JsonFields(source).names].map((name) => escapedForPattern(simplified(name)));
  const otherKey = `(?!(?i:${names.join('|')})")[!#-\\[\\]-~]*+"`;
  const other = `${otherKey}${colon}(?:${STRING}|${NUMBER}|true|false|null|${nested(MOST_NESTING)})`;
  const member = `${SPACE}"(?:${[...own, other].join('|')})${SPACE}`;
  return `\\A\\{(?:${member}(?:,|(?=\\})))++\\}${SPACE}\\z`;
}

function jsonLines(source: Source): PlainFiles['json'] {
  const tokens = source.columns.flatMap(({ type }) => TOKENS[type] ?? []);
  const keys = source.columns.map(({ from }) => from);
  const areSimple = keys.every((key) => /^[\w -]+$/.test(key)) && new Set(keys.map(simplified)).size === keys.length;
  if (!areSimple || keys.includes(RESERVED_KEY) || tokens.length < keys.length) return undefined;
  const pattern = linePattern(
    source,
    tokens.map((token) => token.pattern),
  );
  return {
    longestBytes: LONGEST_LINE_BYTES,
    isPlain: `is_valid_utf8(value) AND ${spark.matches('value', pattern)}`,
    types: tokens.map(({ readAs }) => readAs),
  };
}

/** Whether the record's `_value<n>` is all that the general way would make of its `_field<n>`. */
function isRead({ id, time }: Source, { name, type }: SourceColumn, index: number): Sql {
  const hasValue = `_value${index} IS NOT NULL`;
  if (name === time || id.includes(name)) return hasValue;
  return type === 'string' ? 'TRUE' : `(${hasValue} OR _field${index} IS NULL)`;
}

export function plainFiles(source: Source, n: number): PlainFiles {
  const { columns } = source;
  const areDirect = columns.every((each) => fieldsOf(each, false).length === 1);
  const isPossible = columns.length <= MOST_COLUMNS && areDirect && !source.deleted;
  return {
    rows: `plain${n}`,
    files: `plainFiles${n}`,
    names: columns.map(({ name }) => name),
    required: columns.filter(({ optional }) => !optional).map(({ name }) => name),
    isPlain: isPossible ? columns.map((column, index) => isRead(source, column, index)).join(' AND ') : undefined,
    json: isPossible ? jsonLines(source) : undefined,
  };
}
