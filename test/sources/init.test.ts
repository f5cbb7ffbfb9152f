// What init drafts from each kind of input. Each draft is then backfilled as it stands.
import { gzipSync } from 'node:zlib';
import { backfill, init, query } from '../../lib';
import { loadProject } from '../../lib/workspace/load-project';
import { describeWithSpark } from '../support/needs';
import { usePython } from '../support/python';
import { event, jsonLines, Sandbox, tempFolder } from '../support/sandbox';

const NOON = '2025-10-01T12:00:00Z';

/** `given` are paths among the files. Default: their folder. */
async function drafted(files, { given = [''], ...flags } = {}, samples = new Sandbox(undefined, files)) {
  const folder = tempFolder();
  const summary = await init({ folder, files: given.map((name) => samples.path(`bronze/${name}`)), ...flags });
  const config = `${folder}/hindcast.config.ts`;
  const { sources, versions } = loadProject(config);
  const { startDate, endDate } = summary;
  const { rejects } = await backfill({ config, startDate, endDate, skipOnline: true });
  return {
    ...summary,
    ...sources[0],
    entity: versions[0].entity,
    table: versions[0].table,
    types: Object.fromEntries(sources[0].columns.map(({ name, type }) => [name, type])),
    said: summary.guesses.join('\n'),
    rejects,
    values: async (sql) => (await query(sql, { config })).map(Object.values),
  };
}

/** An invoice has five lines, and every fourth customer is unknown. */
function retail(count) {
  const lines = Array.from({ length: count }, (_, n) => {
    const invoice = Math.floor(n / 5);
    const time = new Date(Date.UTC(2011, 0, 1) + Math.floor((invoice * 5 * 100 * 86_400_000) / count));
    const customer = invoice % 4 === 0 ? '' : `${12_000 + (invoice % 300)}.0`;
    const item = `8512${n % 7}A,"LANTERN, WHITE",${(n % 6) + 1}`;
    return `${536_000 + invoice},${item},${time.toISOString().slice(0, 19)},2.55,${customer},UK\n`;
  });
  return `InvoiceNo,StockCode,Description,Quantity,InvoiceDate,UnitPrice,CustomerID,Country\n${lines.join('')}`;
}

test('a draft has a recency, a lifetime and a median feature', async () => {
  const rows = ['a,c1,2025-08-01T12:00:00Z,50.5', `b,c1,${NOON},1.5`, 'c,c1,2025-10-01T12:01:00Z,4.5'];
  const draft = await drafted({ 'tx.csv': `id,card,ts,amount\n${rows.join('\n')}\n` }, { entity: ['card'] });
  const features = 'seconds_since_previous, events_all::INT, amount_median_30d';
  expect(await draft.values(`SELECT ${features} FROM gold.${draft.table} WHERE id = 'c'`)).toEqual([[60, 3, 3]]);
});

test('retail orders have the customer as their entity, a string, and a large file is sampled to its end', async () => {
  const draft = await drafted({ 'orders.csv': retail(100_000) });
  expect(draft).toMatchObject({
    entity: ['customer_id'],
    time: 'invoice_date',
    id: [],
    startDate: '2011-01-01',
    endDate: '2011-04-10',
  });
  expect(draft.types).toMatchObject({
    customer_id: 'string',
    invoice_no: 'string',
    quantity: 'int',
    unit_price: 'double',
  });
  expect(Number(/a sample of (\d+) rows/.exec(draft.said)[1])).toBeLessThan(40_000);
  expect(draft.said).toMatch(
    /^entity: customer_id, since it is named for a customer; .* 75% of the rows\. --entity changes it\.$/m,
  );
  expect(draft.said).toMatch(
    /^time: invoice_date, since it is the only field with a time in every row.* --time changes it\.$/m,
  );
  expect(draft.said).toMatch(
    /^id: none, since no field is both named like an id and nearly unique.* --id changes it\.$/m,
  );
});

test('flags take the place of the guesses, and a name that is no field is refused', async () => {
  const files = { 'orders.csv': retail(20) };
  const draft = await drafted(files, { entity: ['Country'], id: ['invoice_no', 'StockCode'], time: 'InvoiceDate' });
  expect(draft).toMatchObject({ entity: ['country'], id: ['invoice_no', 'stock_code'] });
  await expect(drafted(files, { entity: ['contry'] })).rejects.toThrow(
    '--entity: "contry" is not a field. Did you mean "country"?',
  );
});

test('sixty daily files become one glob, unless that would match another file', async () => {
  const days = Array.from({ length: 60 }, (_, n) => new Date(Date.UTC(2025, 8, 1 + n)).toISOString());
  const files = Object.fromEntries(
    days.map((time, n) => [`orders-${time.slice(0, 10)}.jsonl`, [event(`e${n}`, time)]]),
  );
  const given = Object.keys(files);
  const draft = await drafted({ ...files, 'notes.jsonl': 'x' }, { given });
  expect(draft).toMatchObject({
    paths: [expect.stringMatching(/\/bronze\/orders-\*\.jsonl$/)],
    startDate: '2025-09-01',
    endDate: '2025-10-30',
  });
  expect((await drafted(files, { given: given.slice(0, 3) })).paths).toHaveLength(3);
});

test('a key such as 2025100110 is an hour', async () => {
  const draft = await drafted({ 'a.csv': 'time_key,user,n\n2025100110,u,1\n2025100223,u,2\n' });
  expect(await draft.values('SELECT time_key FROM silver.events ORDER BY 1')).toEqual([
    ['2025-10-01T10:00:00.000Z'],
    ['2025-10-02T23:00:00.000Z'],
  ]);
});

const item = (id, n) => ({ id: { S: id }, user: { S: 'u' }, ts: { S: NOON }, n: { N: `${n}` } });
const written = (micros, id, NewImage) => ({
  Metadata: { WriteTimestampMicros: { N: `175932000000000${micros}` } },
  Keys: { id: { S: id } },
  NewImage,
});
const changed = (op, lsn, id, n) => ({
  payload: {
    before: op === 'd' ? { id } : null,
    after: op === 'd' ? null : { id, user: 'u', ts: NOON, n },
    op,
    ts_ms: 1759400000000,
    source: { lsn, db: 'x' },
  },
});

// Each holds the events a, with an n of 1, and b, with one of 2.
test.each([
  ['a CSV file with no header', { 'a.csv': `a,u,${NOON},1\nb,u,${NOON},2\n` }, 'column_1, column_4'],
  [
    'a sheet with units, day numbers and a total',
    { 'a.csv': 'Order Id;User;Date;N\n;;;pieces\na;u;45931;1\nb;u;45931;2\nTotal;;;3\n' },
    'order_id, n',
  ],
  [
    'GeoJSON',
    {
      'a.geojson': JSON.stringify({
        type: 'FeatureCollection',
        name: 'x',
        bbox: [],
        features: ['a', 'b'].map((id, n) => ({
          type: 'Feature',
          id,
          properties: { user: 'u', time: 1759320000000, n: n + 1 },
        })),
      }),
    },
    'id, n',
  ],
  [
    'CloudWatch Logs',
    {
      'logs-1': gzipSync(
        JSON.stringify({
          messageType: 'DATA_MESSAGE',
          owner: '1',
          logGroup: 'g',
          logStream: 's',
          logEvents: ['a', 'b'].map((name, n) => ({
            id: `3${n}`,
            timestamp: 1759320000000,
            message: JSON.stringify({ name, user: 'u', n: n + 1 }),
          })),
        }),
      ),
    },
    'name, n',
  ],
  [
    'key=value folders',
    { 'n=1/a.csv': `id,user,ts\na,u,${NOON}\n`, 'n=2/a.csv': `id,user,ts\nb,u,${NOON}\n` },
    'id, n',
  ],
  [
    "DynamoDB's export",
    {
      'data/a.json.gz': gzipSync(jsonLines([{ Item: item('a', 1) }, { Item: item('b', 2) }])),
      'manifest-summary.json': '{"itemCount": 2}',
    },
    'id, n',
  ],
  [
    "DynamoDB's incremental export",
    {
      'a.json': [
        written(2, 'a', item('a', 1)),
        written(1, 'a', item('a', 9)),
        written(1, 'b', item('b', 2)),
        written(1, 'c', item('c', 3)),
        written(2, 'c'),
      ],
    },
    'id, n',
  ],
  [
    'Debezium',
    {
      'a.json': [
        changed('c', 1, 'a', 9),
        changed('u', 2, 'a', 1),
        changed('r', 3, 'b', 2),
        changed('c', 4, 'c', 3),
        changed('d', 5, 'c'),
        null,
      ],
    },
    'id, n',
  ],
  [
    "DMS's load and changes",
    {
      'LOAD00000001.csv': ['a,u,9', 'b,u,2', 'c,u,3']
        .map((row) => `2025-10-02 00:00:00.000000,${row},${NOON}\n`)
        .join(''),
      '20251003-000000000.csv': `U,2025-10-03 00:00:00.000002,a,u,1,${NOON}
U,2025-10-03 00:00:00.000001,a,u,8,${NOON}
D,2025-10-03 00:00:00.000003,c,,,\n`,
    },
    'column_3, column_5',
  ],
])('%s is drafted and read', async (_, files, columns) => {
  const draft = await drafted(files);
  expect(await draft.values(`SELECT ${columns} FROM silver.events ORDER BY 1`)).toEqual([
    ['a', 1],
    ['b', 2],
  ]);
  expect(draft.startDate).toBe('2025-10-01');
  expect(await draft.values(`SELECT DISTINCT ${draft.entity} FROM silver.events`)).toEqual([['u']]);
});

test("DMS's changes with nothing to order them by ask for that", () =>
  expect(drafted({ 'a.csv': `Op,id,user,ts\nI,a,u,${NOON}\n` })).rejects.toThrow(
    'no field is known to say which came last. Name one with --order',
  ));

test('a change feed whose creations repeat the likeliest key asks for the whole key', async () => {
  const created = [0, 1, 2, 3].map((n) => ({
    op: 'c',
    after: { order_id: n >> 1, line: n % 2, user: 'u', ts: NOON },
    source: { lsn: n },
  }));
  await expect(drafted({ 'a.jsonl': created })).rejects.toThrow('Several rows are created with one order_id');
  const draft = await drafted({ 'a.jsonl': created }, { id: ['order_id', 'line'] });
  expect(await draft.values('SELECT count(*) FROM silver.events')).toEqual([[4]]);
});

test.each([
  ['__op', 'c', 'd'],
  ['__deleted', 'false', 'true'],
])("Debezium's flattened changes with %s are a change feed", async (field, stays, goes) => {
  const change = (id, mark, __lsn) => ({ id, user: 'u', ts: NOON, [field]: mark, __lsn });
  const draft = await drafted({ 'a.jsonl': [change('a', stays, 1), change('b', stays, 2), change('a', goes, 3)] });
  expect(await draft.values('SELECT id FROM silver.events')).toEqual([['b']]);
});

test.each([
  [[{ id: 'a', user: 'u', ts: NOON, _change_type: 'insert', _commit_version: 1 }], 'Name the table itself'],
  ['a,b,c\n', 'hold no records'],
])('what no draft would read rightly is refused by its cause', (content, message) =>
  expect(drafted({ a: content })).rejects.toThrow(message),
);

describeWithSpark('a typed file', () => {
  const python = usePython('files');

  test('keeps its doubles, leaves out its bytes, and may have its time in the index of pandas', async () => {
    const draft = await drafted({ 't.parquet': Buffer.from(await python('indexed'), 'base64') });
    expect(draft.types).toEqual({ user: 'string', fee: 'double', weight: 'double', index_level_0: 'timestamp' });
    expect(draft.said).toContain('bytes that are no text: hash');
    expect(draft.rejects).toBe(0);
  });
});

describeWithSpark('a table', () => {
  const python = usePython('tables');

  test.each(['delta', 'iceberg'])(
    'of %s is drafted from its current rows, with its partition column',
    async (format) => {
      const samples = new Sandbox(undefined, { README: '' });
      const folder = samples.path('bronze/t');
      const rows = [event('a', '10-02T10:00'), event('b', '10-03T10:00'), event('gone', '10-01T10:00')];
      await python(format, folder, { kind: 'create', rows, isPartitioned: true });
      await python(format, folder, { kind: 'delete', ids: ['gone'] });
      const draft = await drafted({}, { given: ['t'] }, samples);
      expect(draft).toMatchObject({ entity: ['card'], id: ['id'], startDate: '2025-10-02', endDate: '2025-10-03' });
      expect(await draft.values('SELECT id FROM silver.events ORDER BY 1')).toEqual([['a'], ['b']]);
    },
  );
});
