import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { resolveProject } from '../../lib/project/resolve';
import { Rejected, valueReader } from '../../lib/reading/values';
import { applyUpdate, type EntityState } from '../../lib/streaming/entity-update';
import { stateBytes } from '../../lib/streaming/state-size';
import { filesOf, oracleCase, TICKS } from '../oracle/cases';
import { expectSameRows } from '../oracle/compare';
import { COLUMNS, expectExpressionValues, FEATURES, ROW } from '../oracle/expressions';
import { withDimensions } from '../oracle/history-cases';
import { goldRows, iso } from '../oracle/oracle';
import { expectSpellings, SPELLINGS, spellingsProject } from '../oracle/spellings';
import { seededRandom } from '../support/online';
import { runsOf } from '../support/runs';
import { definitions, event, Sandbox } from '../support/sandbox';
import { streaming, TestStream } from '../support/stream';

const SEED = Number(process.env.HINDCAST_SEED ?? 20_251_001);
const HOUR = 3_600_000;
const count = (window) => ({ n: { agg: 'count', window } });
const every = (length) => ({ group: { emit: { every: length } } });

/**
 * A case's events, each delayed by up to 8 hours, and some that have an id sent twice. Its corrections are 30 hours
 * apart.
 */
function streamed({ config, rows }, seed) {
  const random = seededRandom(seed);
  config.featureGroups.g.versions.v1.streaming = { allowedLateness: '39h', maxClockSkew: '2h' };
  const stream = new TestStream(config);
  const arrivals = Object.entries(rows)
    .flatMap(([source, all]) => all.flatMap((row) => Array(row.id && random() < 0.3 ? 2 : 1).fill([row, source])))
    .map(([row, source]) => ({ row, source, atMs: Date.parse(row.ts) + random() * 8 * HOUR }))
    .sort((a, b) => a.atMs - b.atMs);
  for (const { row, source } of arrivals) {
    expect(stream.add(row, source)).not.toBe('late');
    if (random() < 0.1) stream.restart();
  }
  const given = stream.finish();
  const times = given.map(({ event_time }) => event_time);
  expect(times).toEqual(times.toSorted());
  const hasLifetime = Object.values(config.featureGroups.g.versions.v1.features).some(({ window }) => window === 'all');
  if (!hasLifetime) expect(stream.aggregator.size).toBe(0);
  return given;
}

describe.each([
  ['events', undefined],
  ['ticks', TICKS],
])('with rows at %s, shuffled, duplicated and restarted', (_, ticks) => {
  const inRange = (rows, { startDate, endDate }) => rows.filter(({ dt }) => dt >= startDate && dt <= endDate);
  const featuresOf = ({ config }) => config.featureGroups.g.versions.v1.features;

  test("the stream's rows equal the oracle's", () => {
    const property = fc.property(withDimensions(oracleCase('g', ticks)), fc.nat(), (drawn, seed) => {
      const expected = goldRows(drawn.config, 'g', drawn.rows, drawn.startDate, drawn.endDate);
      expectSameRows(inRange(streamed(drawn, seed), drawn), expected, featuresOf(drawn));
    });
    fc.assert(property, { seed: SEED, numRuns: runsOf(40), endOnFailure: true });
  });

  test("they equal a backfill's, and its sums to the bit", async () => {
    for (const drawn of fc.sample(oracleCase('g', ticks), { seed: SEED + 1, numRuns: 3 })) {
      const sandbox = new Sandbox(drawn.config, filesOf(drawn));
      await sandbox.backfill(drawn.startDate, drawn.endDate, { skipOnline: true });
      const { f_stddev, f_variance } = featuresOf(drawn);
      const gold = await sandbox.query('FROM gold.g_v1');
      expect(gold.length).toBeGreaterThan(0);
      expectSameRows(inRange(streamed(drawn, 1), drawn), gold, { f_stddev, f_variance });
    }
  });

  test("an entity whose events reach a Lambda in any order, even behind its timers, ends with the oracle's row", () => {
    const property = fc.property(oracleCase('g', ticks), fc.nat(), (drawn, seed) => {
      const { config, startDate, endDate } = drawn;
      const random = seededRandom(seed);
      const rows = Object.fromEntries(
        Object.entries(drawn.rows).map(([source, all]) => [
          source,
          all.map((row, i) => ({ ...row, k: 'a', k2: 1, ...(row.id && { id: `e${i}` }) })),
        ]),
      );
      const { version, readers, aggregator } = new TestStream(config);
      const wallMs = Date.parse(endDate) + 3 * HOUR + 10_000;
      const context = {
        wallMs,
        readMs: wallMs,
        streamStart: { atMs: Date.parse(startDate) - 100 * HOUR, isWarm: false },
      };
      const deliveries = version.sources.flatMap(({ name }, source) =>
        rows[name].map((row, i) => ({
          event: { source, timeMs: Date.parse(row.ts), values: readers[source](JSON.stringify(row)) },
          shard: `${source}/${i}`,
          sequence: '1',
          order: random(),
        })),
      );
      let state: EntityState | undefined;
      for (const delivery of deliveries.sort((a, b) => a.order - b.order).flatMap((each) => [each, each]))
        ({ state } = applyUpdate(
          aggregator.program,
          state,
          { values: version.entity.map((key) => (key === 'k' ? 'a' : 1)), deliveries: [delivery] },
          context,
        ));
      const due = goldRows(config, 'g', rows, iso(Date.parse(startDate) - 96 * HOUR).slice(0, 10), endDate).filter(
        (row) => Date.parse(row.event_time) < wallMs - 10_000,
      );
      const features = ({ event_time, ...row }) =>
        Object.fromEntries(Object.keys(featuresOf(drawn)).map((name) => [name, row[name]]));
      const last = due.sort((a, b) => a.event_time.localeCompare(b.event_time)).at(-1);
      expectSameRows([features(state.row)], [features(last)], featuresOf(drawn));
    });
    fc.assert(property, { seed: SEED, numRuns: runsOf(15), endOnFailure: true });
  });
});

test('a click gives three ticks of a 90 s window, then the reset, then nothing, and its state is dropped', () => {
  const stream = new TestStream(definitions(streaming(count('90s'), true, every('30s'))));
  stream.add(event('e1', '10-01T00:00:10'));
  expect(stream.finish().map(({ event_time, n }) => `${event_time.slice(11)} ${n}`)).toEqual([
    '00:00:29.999Z 1',
    '00:00:59.999Z 1',
    '00:01:29.999Z 1',
    '00:01:59.999Z 0',
  ]);
  expect(stream.aggregator.size).toBe(0);
});

test('an entity whose history counts for nothing is dropped, and does not wake for ever', () => {
  const large = { n: { agg: 'count', window: '1h', where: 'amount > 100' } };
  const { aggregator, readers } = new TestStream(definitions(streaming(large)));
  aggregator.startAt(Date.parse('2025-10-20T00:00:00Z'));
  aggregator.addHistory(0, readers[0](JSON.stringify(event('e1', '10-01T00:00:10'))));
  aggregator.endWarmUp();
  expect(aggregator.size).toBe(1);
  expect(aggregator.advance(Date.parse('2025-10-21T00:00:00Z'), 100)).toBe(true);
  expect(aggregator.size).toBe(0);
});

test('one event, asked for at its own time, gives the same on both paths', async () => {
  const config = definitions(streaming({ ...count('1h'), before: { agg: 'count', window: '1h', closed: 'left' } }));
  const stream = new TestStream(config);
  const sandbox = new Sandbox(config, { 'a.jsonl': [event('e1', '10-01T12:00')] });
  stream.add(event('e1', '10-01T12:00'));
  await sandbox.backfill('10-01');
  expect([stream.finish(), stream.rows[0].n, stream.rows[0].before]).toEqual([
    await sandbox.query('FROM gold.g_v1'),
    1,
    0,
  ]);
});

test('expressions have the values worked out by hand', () => {
  const stream = new TestStream(definitions({ features: FEATURES, source: { columns: COLUMNS, id: undefined } }));
  stream.add(ROW);
  expectExpressionValues(stream.finish()[0]);
});

test.each(Object.keys(SPELLINGS))('%s are read as the engines read them', (name) => {
  const source = resolveProject(spellingsProject().config, '/').sources.find((each) => each.name === name);
  const read = valueReader(source, source.columns[2]);
  const rows = SPELLINGS[name][2].flatMap(([text], n) => {
    try {
      const v = read(text);
      return { n, v: source.columns[2].type === 'timestamp' ? iso(v) : v };
    } catch (error) {
      expect(error).toBeInstanceOf(Rejected);
      return [];
    }
  });
  expectSpellings(name, rows);
});

test('an event counts up to the allowed lateness, and a repeated id never counts twice', () => {
  const stream = new TestStream(definitions(streaming(count('1h'), { allowedLateness: '30s' })));
  const verdicts = [
    ['a', '00:00'],
    ['b', '01:00'],
    ['c', '00:30'],
    ['d', '00:29.999'],
    ['a', '00:00'],
    ['a', '01:10'],
  ].map(([id, time]) => stream.add(event(id, `10-01T00:${time}`)));
  expect(verdicts).toEqual(['counted', 'counted', 'counted', 'late', 'duplicate', 'duplicate']);
  expect(stream.finish().map(({ id, n }) => id + n)).toEqual(['a1', 'c2', 'b3']);
});

test.each([0, 1, 5])(
  'an event from the far future, sent twice as number %i, neither flushes nor stalls the rest',
  (place) => {
    const stream = new TestStream(definitions(streaming(count('1h'))));
    const events = Array.from({ length: 10 }, (_, i) => event(`e${i}`, `10-01T00:0${i}`));
    events.splice(place, 0, ...Array(2).fill(event('future', '2026-06-01T00:00:00Z')));
    expect(events.map((each) => stream.add(each))).not.toContain('late');
    expect(stream.rows.map(({ n }) => n)).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9]);
  },
);

test('ints keep 64 bits through a restart, and an overflow loses one row only', () => {
  const columns = { id: 'string', card: 'string', ts: 'timestamp', big: 'int' };
  const stream = new TestStream(
    definitions(streaming({ total: { agg: 'sum', column: 'big', window: '1h' } }, true, { source: { columns } })),
  );
  for (const [i, big] of ['9007199254740993', 2, '9223372036854775807', '-9223372036854775807'].entries()) {
    stream.add(event(`e${i}`, `10-01T00:0${i}`, { big }));
    stream.restart();
  }
  expect([stream.finish().map(({ total }) => total), stream.failures]).toEqual([
    [9007199254740993n, 9007199254740995n, 9007199254740995n],
    ['a number outgrew its type'],
  ]);
});

test("a busy entity's state stops growing with its window, and stays within the estimate", () => {
  const features = {
    ...count('1d'),
    mean: { agg: 'avg', column: 'amount', window: '1d' },
    kinds: { agg: 'count_distinct', column: 'amount', window: '1d' },
  };
  const stream = new TestStream(definitions(streaming(features, { maxEventsPerDay: 17_280 }, every('10m'))));
  const random = seededRandom(1);
  const sizes = [0, 1, 2].map((day) => {
    for (let i = 0; i < 17_280; i++)
      stream.add(event(`e${day}-${i}`, iso(day * 24 * HOUR + i * 5000), { amount: Math.floor(random() * 500) / 100 }));
    return [stream.stateText.length, gzipSync(stream.stateText).length];
  });
  expect([sizes[2][0] < sizes[0][0] * 1.1, sizes[2][0] < 40_000, sizes[2][1] < stateBytes(stream.version)]).toEqual([
    true,
    true,
    true,
  ]);
});
