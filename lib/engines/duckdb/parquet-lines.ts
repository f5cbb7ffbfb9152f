import type { NamedFile } from '../../reading/bytes';
import { duckdb } from '../../sql/duckdb-dialect';
import { unreadable } from './parse-files';
import { describeParquet, type ParquetField, parquetText } from './readers';
import { exactPath, openDatabase, Session } from './session';
import { unpack } from './unpack';

/** Writes a Parquet file as JSON Lines in `scratch`, for the readers that take no Parquet. */
export async function parquetAsLines(given: NamedFile, scratch: string): Promise<NamedFile> {
  const file = await unpack(given, `${scratch}/parquet`);
  const database = await openDatabase(scratch, '500MB');
  const session = await Session.open(database);
  const location = `${scratch}/parquet.jsonl`;
  try {
    const fields = await session.rows<ParquetField>(describeParquet(file));
    const values = fields.map(({ name, type }) => {
      const value = duckdb.name(name);
      // A number stays one, so that no habit of writing is looked for in it.
      return `${/^(TIME|DATE|BLOB)[^[]*$/.test(type) ? parquetText(value, type) : /^(DOUBLE|FLOAT)$/.test(type) ? `CASE WHEN isfinite(${value}) THEN ${value} END` : value} AS ${value}`;
    });
    await session.run(
      `COPY (SELECT ${values.join(', ')} FROM read_parquet(${exactPath(file.location)}, hive_partitioning = false)) TO ${duckdb.text(location)} (FORMAT json)`,
    );
    return { key: given.key, location };
  } catch (error) {
    throw unreadable(file, error);
  } finally {
    session.close();
    database.closeSync();
  }
}
