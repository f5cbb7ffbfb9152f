import { setTimeout as sleep } from 'node:timers/promises';
import {
  AthenaClient,
  type ColumnInfo,
  type Datum,
  GetQueryExecutionCommand,
  paginateGetQueryResults,
  StartQueryExecutionCommand,
} from '@aws-sdk/client-athena';
import { HindcastError } from '../errors';
import type { AwsOptions } from '../lake/s3';
import { pollDelays } from '../polling';
import { duckdb } from '../sql/duckdb-dialect';
import { fitted } from '../sql/table-shapes';
import { itemType, type ValueType } from '../types/columns';
import type { Sql } from '../types/dialect';
import type { QueryResult, Table } from './engine';
import { databaseName } from './spark/catalog';

/** Athena spells names and types as DuckDB does, but for these two. */
function athenaType(type: ValueType): Sql {
  const item = itemType(type);
  return item ? `ARRAY(${athenaType(item)})` : duckdb.type(type).replace('TIMESTAMP', 'TIMESTAMP(6)');
}
const athena = { name: duckdb.name, type: athenaType };

/** Athena's `ErrorCategory` for a mistake in the query. */
const USER_ERROR = 2;

const TEXT_OR_COMMENT = /'(?:[^']|'')*'|--.*|\/\*[\s\S]*?\*\//;
const TABLE_NAME = /(?<![\w."])"?(silver|rejects|gold|staging|training)"?\."?(\w+)"?/;

/** Points the tables' short names at the stack's Glue databases. A group's view becomes a union of its versions. */
function inStack(sql: string, prefix: string, tables: readonly Table[]): Sql {
  const named = (layer: string, name: string): Sql => [databaseName(prefix, layer), name].map(athena.name).join('.');
  return sql.replace(
    new RegExp(`${TEXT_OR_COMMENT.source}|${TABLE_NAME.source}`, 'gi'),
    (text, layer?: string, name?: string) => {
      const table = tables.find((each) => each.layer === layer?.toLowerCase() && each.name === name?.toLowerCase());
      if (!table) return text;
      if ('source' in table || table.versions[0]?.table === table.name) return named(table.layer, table.name);
      const branches = table.versions.flatMap(({ table: version, state }) => {
        const own = state.definitions.get(state.fingerprint ?? '')?.columns;
        return own ? fitted(athena, named('gold', version), own, table.columns) : [];
      });
      return branches.length > 0 ? `(${branches.join(' UNION ALL ')})` : text;
    },
  );
}

/** Athena gives every value as text. */
function asJson(text: string | undefined, kind: string): string {
  if (text === undefined) return 'null';
  if (kind === 'boolean') return text;
  if (/^(\w*int|integer|double|float|real|decimal)$/.test(kind)) return /^-?\d/.test(text) ? text : 'null';
  const time = kind.startsWith('timestamp') ? /^(\S+) ([\d:]+)\.?(\d*)(?: UTC)?$/.exec(text) : null;
  if (!time) return JSON.stringify(text);
  const [, day, clock, fraction = ''] = time;
  return JSON.stringify(`${day}T${clock}.${fraction.padEnd(3, '0').slice(0, 3)}Z`);
}

function rowAsJson(columns: readonly ColumnInfo[], values: readonly Datum[]): string {
  const members = columns.map(
    ({ Name, Type = '' }, index) => `${JSON.stringify(Name)}:${asJson(values[index]?.VarCharValue, Type)}`,
  );
  return `{${members.join(',')}}`;
}

async function waitForQuery(client: AthenaClient, QueryExecutionId: string | undefined): Promise<void> {
  const nextDelayMs = pollDelays();
  for (;;) {
    const { QueryExecution } = await client.send(new GetQueryExecutionCommand({ QueryExecutionId }));
    const status = QueryExecution?.Status;
    if (status?.State === 'SUCCEEDED') return;
    if (status?.State === 'FAILED' || status?.State === 'CANCELLED') {
      const kind = status.AthenaError?.ErrorCategory === USER_ERROR ? 'usage' : 'engine';
      throw new HindcastError(kind, `Athena: ${status.StateChangeReason ?? status.State}`);
    }
    await sleep(nextDelayMs());
  }
}

/** Runs one SELECT on Athena, in the stack's workgroup. */
export async function queryAthena(
  aws: AwsOptions,
  { workGroup, databasePrefix }: { workGroup: string; databasePrefix: string },
  sql: string,
  tables: readonly Table[],
): Promise<QueryResult> {
  const keywords = sql.replace(new RegExp(TEXT_OR_COMMENT, 'g'), ' ');
  if (!/^[\s(]*(select|with|values|table)\b/i.test(keywords)) {
    throw new HindcastError('usage', 'Only one SELECT can be run: query is read-only.');
  }
  const client = new AthenaClient(aws);
  const request = { WorkGroup: workGroup, QueryString: inStack(sql, databasePrefix, tables) };
  const { QueryExecutionId } = await client.send(new StartQueryExecutionCommand(request));
  await waitForQuery(client, QueryExecutionId);

  const pages = paginateGetQueryResults({ client }, { QueryExecutionId });
  const first = (await pages.next()).value?.ResultSet;
  const columns = first?.ResultSetMetadata?.ColumnInfo ?? [];
  async function* rows(): AsyncIterable<string> {
    // The first row of all is the header.
    let page = first?.Rows?.slice(1);
    while (page) {
      for (const { Data = [] } of page) yield rowAsJson(columns, Data);
      page = (await pages.next()).value?.ResultSet?.Rows;
    }
  }
  return { columns: columns.map(({ Name = '' }) => Name), rows: rows() };
}
