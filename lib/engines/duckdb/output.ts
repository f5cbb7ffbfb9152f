// How rows leave DuckDB for people: as query results and as exported files.
import { type DuckDBPreparedStatement, StatementType } from '@duckdb/node-api';
import { HindcastError, messageOf } from '../../errors';
import { publish } from '../../lake/local-files';
import { duckdb } from '../../sql/duckdb-dialect';
import { select } from '../../sql/query';
import type { Column } from '../../types/columns';
import type { Sql } from '../../types/dialect';
import type { ExportFormat, QueryResult } from '../engine';
import { exactPath, type Session } from './session';

/** A value of a DuckDB type as JSON and CSV show it. */
function shownValue(value: Sql, type: string): Sql {
  if (/^TIMESTAMP[^[]*\[\]$/.test(type)) return `list_transform(${value}, lambda _item: ${duckdb.isoText('_item')})`;
  if (/^TIMESTAMP[^[]*$/.test(type)) return duckdb.isoText(value);
  return type === 'DOUBLE' || type === 'FLOAT' ? `CASE WHEN isfinite(${value}) THEN ${value} END` : value;
}

/** A spreadsheet runs text that starts like a formula, unless an apostrophe comes first. */
function csvValue(value: Sql, type: string): Sql {
  if (type.endsWith('[]') || type.startsWith('MAP')) return `to_json(${shownValue(value, type)})`;
  if (type !== 'VARCHAR') return shownValue(value, type);
  const formula = `'^[\\s\\p{Z}\\x{feff}]*[-=+@＝＋－＠]|^[\\t\\r]'`;
  return `CASE WHEN regexp_matches(${value}, ${formula}) THEN '''' || ${value} ELSE ${value} END`;
}

const FORMATS: Record<ExportFormat, { options: Sql; value: (value: Sql, type: string) => Sql }> = {
  csv: { options: 'FORMAT csv, HEADER', value: csvValue },
  jsonl: { options: 'FORMAT json', value: shownValue },
  parquet: { options: 'FORMAT parquet', value: (value) => value },
};

/** A column of a file that is written: its name there, its value, and that one's type in DuckDB. */
export interface WrittenColumn {
  name: string;
  value: Sql;
  type: string;
}

/** Replaces the file whole, or not at all. `from` ends in the rows' order. Returns how many there were. */
export async function writeFile(
  session: Session,
  columns: readonly WrittenColumn[],
  from: Sql,
  format: ExportFormat,
  path: string,
): Promise<number> {
  const { options, value: shown } = FORMATS[format];
  const query = select(
    Object.fromEntries(columns.map(({ name, value, type }) => [duckdb.name(name), shown(value, type)])),
    from,
  );
  let count = 0;
  await publish(path, async (draft) => {
    count = await session.run(`COPY (${query}) TO ${duckdb.text(draft)} (${options})`);
  });
  return count;
}

/** Writes rows in the order of `order` and then of every column, so that equal tables give equal files. */
export function exportRows(
  session: Session,
  rows: Sql,
  { columns, order }: { columns: readonly Column[]; order: readonly string[] },
  format: ExportFormat,
  path: string,
): Promise<number> {
  const own = (name: string): Sql => `_rows.${duckdb.name(name)}`;
  const written = columns.map(({ name, type }) => ({ name, value: own(name), type: duckdb.type(type) }));
  const keys = [...new Set([...order, ...columns.map(({ name }) => name)])].map(own);
  return writeFile(session, written, `${rows} _rows ORDER BY ${keys.join(', ')}`, format, path);
}

async function prepareSelect(session: Session, sql: string): Promise<DuckDBPreparedStatement> {
  const statements = await session.connection.extractStatements(sql);
  const statement = statements.count === 1 ? await statements.prepare(0) : undefined;
  if (statement?.statementType === StatementType.SELECT) return statement;
  throw new Error('Only one SELECT can be run: query is read-only.');
}

async function runAsJson(session: Session, statement: DuckDBPreparedStatement, sql: Sql): Promise<QueryResult> {
  const columns: string[] = [];
  const fields: Sql[] = [];
  for (let index = 0; index < statement.columnCount; index++) {
    let name = statement.columnName(index);
    while (columns.includes(name)) name += '_';
    columns.push(name);
    fields.push(`${duckdb.text(name)}, ${shownValue(`c${index}`, statement.columnType(index).toString())}`);
  }
  const renamed = `_rows(${columns.map((_, index) => `c${index}`)})`;
  const result = await session.connection.run(
    `SELECT CAST(json_object(${fields.join(', ')}) AS VARCHAR) FROM query(${duckdb.text(sql)}) ${renamed}`,
  );
  async function* rows(): AsyncIterable<string> {
    for await (const chunk of result) yield* chunk.getColumnValues(0) as string[];
  }
  return { columns, rows: rows() };
}

/** Runs a SELECT of our own, and gives its rows as JSON text. */
export async function jsonRows(session: Session, sql: Sql): Promise<QueryResult> {
  return runAsJson(session, await session.connection.prepare(sql), sql);
}

/** The part of DuckDB's message that a user needs, without its guesses at tables of its own. */
function badQuery(error: unknown, tables: readonly string[]): Error {
  const [problem = '', ownHint = ''] = messageOf(error).replace('Failed to extract statements: ', '').split('\n');
  if (/^(IO|Out of Memory) Error/.test(problem)) return new Error(problem);
  const hint = problem.includes('Table with name') ? `The tables are: ${tables.join(', ')}.` : ownHint;
  return new HindcastError('usage', `${problem} ${hint}`.trim());
}

/** Runs a user's query over views, with no access to any file outside `folders`. */
export async function queryRows(
  session: Session,
  sql: string,
  views: readonly { layer: string; name: string; rows: Sql }[],
  folders: readonly string[],
): Promise<QueryResult> {
  // A view opens its files when it is made, so one table's lost file would otherwise fail a query of another.
  const words = new Set(sql.toLowerCase().match(/\w+/g));
  const named = views.filter(({ layer, name }) => words.has(layer) && words.has(name));
  for (const { layer, name, rows } of named.length > 0 ? named : views) {
    await session.run(
      `CREATE SCHEMA IF NOT EXISTS ${layer}; CREATE VIEW ${layer}.${duckdb.name(name)} AS FROM ${rows}`,
    );
  }
  const allowed = [...folders.map(duckdb.text), ...folders.map(exactPath)];
  await session.run(`SET allowed_directories = ${duckdb.list(allowed)};
    SET enable_external_access = false; SET lock_configuration = true`);
  try {
    return await runAsJson(session, await prepareSelect(session, sql), sql);
  } catch (error) {
    const tables = views.map(({ layer, name }) => `${layer}.${name}`);
    throw badQuery(error, tables);
  }
}
