// Reads a Glue table of manifests as Athena documents it, with the refusals that it documents.
import { gunzipSync } from 'node:zlib';
import { GetPartitionsCommand, GetTableCommand, GetTablesCommand, GlueClient } from '@aws-sdk/client-glue';
import { GetObjectCommand } from '@aws-sdk/client-s3';
import { parse } from 'csv-parse/sync';
import { plainDuckDb } from '../sandbox';

const DatabaseName = 'test_bronze';
const glueOf = (cloud) => new GlueClient({ endpoint: cloud.url });
const linesOf = (body) => body.toString().split('\n').filter(Boolean);

const byName = (record, names) => {
  const lowered = Object.fromEntries(Object.entries(record).map(([key, value]) => [key.toLowerCase(), value]));
  return names.map((name) => lowered[name]);
};

/** By SerDe, a file's rows as lists of values. */
const READERS = {
  'org.openx.data.jsonserde.JsonSerDe': (body, { names }) =>
    linesOf(body).map((line) => byName(JSON.parse(line), names)),
  'org.apache.hadoop.hive.serde2.OpenCSVSerde': (body, { separatorChar }) => parse(body, { delimiter: separatorChar }),
  'org.apache.hadoop.hive.serde2.RegexSerDe': (body, options) =>
    linesOf(body).map((line) => new RegExp(`^(?:${options['input.regex']})$`).exec(line).slice(1)),
  'org.apache.hadoop.hive.ql.io.parquet.serde.ParquetHiveSerDe': async (body, { names, cloud }) =>
    (await plainDuckDb(`FROM read_parquet('${cloud.tempFile(body)}')`)).map((row) => byName(row, names)),
};

/** Throws where a manifest names a file that is gone, as a query does. */
async function bodyOf(cloud, uri) {
  const [, Bucket, Key] = /^s3:\/\/([^/]+)\/(.*)$/.exec(uri);
  const { Body } = await cloud.s3.send(new GetObjectCommand({ Bucket, Key }));
  const body = Buffer.from(await Body.transformToByteArray());
  return Key.endsWith('.gz') ? gunzipSync(body) : body;
}

export async function bronzeTables(cloud) {
  const { TableList } = await glueOf(cloud).send(new GetTablesCommand({ DatabaseName }));
  return TableList.map(({ Name }) => Name).sort();
}

/** A table's rows, with each value as text. */
export async function bronzeRows(cloud, Name) {
  const glue = glueOf(cloud);
  const { Table } = await glue.send(new GetTableCommand({ DatabaseName, Name }));
  const { Partitions } = await glue.send(new GetPartitionsCommand({ DatabaseName, TableName: Name }));
  const { Columns, SerdeInfo, InputFormat } = Table.StorageDescriptor;
  const names = Columns.map((column) => column.Name);
  const allNames = [...names, ...Table.PartitionKeys.map((key) => key.Name)];
  expect(allNames).toEqual([...new Set(allNames.map((name) => name.toLowerCase()))]);
  expect(InputFormat).toBe('org.apache.hadoop.hive.ql.io.SymlinkTextInputFormat');

  const rows = [];
  for (const { Values, StorageDescriptor } of Partitions) {
    // A table and its partitions must have one format.
    expect(StorageDescriptor).toMatchObject({ Columns, SerdeInfo, InputFormat });
    const keys = Values.map((value) => (value === '__HIVE_DEFAULT_PARTITION__' ? null : value));
    for (const manifest of await cloud.keys(StorageDescriptor.Location.split('/').slice(3).join('/'))) {
      for (const uri of linesOf(await bodyOf(cloud, `s3://${cloud.outputs.Bucket}/${manifest}`))) {
        const options = { ...SerdeInfo.Parameters, names, cloud };
        const records = await READERS[SerdeInfo.SerializationLibrary](await bodyOf(cloud, uri), options);
        for (const record of records.slice(Number(Table.Parameters['skip.header.line.count'] ?? 0))) {
          const values = [...names.map((_, index) => record[index]?.toString() ?? null), ...keys];
          rows.push(Object.fromEntries(allNames.map((name, index) => [name, values[index]])));
        }
      }
    }
  }
  return rows;
}
