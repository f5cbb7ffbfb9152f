// Files that other libraries write: every Parquet type into every column type, Avro, .xls and each packing.
import { gzipSync } from 'node:zlib';
import { describeWithSpark } from '../support/needs';
import { usePython } from '../support/python';
import { QUICK, SPARK_TIMEOUT_MS } from '../support/spark';
import { useWarmSpark } from '../support/warm-spark';
import { NOON } from './corpus';
import { backfilled, imported, readBySpark, readingBySpark } from './ways';

jest.setTimeout(SPARK_TIMEOUT_MS);

const TYPES = ['string', 'int', 'double', 'boolean', 'timestamp'];
/** Noon in New York, which is the sources' zone. */
const LOCAL_NOON = '2025-10-01T16:00:00.000Z';

/** By field, what each type of column holds. Any other type rejects the row. */
const READ_BY_SPARK = {
  int8: { string: '1', int: 1, double: 1, boolean: true, timestamp: '1970-01-01T00:00:01.000Z' },
  uint32: { string: '4000000000', int: 4e9, double: 4e9, timestamp: '2096-10-02T07:06:40.000Z' },
  uint64: { string: '18446744073709551615', double: 18446744073709552000 },
  int64: { string: '9007199254740993', int: 9007199254740993n, double: 2 ** 53, timestamp: '2255-06-05T23:47:34.740Z' },
  whole_double: { string: '1', int: 1, double: 1, boolean: true, timestamp: '1970-01-01T00:00:01.000Z' },
  large_double: {
    string: '123456789012345',
    int: 123456789012345,
    double: 123456789012345,
    timestamp: '1973-11-29T21:33:09.012Z',
  },
  double: { string: '-0.25', double: -0.25, timestamp: '1969-12-31T23:59:59.750Z' },
  float: { string: '0.1', double: 0.1, timestamp: '1970-01-01T00:00:00.100Z' },
  whole_float: { string: '42', int: 42, double: 42, timestamp: '1970-01-01T00:00:42.000Z' },
  decimal: { string: '-0.500', double: -0.5, timestamp: '1969-12-31T23:59:59.500Z' },
  whole_decimal: { string: '42', int: 42, double: 42, timestamp: '1970-01-01T00:00:42.000Z' },
  boolean: { string: 'true', int: 1, double: 1, boolean: true },
  date: { string: '2025-03-04', timestamp: '2025-03-04T05:00:00.000Z' },
  local_millis: { string: '2025-10-01T12:00:00', timestamp: LOCAL_NOON },
  instant_micros: { string: '2025-10-01T12:00:00.0015Z', timestamp: '2025-10-01T12:00:00.001Z' },
  binary: { string: 'café' },
  fixed: { string: '42', int: 42, double: 42, timestamp: '1970-01-01T00:00:42.000Z' },
  dictionary: { string: '7', int: 7, double: 7, timestamp: '1970-01-01T00:00:07.000Z' },
  nothing: Object.fromEntries(TYPES.map((type) => [type, null])),
  'json.key': { string: '5', int: 5, double: 5, timestamp: '1970-01-01T00:00:05.000Z' },
  struct: { string: '{"key":42.0,"day":"2025-03-04","at":"2025-10-01T12:00:00","name":"x"}' },
  'struct.key': { string: '42', int: 42, double: 42, timestamp: '1970-01-01T00:00:42.000Z' },
  'struct.day': { string: '2025-03-04', timestamp: '2025-03-04T05:00:00.000Z' },
  'struct.at': { string: '2025-10-01T12:00:00', timestamp: LOCAL_NOON },
  'list.0.at': { string: '2025-10-01T12:00:00Z', timestamp: NOON },
  'map.key': { string: '3', int: 3, double: 3, timestamp: '1970-01-01T00:00:03.000Z' },
};
const NANOS = {
  local_nanos: { timestamp: '2025-10-01T16:00:00.123Z' },
  instant_nanos: { timestamp: '2025-10-01T12:00:00.123Z' },
};
const TIDIED_FOR_SPARK = {
  local_nanos: { string: '2025-10-01T12:00:00.123456789', ...NANOS.local_nanos },
  instant_nanos: { string: '2025-10-01T12:00:00.123456Z', ...NANOS.instant_nanos },
  uuid: { string: '123e4567-e89b-12d3-a456-426614174000' },
  time: { string: '01:02:03.004' },
  half: { string: '1.5', double: 1.5, timestamp: '1970-01-01T00:00:01.500Z' },
};
const WIDE = { wide_decimal: { string: '1.10', double: 1.1, timestamp: '1970-01-01T00:00:01.100Z' } };
const INT96 = { local_millis: { string: '2025-10-01T12:00:00Z', timestamp: NOON }, 'struct.at': { timestamp: NOON } };

const sourceOf = (columns) => ({
  timezone: 'America/New_York',
  columns: { id: 'string', ts: 'timestamp', ...columns },
});

function caseOf(fields) {
  const cells = Object.entries(fields).flatMap(([from, values]) =>
    Object.entries(values).map((each) => [from, ...each]),
  );
  return {
    source: sourceOf(Object.fromEntries(cells.map(([from, type], n) => [`v${n}`, { type, from }]))),
    rows: [{ id: 'a', ts: NOON, ...Object.fromEntries(cells.map(([, , value], n) => [`v${n}`, value])) }],
  };
}

describeWithSpark('a file of another library', () => {
  const python = usePython('files');
  useWarmSpark(QUICK);
  const written = async (...args) => Buffer.from(await python(...args), 'base64');
  const parquetOf = (fields, options = {}) =>
    written(
      'parquet',
      Object.keys(fields).map((from) => from.split('.')[0]),
      options,
    );
  const onDuckDb = async (...args) => (await backfilled(...args)).rows;

  test.each([
    ['the usual types', READ_BY_SPARK, {}, []],
    ['times in nanoseconds', NANOS, {}, []],
    ['INT96 times, which are instants', INT96, { use_deprecated_int96_timestamps: true }, []],
    ['types that Spark lacks', TIDIED_FOR_SPARK, {}, ['a.parquet']],
    ['a decimal of over 38 digits', WIDE, {}, ['a.parquet']],
  ])('gives the same values in every way, as Parquet with %s', async (_, fields, options, tidied) => {
    const { source, rows } = caseOf(fields);
    const files = { 'a.parquet': await parquetOf(fields, options) };
    expect(await onDuckDb(source, files)).toEqual(rows);
    expect(await imported(source, files)).toEqual(rows);
    expect(await readingBySpark(source, files)).toMatchObject({ rows, tidied });
  });

  test('has its row rejected where a Parquet value fits no such column', async () => {
    const all = { ...READ_BY_SPARK, ...TIDIED_FOR_SPARK, bytes: {} };
    const misfits = Object.entries(all).flatMap(([from, values]) =>
      TYPES.filter((type) => !(type in values)).map((type) => [from, type]),
    );
    for (const type of TYPES) {
      // Each field is in a file of its own, and the column takes whichever a file has.
      const fields = misfits.filter((each) => each[1] === type && !each[0].includes('.')).map(([from]) => from);
      const contents = [];
      for (const from of fields) contents.push([`${from}.parquet`, await parquetOf({ [from]: {} })]);
      const source = sourceOf({ v: { type, from: fields } });
      expect([type, await onDuckDb(source, Object.fromEntries(contents))]).toEqual([type, []]);
      if (type === 'string' || type === 'int')
        expect([type, await readBySpark(source, Object.fromEntries(contents))]).toEqual([type, []]);
    }
  });

  test('is read as Avro, in each codec', async () => {
    const codecs = ['bzip2', 'deflate', 'null', 'snappy', 'xz', 'zstandard'];
    const idsOf = (codec) => [1, 2, 3].map((n) => `${codec}${n}`);
    const files = {};
    for (const codec of codecs)
      files[codec === 'null' ? 'unnamed' : `${codec}.avro`] = await written('avro', codec, idsOf(codec));
    const source = sourceOf({
      local: 'timestamp',
      day: 'string',
      big: 'int',
      ratio: 'double',
      price: 'string',
      kind: 'string',
      zip: { type: 'string', from: 'home.zip' },
      work: 'string',
      tags: 'string',
    });
    const row = { ts: NOON, local: LOCAL_NOON, day: '2025-03-04', big: 9007199254740993n, ratio: 0.1 };
    const texts = { price: '-123456789012345678.90', kind: 'B', zip: '10115', work: '{"zip":null}', tags: '["x"]' };
    const rows = codecs.flatMap(idsOf).map((id) => ({ id, ...row, ...texts }));
    expect(await onDuckDb(source, files)).toEqual(rows);
    expect(await readBySpark(source, files)).toEqual(rows);
    await expect(onDuckDb(source, { 'a.avro': files.unnamed.subarray(0, -5) })).rejects.toThrow(
      'a.avro is a cut-off or damaged Avro file',
    );
  });

  const PACKINGS = { bz2: 'bzip2', deflate: 'deflate', snappy: 'Snappy', sz: 'Snappy', xz: 'xz', zst: 'zstd' };
  const linesWith = (id) => [1, 2].map((n) => `{"id": "${id}${n}", "ts": "${NOON}"}\n`).join('');

  test('is unpacked, also twice over and whatever its name', async () => {
    const files = {};
    for (const ending of Object.keys(PACKINGS))
      files[`a.jsonl.${ending}`] = await written('packed', ending, linesWith(ending));
    files.unnamed = gzipSync(await written('packed', 'zst', `id,ts\nzz1,${NOON}\nzz2,${NOON}\n`));
    const rows = [...Object.keys(PACKINGS), 'zz'].flatMap((id) => [1, 2].map((n) => ({ id: `${id}${n}`, ts: NOON })));
    expect(await onDuckDb(sourceOf({}), files)).toEqual(rows);
    expect(await readBySpark(sourceOf({}), files)).toEqual(rows);
  });

  test.each(Object.entries(PACKINGS))('is refused where its packing, %s, is cut off', async (ending, name) => {
    const whole = await written('packed', ending, linesWith('a'));
    await expect(onDuckDb(sourceOf({}), { [`a.${ending}`]: whole.subarray(0, -7) })).rejects.toThrow(
      `a.${ending} is a cut-off or damaged ${name} file`,
    );
  });

  test('is read as an old workbook, with its title, errors and total', async () => {
    const cells = [
      ['Orders of October'],
      ['Id', 'TS', 'Unit price'],
      ['a', '2025-10-01T12:00:00', 1.5],
      ['b', 45931.5, '#DIV/0!'],
      ['Total', '', 1.5],
    ];
    const source = { ...sourceOf({ unit_price: 'double' }), maxRejected: 0 };
    const files = { 'a.xls': await written('xls', cells) };
    const rows = [
      { id: 'a', ts: LOCAL_NOON, unit_price: 1.5 },
      { id: 'b', ts: LOCAL_NOON, unit_price: null },
    ];
    expect(await onDuckDb(source, files)).toEqual(rows);
    expect(await readBySpark(source, files)).toEqual(rows);
  });

  test('is refused by name, with the way to convert it, as ORC or packed with LZ4', async () => {
    const orc = { 'part-0': await written('orc_file') };
    for (const read of [onDuckDb, readBySpark])
      await expect(read(sourceOf({}), orc)).rejects.toThrow(/part-0 is ORC.*UNLOAD/);
    const lz4 = { 'a.lz4': await written('packed', 'lz4', linesWith('a')) };
    await expect(onDuckDb(sourceOf({}), lz4)).rejects.toThrow('a.lz4 is packed with LZ4. Unpack it with lz4 -d');
  });
});
