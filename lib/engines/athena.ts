import { setTimeout as sleep } from 'node:timers/promises';
import {
  AthenaClient,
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
const type = (of: ValueType): Sql => {
  const item = itemType(of);
  return item ? `ARRAY(${type(item)})` : duckdb.type(of).replace('TIMESTAMP', 'TIMESTAMP(6)');
};
const athena = { name: duckdb.name, type };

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
  const [, day, clock, fraction = ''] =
    (kind.startsWith('timestamp') && /^(\S+) ([\d:]+)\.?(\d*)(?: UTC)?$/.exec(text)) || [];
  return JSON.stringify(day ? `${day}T${clock}.${fraction.padEnd(3, '0').slice(0, 3)}Z` : text);
}

/** Runs one SELECT on Athena, in the stack's workgroup. */
export async function queryAthena(
  aws: AwsOptions,
  { workGroup, databasePrefix }: { workGroup: string; databasePrefix: string },
  sql: string,
  tables: readonly Table[],
): Promise<QueryResult> {
  if (!/^[\s(]*(select|with|values|table)\b/i.test(sql.replace(new RegExp(TEXT_OR_COMMENT, 'g'), ' '))) {
    throw new HindcastError('usage', 'Only one SELECT can be run: query is read-only.');
  }
  const client = new AthenaClient(aws);
  const request = { WorkGroup: workGroup, QueryString: inStack(sql, databasePrefix, tables) };
  const { QueryExecutionId } = await client.send(new StartQueryExecutionCommand(request));
  for (const nextDelayMs = pollDelays(); ; await sleep(nextDelayMs())) {
    const status = (await client.send(new GetQueryExecutionCommand({ QueryExecutionId }))).QueryExecution?.Status;
    if (status?.State === 'SUCCEEDED') break;
    if (status?.State !== 'FAILED' && status?.State !== 'CANCELLED') continue;
    const isUsersFault = status.AthenaError?.ErrorCategory === 2;
    throw new HindcastError(isUsersFault ? 'usage' : 'engine', `Athena: ${status.StateChangeReason ?? status.State}`);
  }

  const pages = paginateGetQueryResults({ client }, { QueryExecutionId });
  const first = (await pages.next()).value?.ResultSet;
  const columns = first?.ResultSetMetadata?.ColumnInfo ?? [];
  async function* rows(): AsyncIterable<string> {
    // The first row of all is the header.
    for (let page = first?.Rows?.slice(1); page; page = (await pages.next()).value?.ResultSet?.Rows) {
      for (const { Data = [] } of page) {
        yield `{${columns.map(({ Name, Type = '' }, i) => `${JSON.stringify(Name)}:${asJson(Data[i]?.VarCharValue, Type)}`)}}`;
      }
    }
  }
  return { columns: columns.map(({ Name = '' }) => Name), rows: rows() };
}
