// The stream's time parser and the engines' read every text alike, in every format.
import fc from 'fast-check';
import { unitResult } from '../../lib/engines/spark/plan';
import { duckdb } from '../../lib/sql/duckdb-dialect';
import { spark } from '../../lib/sql/spark-dialect';
import { timeReader } from '../../lib/types/times/read';
import { readMillis, toTimestamp } from '../../lib/types/times/read-in-sql';
import { describeWithSpark } from '../support/needs';
import { plainDuckDb } from '../support/sandbox';
import { QUICK, SparkSandbox } from '../support/spark';
import { useWarmSpark } from '../support/warm-spark';

const SEED = Number(process.env.HINDCAST_TIMES_SEED ?? 11);

/** A format, a text, and its time in UTC. */
const BY_HAND = [
  ['%Y-%m-%d %H:%M %p', '2025-10-01 01:30 PM', '2025-10-01T13:30:00Z'],
  ['%Y-%m-%d %H:%M %p', '2025-10-01 12:30 AM', '2025-10-01T00:30:00Z'],
  ['%Y-%m-%d %H:%M %p', '2025-10-01 13:30 PM', null],
  ['%d/%m/%Y %H:%M%z', '01/10/2025 12:00Z', '2025-10-01T12:00:00Z'],
  ['%d/%m/%Y %H:%M%z', '01/10/2025 12:00-0530', '2025-10-01T17:30:00Z'],
  ['%d %b %y', '1 OCT 69', '1969-10-01T00:00:00Z'],
  ['%d %b %y', '29 Feb 25', null],
  [undefined, '20251001T240000', '2025-10-02T00:00:00Z'],
  [undefined, '20251001T240001', null],
  [undefined, '1759276800.001', '2025-10-01T00:00:00.001Z'],
  ['epoch_s', '-0.0005', '1969-12-31T23:59:59.999Z'],
];

/** Mostly right, with the values at and past each edge. */
const SPELLINGS = {
  Y: '2025 2025 2024 1969 1900 2100 9999 0001 0000 25',
  y: '25 00 68 69 99 5',
  m: '10 03 11 02 2 1 12 13 00',
  d: '01 09 02 1 28 29 30 31 32 00',
  H: '00 01 02 2 11 12 13 23 24',
  I: '01 1 02 11 12 12 00 13',
  M: '00 30 30 05 5 59 60',
  S: '00 00 07 7 59 60',
  f: '0 5 001 123456 999999 1234567',
  p: 'AM PM am pm Pm P',
  b: 'Oct oct FEB Mar Nov May Sept October',
  B: 'October march FEBRUARY May Oct',
  z: 'Z Z +00:00 +0200 -05:30 +02 -00 +14:00 +23:59 +24:00 +02:00:30 UTC z',
  s: '0 1 -1 +1759320000 1759320000 45931 99999999999 100000000000 1759320000123 -1759320000123456 1759320000123456789',
  '%': '%',
};

const DATES = [
  '%Y-%m-%d',
  '%d/%m/%Y',
  '%-m/%-d/%y',
  '%Y%m%d',
  '%y%m%d',
  '%d %b %Y',
  '%B %d, %Y',
  '%d%b%y',
  '%Y.%m',
  '%Y',
];
const CLOCKS = ['', ' %H:%M', 'T%H:%M:%S', ' %H%M%S', ' %I:%M %p', ' %H:%M %p', ' %I:%M', ' %H:%M:%S.%f', " %p %Ih'%%"];
const ENDINGS = ['', '', '%z', ' %z', 'Z', ' UTC'];
const NUMBERS = ['%s', '%s.%f'];
const UNNAMED = [...NUMBERS, '%Y%m%dT%H%M%S', '%Y%m%d%H%M', 'Wed, %d %b %Y %H:%M:%S %z', '%Y-%m-%dT%H:%M:%S.%f%z'];
const ZONES = ['UTC', 'UTC', 'America/New_York', 'Australia/Lord_Howe'];

const oneOf = (choices) => fc.constantFrom(...choices);
const formats = fc.tuple(oneOf(DATES), oneOf(CLOCKS), oneOf(ENDINGS)).map((parts) => parts.join(''));

function textsIn(format) {
  const piece = (token) => {
    if (token[0] === '%') return oneOf(SPELLINGS[token.at(-1)].split(' '));
    return token === ' ' ? oneOf([' ', ' ', ' ', ' ', '  ', '\t', '']) : fc.constant(token);
  };
  return fc.tuple(...format.match(/%-?.|./g).map(piece)).map((pieces) => pieces.join('').trim());
}

/** Columns, each with its format, its zone and its texts. Most texts are in the column's own format. */
function randomColumns(count, textsEach) {
  const sample = (arbitrary, numRuns, offset) => fc.sample(arbitrary, { numRuns, seed: SEED + offset, unbiased: true });
  const anyText = fc.oneof(formats, oneOf(UNNAMED)).chain(textsIn);
  const named = sample(formats, count, 0).map((format, index) => ({
    format,
    zone: ZONES[index % ZONES.length],
    texts: [...sample(textsIn(format), textsEach, index), ...sample(anyText, textsEach / 4, index)],
  }));
  const epochs = ['epoch_s', 'epoch_ms', 'epoch_us'].map((format, index) => ({
    format,
    zone: ZONES[index + 1],
    texts: sample(oneOf(UNNAMED).chain(textsIn), textsEach * 2, index),
  }));
  const unnamed = [...new Set(ZONES)].map((zone, index) => ({ zone, texts: sample(anyText, textsEach * 20, index) }));
  return [...named, ...epochs, ...unnamed];
}

const inStream = ({ format, zone, texts }) => texts.map(timeReader(format, zone)).map((ms) => ms ?? null);

function compile(dialect, { format, zone, texts }) {
  const rows = texts.map((text, index) => `(${index}, ${dialect.text(text)})`);
  const read = `SELECT n, written, ${readMillis(dialect, 'written', format)} AS ms FROM given`;
  const time = dialect.epochMillis(toTimestamp(dialect, 'ms', 'written', { format, timezone: zone }));
  return { rows, sql: `SELECT ${time} AS ms FROM (${read}) ORDER BY n` };
}

const millisOf = (rows) => rows.map(({ ms }) => (ms === null || ms === undefined ? null : Number(ms)));

async function inDuckDb(columns) {
  const results = [];
  for (const column of columns) {
    const { rows, sql } = compile(duckdb, column);
    const given = `SET TimeZone = 'UTC'; CREATE TABLE given AS FROM (VALUES ${rows}) t(n, written)`;
    results.push(millisOf(await plainDuckDb(`${given}; ${sql}`)));
  }
  return results;
}

async function inSpark(columns) {
  const steps = columns.flatMap((column, index) => {
    const { rows, sql } = compile(spark, column);
    return [
      { op: 'view', name: 'given', sql: `SELECT * FROM VALUES ${rows} t(n, written)` },
      { op: 'report', name: `times${index}`, sql },
    ];
  });
  const { reports } = unitResult(await new SparkSandbox().runUnits([steps]), 0);
  return columns.map((_, index) => millisOf(reports[`times${index}`]));
}

function readsTimesByHand(read) {
  test('reads the times worked out by hand', async () => {
    const found = await read(BY_HAND.map(([format, text]) => ({ format, zone: 'UTC', texts: [text] })));
    expect(found.flat()).toEqual(BY_HAND.map(([, , time]) => time && Date.parse(time)));
  });
}

function agreesWithTheStream(read, columns) {
  test(`reads random texts as the stream does, with the seed ${SEED}`, async () => {
    const found = await read(columns);
    const differences = columns.flatMap(({ format, zone, texts }, place) =>
      inStream(columns[place])
        .map((stream, index) => ({ format, zone, text: texts[index], stream, engine: found[place][index] }))
        .filter(({ stream, engine }) => stream !== engine),
    );
    expect(differences.slice(0, 10)).toEqual([]);
    const all = found.flat();
    expect(all.filter((ms) => ms !== null).length).toBeGreaterThan(all.length / 5);
  });
}

describe('the stream', () => readsTimesByHand(async (columns) => columns.map(inStream)));

describe('DuckDB', () => {
  readsTimesByHand(inDuckDb);
  agreesWithTheStream(inDuckDb, randomColumns(80, 120));
});

describeWithSpark('Spark', () => {
  useWarmSpark(QUICK);
  readsTimesByHand(inSpark);
  agreesWithTheStream(inSpark, randomColumns(24, 80));
});
