// The limits of docs/limits.md on fields and nesting hold for a clean file as for an untidy one.
import { readFileSync } from 'node:fs';
import { describeWithSpark } from '../support/needs';
import { plainDuckDb, tempFolder } from '../support/sandbox';
import { QUICK } from '../support/spark';
import { useWarmSpark } from '../support/warm-spark';
import { NOON } from './corpus';
import { backfilled, imported, readBySpark, STREAMED, streamed } from './ways';

const SOURCE = { columns: { id: 'string', ts: 'timestamp' } };
const TOO_DEEP = /a\.\w+ nests more than 100 deep/;
const TOO_WIDE = /a\.\w+ has a line of over 100000 fields/;

const record = (id, more = '') => `{"id":"${id}","ts":"${NOON}"${more}}`;
const FIRST = record('a', `,"text":"${'[{'.repeat(200)}"`);
const deep = (levels) => record('b', `,"x":${'['.repeat(levels - 1)}${']'.repeat(levels - 1)}`);
const wide = (fields) => record('b', Array.from({ length: fields - 2 }, (_, n) => `,"k${n}":1`).join(''));
const lines = (second) => `${FIRST}\n${second}\n`;
const csv = (fields) => `id,ts\na,${NOON}\nb,${NOON}${','.repeat(fields - 2)}\n`;
const idsOf = (rows) => rows.map(({ id }) => id);

/** Each file's name, its text for an amount, the limit, and the refusal. */
const FILES = [
  ['nesting in JSON Lines', 'a.jsonl', (levels) => lines(deep(levels)), 100, TOO_DEEP],
  ['nesting in a JSON array', 'a.json', (levels) => `[${FIRST},${deep(levels)}]`, 100, TOO_DEEP],
  ['fields in JSON Lines', 'a.jsonl', (fields) => lines(wide(fields)), 100_000, TOO_WIDE],
  ['fields in a JSON array', 'a.json', (fields) => `[${FIRST},${wide(fields)}]`, 100_000, TOO_WIDE],
  ['fields in CSV', 'a.csv', csv, 100_000, TOO_WIDE],
];
const STREAMED_LINES = [FIRST, deep(101), wide(100_001), deep(100).replace('"b"', '"c"')];

async function deepParquet() {
  const path = `${tempFolder()}/a.parquet`;
  const nested = `${'{a: '.repeat(100)}1${'}'.repeat(100)}`;
  await plainDuckDb(`COPY (SELECT 'a' AS id, '${NOON}' AS ts, ${nested} AS x) TO '${path}'`);
  return { 'a.parquet': readFileSync(path) };
}

function holdsTheLimits(read) {
  test.each(FILES)('%s is read at the limit, and refused past it', async (_, name, write, limit, refusal) => {
    expect(idsOf(await read(SOURCE, { [name]: write(limit) }))).toEqual(['a', 'b']);
    await expect(read(SOURCE, { [name]: write(limit + 1) })).rejects.toThrow(refusal);
  });

  test('Parquet that nests too deep is refused', async () =>
    expect(read(SOURCE, await deepParquet())).rejects.toThrow(TOO_DEEP));
}

const readByDuckDb = async (source, files) => (await backfilled(source, files)).rows;

describe('DuckDB', () => {
  holdsTheLimits(readByDuckDb);

  test("only rejects a stream's records that are over a limit", async () =>
    expect(idsOf(await readByDuckDb(SOURCE, { [STREAMED]: STREAMED_LINES.join('\n') }))).toEqual(['a', 'c']));
});

describe('import', () => holdsTheLimits(imported));

test('the stream rejects records that are over a limit', () =>
  expect(idsOf(streamed(SOURCE, STREAMED_LINES))).toEqual(['a', 'c']));

describeWithSpark('Spark', () => {
  useWarmSpark(QUICK);
  holdsTheLimits(readBySpark);

  test("only rejects a stream's records that are over a limit", async () =>
    expect(idsOf(await readBySpark(SOURCE, { [STREAMED]: STREAMED_LINES.join('\n') }))).toEqual(['a', 'c']));
});
