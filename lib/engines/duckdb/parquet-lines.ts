import type { NamedFile } from '../../reading/bytes';
import { duckdb } from '../../sql/duckdb-dialect';
import type { Sql } from '../../types/dialect';
import { asDouble, type ParquetField, parquetFields, parquetText } from './parquet-fields';
import { unreadable } from './parse-files';
import { openDatabase, parquetFile, Session } from './session';
import { unpack } from './unpack';

const isDecimal = ({ type }: ParquetField): boolean => /^DECIMAL[^[]*$/.test(type);

/** A field as JSON that reads as the same text. */
function jsonValue(field: ParquetField): Sql {
  const { type } = field;
  const value = duckdb.name(field.name);
  const text = parquetText(value, type, 'string');
  // A number stays one, so that its text is not searched for a decimal comma or thousands.
  if (type === 'DOUBLE' || type === 'FLOAT') {
    return `CASE WHEN isfinite(${value}) THEN to_json(${asDouble(value, type)}) ELSE to_json(${text}) END`;
  }
  return isDecimal(field) || /^(TIME|DATE|BLOB)[^[]*$/.test(type) ? text : value;
}

/** Writes a Parquet file as JSON Lines in `scratch`, for the readers that take no Parquet. */
export async function parquetAsLines(given: NamedFile, scratch: string): Promise<NamedFile> {
  const file = await unpack(given, `${scratch}/parquet`);
  const database = await openDatabase(scratch, '500MB');
  const session = await Session.open(database);
  const location = `${scratch}/parquet.jsonl`;
  try {
    const fields = await parquetFields(session, file);
    const values = fields.map((field) => `${jsonValue(field)} AS ${duckdb.name(field.name)}`);
    const rows = `SELECT ${values.join(', ')} FROM ${parquetFile(file.location)}`;
    await session.run(`COPY (${rows}) TO ${duckdb.text(location)} (FORMAT json)`);
    return { key: given.key, location, plainFields: fields.filter(isDecimal).map(({ name }) => name) };
  } catch (error) {
    throw unreadable(file, error);
  } finally {
    session.close();
    database.closeSync();
  }
}
