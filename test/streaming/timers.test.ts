// One entity's updates and timers as the Lambdas take them, with no service in between.
import fc from 'fast-check';
import { streamSettings } from '../../lib/definitions/streaming';
import { applyUpdate } from '../../lib/streaming/entity-update';
import { parseState, stateText } from '../../lib/streaming/state-text';
import { firesAtMs } from '../../lib/streaming/timers';
import { oracleCase, TICKS } from '../oracle/cases';
import { expectSameRows } from '../oracle/compare';
import { goldRows, iso } from '../oracle/oracle';
import { seededRandom } from '../support/online';
import { runsOf } from '../support/runs';
import { definitions } from '../support/sandbox';
import { streaming, TestStream } from '../support/stream';

const SEED = Number(process.env.HINDCAST_SEED ?? 20_251_001);
const DAY = 86_400_000;

/**
 * Takes `pending` updates and the timers that they set, each up to 20 s late and a fifth of them twice, until none is
 * left.
 */
function play(program, values, pending, { random, streamStartMs, stored }) {
  const published = [];
  let expiresMs = Infinity;
  for (let updates = 0; pending.length > 0; updates++) {
    if (updates > 50_000) throw new Error('The timers do not end.');
    const { wallMs, ...update } = pending.sort((a, b) => b.wallMs - a.wallMs).pop();
    const state = stored && wallMs < expiresMs ? parseState(stored, 'The state') : undefined;
    const context = { wallMs, readMs: wallMs, streamStart: { atMs: streamStartMs, isWarm: true } };
    const result = applyUpdate(program, state, { values, ...update }, context);
    if (!result) continue;
    expect(result.failures).toEqual([]);
    if (result.state.row) published.push(result.state.row);
    if (result.storing === 'remove') stored = undefined;
    if (result.storing === 'write') {
      stored = stateText(result.state);
      expiresMs = result.expiresMs ?? Infinity;
    }
    for (const timer of result.timers) {
      for (const isRetry of random() < 0.2 ? [false, true] : [false])
        pending.push({ wallMs: firesAtMs(timer) + Math.floor(random() * 20_000), timer: { ...timer, isRetry } });
    }
  }
  return { published, stored };
}

test.each([
  ['events', undefined],
  ['ticks', TICKS],
])("with rows at %s, late and doubled timers end, having published the oracle's rows", (_, ticks) => {
  const property = fc.property(oracleCase('g', ticks), fc.nat(), ({ config, rows: drawn }, seed) => {
    const random = seededRandom(seed);
    const rows = Object.fromEntries(
      Object.entries(drawn).map(([source, all]) => [
        source,
        all.map((row, i) => ({ ...row, k: 'a', k2: 1, ...(row.id && { id: `e${i}` }) })),
      ]),
    );
    const { version, readers, aggregator } = new TestStream(config);
    const pending = version.sources.flatMap(({ name }, source) =>
      rows[name].map((row, i) => {
        const event = { source, timeMs: Date.parse(row.ts), values: readers[source](JSON.stringify(row)) };
        const wallMs = event.timeMs + Math.floor(random() * streamSettings(version).latenessMs);
        return { wallMs, deliveries: [{ event, shard: `${source}/${i}`, sequence: '1' }] };
      }),
    );
    const times = pending.map(({ wallMs }) => wallMs);
    const streamStartMs = Math.min(...times) - DAY;
    const values = version.entity.map((key) => (key === 'k' ? 'a' : 1));
    const { published } = play(aggregator.program, values, pending, { random, streamStartMs });

    const { features } = config.featureGroups.g.versions.v1;
    const gold = goldRows(
      config,
      'g',
      rows,
      iso(streamStartMs).slice(0, 10),
      iso(Math.max(...times) + 40 * DAY).slice(0, 10),
    );
    const valuesOf = (row) =>
      Object.fromEntries(['event_time', ...Object.keys(features)].map((key) => [key, row[key]]));
    const goldAt = new Map(gold.map((row) => [row.event_time, row]));
    // The rows of one instant have the same aggregates. One update can seal several instants, and publishes the last.
    for (const row of published) expectSameRows([valuesOf(row)], [valuesOf(goldAt.get(row.event_time))], features);
    const due = [...goldAt.keys()].sort();
    const given = [...new Set(published.map(({ event_time }) => event_time))].sort();
    expect(ticks ? given : given.at(-1)).toEqual(ticks ? due : due.at(-1));
  });
  fc.assert(property, { seed: SEED, numRuns: runsOf(15), endOnFailure: true });
});

describe('a state and a queued timer of the first release, after one event at 00:10,', () => {
  const eventMs = Date.parse('2025-10-01T00:10Z');
  const entity = { isHeld: false, isOutdated: false, waiting: [], values: ['c1'], windows: [[[eventMs], [1]]] };

  function resume(group, state, later = []) {
    const config = definitions(streaming({ n: { agg: 'count', window: '2h' } }, true, { group }));
    const pending = [{ wallMs: state.timerMs, timer: { atMs: state.timerMs, isRetry: false } }, ...later];
    const options = {
      random: seededRandom(1),
      streamStartMs: eventMs - 1,
      stored: JSON.stringify({ format: 1, positions: { '0/s': '1' }, ...state }),
    };
    const { published, stored } = play(new TestStream(config).aggregator.program, ['c1'], pending, options);
    return { rows: [...new Set(published.map(({ event_time, n }) => `${event_time.slice(11, 16)} ${n}`))], stored };
  }

  test('go on to their ticks and their reset', () => {
    const state = { entity: { ...entity, rowMs: 1759276799999, taken: [] }, timerMs: 1759279200000 };
    expect(resume({ emit: { every: '1h' } }, state)).toEqual({ rows: ['00:59 1', '01:59 1', '02:59 0'] });
  });

  test('count that event in the next row', () => {
    const latest = { source: 0, timeMs: eventMs, values: ['a', 'c1', eventMs, 1] };
    const state = {
      entity: { ...entity, rowMs: eventMs, latest, taken: [['0 a', eventMs]] },
      timerMs: 1759277415001,
      row: { id: 'a', card: 'c1', event_time: iso(eventMs), amount: 1, n: 1, feature_version: 'v1', dt: '2025-10-01' },
    };
    const timeMs = eventMs + 3_600_000;
    const event = { source: 0, timeMs, values: ['b', 'c1', timeMs, 1] };
    const later = [{ wallMs: timeMs, deliveries: [{ event, shard: '0/s', sequence: '2' }] }];
    expect(resume({}, state, later).rows).toEqual(['00:10 1', '01:10 2']);
  });
});
