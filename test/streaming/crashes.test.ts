import { join } from 'node:path';
import { getRecord } from '../../lib';
import { goldRows, iso } from '../oracle/oracle';
import { seededRandom } from '../support/online';
import { runsOf } from '../support/runs';
import { jsonLines, Sandbox } from '../support/sandbox';

const SEED = Number(process.env.HINDCAST_SEED ?? 20_251_001);
const RUNS = runsOf(1);
const DEATH = join(__dirname, '../support/stream-death.js');
const START_MS = Date.parse('2025-10-01T10:00Z');
const MINUTE = 60_000;
const KEYS = ['a', 'b', 'c'];
const SOURCES = ['own', 'other'];

function configOf({ hasId, hasTicks }) {
  const source = (name) => ({
    path: `bronze/${name}`,
    columns: { id: 'string', k: 'string', ts: 'timestamp', x: 'int' },
    time: 'ts',
    ...(hasId && { id: ['id'] }),
  });
  const features = {
    n: { agg: 'count', window: '20m' },
    total: { agg: 'sum', column: 'x', window: '7m' },
    others: { agg: 'count', window: '10m', source: 'other' },
  };
  const versions = { v1: { features, streaming: { allowedLateness: '2m' } } };
  return {
    name: 'test',
    sources: Object.fromEntries(SOURCES.map((name) => [name, source(name)])),
    featureGroups: { g: { source: 'own', entity: ['k'], versions, ...(hasTicks && { emit: { every: '3m' } }) } },
  };
}

/** Out of order by less than the lateness, with some rows twice. The last two only move the clock on. */
function eventsOf(random) {
  const below = (most) => Math.floor(random() * most);
  const rows = Array.from({ length: 40 }, (_, n) => ({
    id: `e${n}`,
    // c goes quiet, so that only a run that gives what a dead one owed gets its record right.
    k: KEYS[below(n < 15 ? 3 : 2)],
    ts: iso(START_MS + n * MINUTE - below(3) * 30_000),
    x: below(5),
  }));
  const clock = [0, 1].map((n) => ({ id: `z${n}`, k: 'z', ts: iso(START_MS + (200 + n) * MINUTE), x: 0 }));
  return [...rows.flatMap((row) => (random() < 0.2 ? [row, row] : [row])), ...clock];
}

const lineOf = ({ event_time, k, id, n, total, others }) => [event_time, k, id, n, total, others].join(' ');
const linesOf = (rows) =>
  rows
    .filter(({ k }) => k !== 'z')
    .map(lineOf)
    .sort();

const CASES = [
  ['--keep', false, false],
  ['--keep', true, true],
  ['--keep --state s', false, false],
  ['--keep --state s', false, true],
  ['--keep --state s --cold', true, false],
  ['--state s', false, true],
].flatMap((each, index) => Array.from({ length: RUNS }, (_, run) => [...each, SEED + run * 100 + index]));

test.each(CASES)(
  "stream %s (ids %s, ticks %s, seed %i) ends with the oracle's rows, records and gold, wherever it dies",
  async (flags, hasId, hasTicks, seed) => {
    const random = seededRandom(seed);
    const pick = (items) => items[Math.floor(random() * items.length)];
    const config = configOf({ hasId, hasTicks });
    const rows = { own: eventsOf(random), other: eventsOf(random) };
    const expected = goldRows(config, 'g', rows, '2025-10-01', '2025-10-01');
    const sandbox = new Sandbox(config, { 'own/none.jsonl': '', 'other/none.jsonl': '' });
    const printed = [];
    let deaths = 0;

    /** Gives all the events again, or only those that no row has shown; of those, the ones before a time. */
    const run = async (env = {}, beforeMs = Number.POSITIVE_INFINITY) => {
      const shown = pick([true, true, false])
        ? (printed
            .map((row) => row.event_time)
            .sort()
            .at(-1) ?? '')
        : '';
      for (const name of SOURCES) {
        const from = rows[name].findIndex(({ ts }) => ts > shown);
        const left = from < 0 ? [] : rows[name].slice(from);
        sandbox.write(`${name}.in.jsonl`, jsonLines(left.filter(({ ts }) => Date.parse(ts) < beforeMs)));
      }
      const inputs = SOURCES.flatMap((name) => ['--input', `${name}=${name}.in.jsonl`]);
      const result = await sandbox.cli(['stream', ...inputs, ...flags.split(' ')], { node: ['-r', DEATH], env });
      printed.push(
        ...result.stdout
          .split('\n')
          .filter(Boolean)
          .map((line) => JSON.parse(line)),
      );
      if (result.stderr.includes('died')) deaths++;
      else expect([result.code, result.stderr]).toEqual([0, expect.stringMatching(/^Streamed/)]);
    };

    if (flags.includes('--state') && random() < 0.6) await run({}, START_MS + random() * 15 * MINUTE);
    for (const DIE_OF of ['SIGKILL', pick(['SIGKILL', 'SIGKILL', 'SIGINT', 'SIGTERM', 'ENOSPC'])]) {
      await run({ DIE_OF, DIE_AT: 1 + Math.floor(random() * (deaths === 0 ? 20 : 40)) });
      if (random() < 0.25) await sandbox.backfill('10-01', '10-01', { skipOnline: true });
    }
    await run();

    expect(deaths).toBeGreaterThan(0);
    expect(new Set(linesOf(printed))).toEqual(new Set(linesOf(expected)));
    for (const k of KEYS) {
      const record = await getRecord({ ...sandbox.options, entity: { k } });
      expect(lineOf(record)).toBe(linesOf(expected.filter((row) => row.k === k)).at(-1));
    }
    if (!flags.includes('--keep')) return;
    await sandbox.backfill('10-01');
    expect(linesOf(await sandbox.query('FROM gold.g_v1'))).toEqual(linesOf(expected));
  },
);
