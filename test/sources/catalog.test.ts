// What Glue's description of a Hive table makes of its files.
import { lookUpTable } from '../../lib/sources/tables/catalog';

const FOLDER = 's3://lake/t/';
const SOURCE = { table: 'db.t', columns: ['id', 'day', 'added'].map((from) => ({ from })) };
const EMPTY_STORE = { async *scan() {} };

function lookUp({ serde = 'ParquetHiveSerDe', settings = {}, storage = {}, ...table }, partitions = []) {
  const StorageDescriptor = {
    Location: 's3a://lake/t',
    Columns: [{ Name: 'id' }, { Name: 'added' }, { Name: 'unread' }],
    SerdeInfo: { SerializationLibrary: `org.apache.${serde}`, Parameters: settings },
    ...storage,
  };
  const catalog = { table: async () => ({ StorageDescriptor, ...table }), partitions: () => partitions };
  return lookUpTable(EMPTY_STORE, catalog, SOURCE);
}

const BY_DAY = { PartitionKeys: [{ Name: 'day' }] };
const partition = (day, Location) => ({ Values: [day], StorageDescriptor: { Location } });

test('only registered partitions count, wherever they are, and a column that a file lacks is null', async () => {
  const places = [partition('1', `${FOLDER}a`), partition('__HIVE_DEFAULT_PARTITION__', 's3://other/b/')];
  const { paths, factsOf } = await lookUp(BY_DAY, places);
  expect(paths).toEqual([FOLDER, 's3://other/b/']);
  expect([`${FOLDER}a/inner/f`, 's3://other/b/f', `${FOLDER}ab/f`].map((key) => factsOf(key)?.constants)).toEqual([
    { id: null, day: '1', added: null },
    { id: null, day: null, added: null },
    undefined,
  ]);
});

test('projected partitions go by their folders', async () => {
  const { factsOf } = await lookUp({ ...BY_DAY, Parameters: { 'projection.enabled': 'true' } });
  expect(factsOf(`${FOLDER}day=7/f`).constants.day).toBe('7');
});

test.each([
  [{ serde: 'LazySimpleSerDe' }, { delimiter: '\x01', isQuoted: false, nullText: '\\N', linesAbove: 0 }],
  [
    { serde: 'OpenCSVSerde', Parameters: { 'skip.header.line.count': '1' } },
    { delimiter: ',', isQuoted: true, linesAbove: 1 },
  ],
])('text files have the columns and the settings of their table (%#)', async (table, format) => {
  const { factsOf } = await lookUp(table);
  expect(factsOf(`${FOLDER}f`).textFormat).toEqual({ header: ['id', 'added', 'unread'], ...format });
});

test.each([
  [{ serde: 'OrcSerde' }, 'is ORC'],
  [{ serde: 'RegexSerDe' }, 'uses the SerDe "org.apache.RegexSerDe"'],
  [{ serde: 'JsonSerDe', settings: { 'mapping.id': 'key' } }, 'uses the setting mapping.id'],
  [{ Parameters: { transactional: 'true' } }, "uses Hive's transactions"],
  [{ storage: { InputFormat: 'org.apache.hudi.HoodieParquetInputFormat' } }, 'The Hudi table'],
  [{ TableType: 'VIRTUAL_VIEW' }, 'is a view'],
  [{ storage: { Location: 'jdbc:mysql://db' } }, 'is not in S3'],
  [{ Parameters: { 'spark.sql.sources.provider': 'delta' } }, 'has no log or metadata at s3://lake/t/'],
  [{ ...BY_DAY, Parameters: { 'storage.location.template': `${FOLDER}x` } }, 'uses storage.location.template'],
])('a table that would be misread is refused by name (%#)', (table, message) =>
  expect(lookUp(table)).rejects.toThrow(message),
);
