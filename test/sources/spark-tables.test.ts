// Tables that Spark writes, with what only it can: deletes that leave their rows in the files, and mapped columns. What
// Delta's and Iceberg's own readers give is the oracle, for both engines.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describeWithSpark } from '../support/needs';
import { definitions, Sandbox, tempFolder } from '../support/sandbox';
import { QUICK, SPARK_TIMEOUT_MS, SparkSandbox } from '../support/spark';
import { linesOf, silverRows, useSparkWriter } from '../support/tables';
import { useWarmSpark } from '../support/warm-spark';

jest.setTimeout(SPARK_TIMEOUT_MS);

const COLUMNS = {
  id: 'string',
  card: 'string',
  ts: 'timestamp',
  amount: 'double',
  city: { type: 'string', from: 'place.city' },
  place: 'string',
};
const NAMES = Object.keys(COLUMNS);
const SCHEMA =
  '(id STRING, card STRING, ts TIMESTAMP, price FLOAT, place STRUCT<town: STRING, zips: ARRAY<STRUCT<zip: INT>>>)';

const rows = (from, to) => `SELECT 'e' || id AS id, 'c ' || (id % 2) AS card,
  TIMESTAMP '2025-10-01 10:00:00' + make_interval(0, 0, 0, id % 3) AS ts, float(id / 10) AS price,
  IF(id % 4 = 0, NULL, named_struct('town', 't' || id, 'zips', array(named_struct('zip', int(id))))) AS place
  FROM range(${from}, ${to}, 1, 1)`;

const evolving = (table) => [
  `ALTER TABLE ${table} RENAME COLUMN price TO amount`,
  `ALTER TABLE ${table} ALTER COLUMN amount TYPE DOUBLE`,
  `ALTER TABLE ${table} RENAME COLUMN place.town TO city`,
];

const filesBelow = (folder) => readdirSync(folder, { recursive: true });

describeWithSpark('a table that Spark wrote', () => {
  const python = useSparkWriter();
  useWarmSpark(QUICK);

  /** The source's zone must not move the table's instants. */
  function sandboxes(path) {
    const config = definitions({ source: { path, columns: COLUMNS, id: undefined, timezone: 'Asia/Tokyo' } });
    return [new Sandbox(config), new SparkSandbox(config)];
  }

  /** Returns each engine's summary. */
  async function expectRead(engines, table) {
    const asText = "to_json(place, map('ignoreNullFields', 'false'))";
    const expected = await python('sql', `SELECT id, card, ts, amount, place.city, ${asText} AS place FROM ${table}`);
    expect(expected.length).toBeGreaterThan(3);
    const summaries = [];
    for (const sandbox of engines) {
      summaries.push(await sandbox.backfill('10-01', '10-03', { skipGold: true }));
      expect(linesOf(await silverRows(sandbox), NAMES)).toEqual(linesOf(expected, NAMES));
    }
    return summaries;
  }

  test('of Delta, with deletion vectors, renamed and widened columns, and checkpoints with sidecars', async () => {
    const folder = tempFolder();
    const table = `delta.\`${folder}\``;
    await python(
      'sql',
      `CREATE TABLE ${table} ${SCHEMA} USING delta PARTITIONED BY (card) TBLPROPERTIES (
        'delta.enableDeletionVectors' = 'true', 'delta.columnMapping.mode' = 'name',
        'delta.enableTypeWidening' = 'true',
        'delta.checkpointPolicy' = 'v2', 'delta.checkpointInterval' = '5')`,
      `INSERT INTO ${table} ${rows(0, 20)}`,
      `DELETE FROM ${table} WHERE id IN ('e2', 'e3', 'e8')`,
      ...evolving(table),
    );
    expect(filesBelow(folder).join()).toMatch(/deletion_vector_/);
    expect(filesBelow(folder).join()).toMatch(/_sidecars\/.*parquet/);
    const engines = sandboxes(folder);
    await expectRead(engines, table);

    await python('sql', `UPDATE ${table} SET amount = 0.1 WHERE id = 'e5'`);
    // The file whose vector has grown, and the one with the new row.
    expect(await expectRead(engines, table)).toMatchObject([{ filesLoaded: 2 }, { filesLoaded: 2 }]);

    for (const name of filesBelow(folder).filter((each) => /(^|\/)deletion_vector_/.test(each))) {
      const bytes = readFileSync(join(folder, name));
      writeFileSync(join(folder, name), bytes.fill(7, bytes.length - 8, bytes.length - 6));
    }
    await expect(sandboxes(folder)[0].backfill('10-01')).rejects.toThrow(/deletion vector in .* cut off or damaged/);
  });

  test('of Delta, with columns mapped by id and a checkpoint in parts', async () => {
    const folder = tempFolder();
    const table = `delta.\`${folder}\``;
    await python(
      'sql',
      'SET spark.databricks.delta.checkpoint.partSize = 2',
      `CREATE TABLE ${table} ${SCHEMA} USING delta PARTITIONED BY (ts) TBLPROPERTIES (
        'delta.columnMapping.mode' = 'id', 'delta.enableTypeWidening' = 'true', 'delta.checkpointInterval' = '3')`,
      `INSERT INTO ${table} ${rows(0, 9)}`,
      ...evolving(table),
    );
    expect(filesBelow(folder).join()).toMatch(/checkpoint\.0+2\.0+\d\.parquet/);
    // A later checkpoint of which only one part has been written.
    writeFileSync(join(folder, `_delta_log/${'4'.padStart(20, '0')}.checkpoint.0000000001.0000000002.parquet`), '');
    await expectRead(sandboxes(folder), table);
  });

  test.each([
    ['position and equality deletes', 2, /-deletes\.parquet/],
    ['deletion vectors and equality deletes', 3, /\.puffin/],
  ])('of Iceberg, with %s, renamed and widened columns and a new partitioning', async (_, version, deletes) => {
    const table = `ice.db.v${version}`;
    await python(
      'sql',
      `CREATE TABLE ${table} ${SCHEMA} USING iceberg TBLPROPERTIES (
        'format-version' = '${version}', 'write.delete.mode' = 'merge-on-read', 'write.update.mode' = 'merge-on-read')`,
      `INSERT INTO ${table} ${rows(0, 10)}`,
      `ALTER TABLE ${table} ADD PARTITION FIELD card`,
      `ALTER TABLE ${table} ADD PARTITION FIELD days(ts)`,
      `INSERT INTO ${table} ${rows(10, 30)}`,
      `DELETE FROM ${table} WHERE id IN ('e2', 'e3', 'e18')`,
    );
    await python('delete_by_id', `v${version}`, ['e4', 'e21']);
    // An equality delete does not reach rows that come after it.
    await python('sql', `INSERT INTO ${table} ${rows(4, 5)}`, ...evolving(table));
    const folder = await python('iceberg_folder', `v${version}`);
    expect(filesBelow(folder).join()).toMatch(deletes);
    const engines = sandboxes(folder);
    await expectRead(engines, table);

    await python('sql', `UPDATE ${table} SET amount = 0.1 WHERE id = 'e5'`);
    expect(await expectRead(engines.slice(0, 1), table)).toMatchObject([{ filesLoaded: 2 }]);
  });

  test('of Iceberg, with files that were added as they were', async () => {
    const folder = tempFolder();
    await python(
      'sql',
      `CREATE TABLE plain USING parquet PARTITIONED BY (card) LOCATION '${folder}' AS ${rows(0, 6)}`,
      `CREATE TABLE ice.db.added ${SCHEMA} USING iceberg PARTITIONED BY (card)`,
      "CALL ice.system.add_files('db.added', 'spark_catalog.default.plain')",
      ...evolving('ice.db.added'),
    );
    await expectRead(sandboxes(await python('iceberg_folder', 'added')), 'ice.db.added');
  });

  test('of Iceberg is refused by name where its files are ORC', async () => {
    await python(
      'sql',
      `CREATE TABLE ice.db.orc USING iceberg TBLPROPERTIES ('write.format.default' = 'orc') AS ${rows(0, 1)}`,
    );
    const [sandbox] = sandboxes(await python('iceberg_folder', 'orc'));
    await expect(sandbox.backfill('10-01')).rejects.toThrow('uses ORC files, which Hindcast does not implement.');
  });

  test("as Parquet with Hadoop's old LZ4, or as CSV with its backslashes, is read by both engines", async () => {
    const folder = tempFolder();
    const cards = ['27" screen', 'a,"b"', 'ends in \\', '\\"', '",', 'x\\y, z'];
    const listed = cards.map((card) => `decode(unhex('${Buffer.from(card).toString('hex')}'), 'UTF-8')`);
    const query = (prefix) =>
      `SELECT '${prefix}' AS id, explode(array(${listed})) AS card,
        TIMESTAMP '2025-10-01 10:00:00' AS ts, 1D AS amount`;
    await python(
      'sql',
      `INSERT OVERWRITE DIRECTORY '${folder}/lz4' USING parquet OPTIONS (compression 'lz4') ${query('p')}`,
      `INSERT OVERWRITE DIRECTORY '${folder}/csv' USING csv OPTIONS (header 'true') ${query('c')}`,
    );
    const expected = ['p', 'c'].flatMap((id) =>
      cards.map((card) => ({ id, card, ts: '2025-10-01T10:00:00.000Z', amount: 1 })),
    );
    const config = definitions({ source: { path: folder, id: undefined } });
    for (const sandbox of [new Sandbox(config), new SparkSandbox(config)]) {
      await sandbox.backfill('10-01', '10-01', { skipGold: true });
      expect(linesOf(await silverRows(sandbox))).toEqual(linesOf(expected));
    }
  });
});
