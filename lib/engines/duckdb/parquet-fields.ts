// The fields of Parquet files, and their values as text.
import { LIMITS } from '../../limits';
import { badFile } from '../../reading/bytes';
import { OVER_LIMIT } from '../../reading/limits';
import type { ScalarType } from '../../types/columns';
import type { Sql } from '../../types/dialect';
import { parquetFile, type Session } from './session';
import type { PlainFile } from './unpack';

export interface ParquetField {
  name: string;
  type: string;
}

/** How many structs, maps and lists a type has inside one another. */
function depthOf(type: string): number {
  const brackets = type.replace(/"[^"]*"|\(\d+,\d+\)/g, '').match(/[(),[]/g) ?? [];
  /** For each bracket that is open, the deepest of its members so far. */
  const deepest = [0];
  let member = 0;
  for (const bracket of brackets) {
    if (bracket === '[') {
      member++;
    } else if (bracket === '(') {
      deepest.push(0);
      member = 0;
    } else if (bracket === ',') {
      const before = deepest.pop() ?? 0;
      deepest.push(Math.max(before, member));
      member = 0;
    } else {
      const before = deepest.pop() ?? 0;
      member = Math.max(before, member) + 1;
    }
  }
  return member;
}

/** Refuses a file that is over a limit. */
export async function parquetFields(session: Session, file: PlainFile): Promise<ParquetField[]> {
  const fields = await session.rows<ParquetField>(
    `SELECT column_name AS name, column_type AS type FROM (DESCRIBE FROM ${parquetFile(file.location)})`,
  );
  if (fields.length > LIMITS.fieldsPerLine) throw badFile(file, OVER_LIMIT.fields);
  if (fields.some(({ type }) => 1 + depthOf(type) > LIMITS.jsonDepth)) throw badFile(file, OVER_LIMIT.depth);
  return fields;
}

/** A float stands for the decimal that it is written as, and 0.1 is not to become 0.10000000149. */
export const asDouble = (value: Sql, type: string): Sql =>
  type === 'FLOAT' ? `CAST(CAST(${value} AS VARCHAR) AS DOUBLE)` : value;

function fractionText(value: Sql, type: string, wanted: ScalarType): Sql {
  // The cast turns to an exponent sooner than JSON does, and an int or an epoch time can have none.
  const isPlain = `abs(${value}) BETWEEN 1e-4 AND 1e15 OR isinf(${value})`;
  const plain =
    wanted === 'string' ? '' : `WHEN NOT (${isPlain}) THEN CAST(to_json(${asDouble(value, type)}) AS VARCHAR)`;
  return `CASE WHEN isnan(${value}) THEN 'nan' ${plain} ELSE CAST(${value} AS VARCHAR) END`;
}

/** The text that a column of the wanted type reads. */
export function parquetText(value: Sql, type: string, wanted: ScalarType): Sql {
  if (type === 'VARCHAR') return value;
  if (type === 'BLOB') return `decode(${value})`;
  if (/^(STRUCT|MAP)|\]$/.test(type)) return `CAST(to_json(${value}) AS VARCHAR)`;
  if (type === 'DOUBLE' || type === 'FLOAT') return fractionText(value, type, wanted);
  const text = `CAST(${value} AS VARCHAR)`;
  if (type === 'TIMESTAMP WITH TIME ZONE') {
    return `replace(CAST(make_timestamp(epoch_us(${value})) AS VARCHAR), ' ', 'T') || 'Z'`;
  }
  if (type === 'DATE') return `${text} || 'T00:00:00'`;
  return type.startsWith('TIMESTAMP') ? `replace(${text}, ' ', 'T')` : text;
}
