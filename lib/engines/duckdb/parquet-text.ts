// The text that a Parquet value gives in each type of column.
import { isNumeric, type ScalarType } from '../../types/columns';
import type { Sql } from '../../types/dialect';
import { leavesOf } from '../../types/field-tree';
import { INSTANT, leafType, memberOf, structOf, type TypedSql, withItems } from './parquet-fields';

/** A float stands for the decimal that it is written as, and 0.1 is not to become 0.10000000149. */
const asDouble = (value: Sql, type: string): Sql =>
  type === 'FLOAT' ? `CAST(CAST(${value} AS VARCHAR) AS DOUBLE)` : value;

/** A whole number is the same key, whichever type it was stored as. */
function fractionText(value: Sql, wanted: ScalarType): Sql {
  const isWhole = `${value} = trunc(${value}) AND abs(${value}) <= ${Number.MAX_SAFE_INTEGER}`;
  // The cast turns to an exponent sooner than JSON does, and an int or an epoch time can have none.
  const isPlain = `abs(${value}) BETWEEN 1e-4 AND 1e15 OR isinf(${value})`;
  const plain = wanted === 'string' ? '' : `WHEN NOT (${isPlain}) THEN CAST(to_json(${value}) AS VARCHAR)`;
  return `CASE WHEN isnan(${value}) THEN 'nan' WHEN ${isWhole} THEN CAST(CAST(${value} AS BIGINT) AS VARCHAR)
    ${plain} ELSE CAST(${value} AS VARCHAR) END`;
}

function leafText(value: Sql, type: string, wanted: ScalarType): Sql {
  if (type === 'VARCHAR') return value;
  if (type === 'BLOB') return `decode(${value})`;
  if (type === 'DOUBLE' || type === 'FLOAT') return fractionText(asDouble(value, type), wanted);
  if (type === 'BOOLEAN' && isNumeric(wanted)) return `CAST(CAST(${value} AS INT) AS VARCHAR)`;
  if (type === INSTANT) return `replace(CAST(make_timestamp(epoch_us(${value})) AS VARCHAR), ' ', 'T') || 'Z'`;
  if (type === 'TIME WITH TIME ZONE') return `CAST(CAST(${value} AS TIME) AS VARCHAR)`;
  const text = `CAST(${value} AS VARCHAR)`;
  if (type.startsWith('DECIMAL')) return `regexp_replace(regexp_replace(${text}, '^(-?)[.]', '\\10.'), '[.]0+$', '')`;
  if (type === 'DATE' && wanted !== 'string') return `${text} || 'T00:00:00'`;
  return type.startsWith('TIMESTAMP') ? `replace(${text}, ' ', 'T')` : text;
}

/** JSON would spell these in a way of its own. */
const needsText = (leaf: string): boolean => /^(TIME|BLOB)/.test(leaf);

function withTextLeaves(field: TypedSql): TypedSql {
  const { value, type } = field;
  if (!leavesOf(type).some((leaf) => needsText(leaf) || leaf === 'FLOAT')) return field;
  if (type.kind === 'leaf') {
    const ready = needsText(type.leaf) ? leafText(value, type.leaf, 'string') : asDouble(value, type.leaf);
    return { value: ready, type: leafType('') };
  }
  if (type.kind !== 'struct') return withItems(field, withTextLeaves);
  const members = type.fields.map(({ name }, place) => ({
    name,
    ...withTextLeaves(memberOf(value, type.fields, place)),
  }));
  return structOf(value, members);
}

export const parquetJson = (field: TypedSql): Sql => `to_json(${withTextLeaves(field).value})`;

export function parquetText(field: TypedSql, wanted: ScalarType): Sql {
  const { value, type } = field;
  return type.kind === 'leaf' ? leafText(value, type.leaf, wanted) : `CAST(${parquetJson(field)} AS VARCHAR)`;
}
