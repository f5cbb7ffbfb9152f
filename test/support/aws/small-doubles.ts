import { DuckDBInstance } from '@duckdb/node-api';
import { failure } from './policies';

export const cloudFormation = (outputs) => ({
  operationOf: ({ body }) => new URLSearchParams(`${body}`).get('Action'),
  DescribeStacks(_, { body }) {
    const name = new URLSearchParams(`${body}`).get('StackName');
    if (name !== 'Test') throw failure('ValidationError', `Stack with id ${name} does not exist`);
    const members = Object.entries(outputs).map(
      ([key, value]) => `<member><OutputKey>${key}</OutputKey><OutputValue>${value}</OutputValue></member>`,
    );
    const stacks = `<Stacks><member><Outputs>${members.join('')}</Outputs></member></Stacks>`;
    return `<DescribeStacksResponse><DescribeStacksResult>${stacks}</DescribeStacksResult></DescribeStacksResponse>`;
  },
});

const ATHENA_TYPES = {
  VARCHAR: 'varchar',
  BIGINT: 'bigint',
  DOUBLE: 'double',
  TIMESTAMP: 'timestamp',
  DATE: 'date',
  BOOLEAN: 'boolean',
};

/** Athena's API, on DuckDB, over the Iceberg tables that the query names. Results come two rows a page. */
export class Athena {
  private queries = [];

  constructor(private readonly cloud) {}

  private async run(sql) {
    const connection = await (await DuckDBInstance.create()).connect();
    const names = [...new Set(sql.match(/"test_\w+"\."\w+"/g))];
    const tables = await this.cloud.iceberg(...names.map((name) => name.replaceAll('"', '')));
    for (const [index, name] of names.entries()) {
      const rows = this.cloud.tempFile(JSON.stringify(tables[index].rows));
      await connection.run(
        `CREATE SCHEMA IF NOT EXISTS ${name.split('.')[0]}; CREATE TABLE ${name} AS FROM read_json('${rows}')`,
      );
    }
    const result = await connection.runAndReadAll(sql);
    const columns = result.columnNames().map((Name, index) => ({ Name, Type: ATHENA_TYPES[result.columnType(index)] }));
    return { columns, rows: [result.columnNames(), ...result.getRows()] };
  }

  async StartQueryExecution({ WorkGroup, QueryString }) {
    if (WorkGroup !== this.cloud.deployed.all('Athena::WorkGroup')[0].Name)
      throw failure('InvalidRequestException', 'No such workgroup.');
    const query = await this.run(QueryString).catch((error) => ({ error: error.message }));
    return { QueryExecutionId: String(this.queries.push({ ...query, looks: 0 }) - 1) };
  }

  GetQueryExecution({ QueryExecutionId }) {
    const query = this.queries[QueryExecutionId];
    const State = ['QUEUED', 'RUNNING'][query.looks++] ?? (query.error ? 'FAILED' : 'SUCCEEDED');
    return {
      QueryExecution: {
        Status: { State, StateChangeReason: query.error, AthenaError: query.error && { ErrorCategory: 2 } },
      },
    };
  }

  GetQueryResults({ QueryExecutionId, NextToken = '0' }) {
    const { columns, rows } = this.queries[QueryExecutionId];
    const end = Number(NextToken) + 2;
    const Rows = rows
      .slice(end - 2, end)
      .map((row) => ({ Data: row.map((value) => (value === null ? {} : { VarCharValue: String(value) })) }));
    return {
      ResultSet: { Rows, ResultSetMetadata: { ColumnInfo: columns } },
      NextToken: end < rows.length ? String(end) : undefined,
    };
  }
}
