// Times JSON Lines through the built aggregator, on one thread: 200 events a second of event time, on 1,000 cards.
const { resolveProject } = require('../../dist/lib/project/resolve');
const { jsonEventReader } = require('../../dist/lib/reading/json-events');
const { StreamAggregator } = require('../../dist/lib/streaming/aggregator');

const [mode, events, config] = process.argv.slice(2);
const [version] = resolveProject(JSON.parse(config), '/').versions;
const read = jsonEventReader(version.sources[0]);
let rows = 0;
let elapsedMs = 0;
let state = 1;
const aggregator = new StreamAggregator(version, { row: () => rows++, failure: console.error });
const random = (below) => {
  state = (state * 48_271) % 2_147_483_647;
  return state % below;
};
const line = (i) =>
  JSON.stringify({
    id: `e${i}`,
    card: `c${random(1000)}`,
    ts: new Date(1_759_276_800_000 + i * 5 - random(5000)).toISOString(),
    amount: random(50_000) / 100,
  });

for (let first = 0; first < events; first += 1000) {
  const lines = Array.from({ length: 1000 }, (_, i) => line(first + i));
  const started = performance.now();
  for (const text of lines) {
    if (mode === 'parse') rows += Number(JSON.parse(text).amount >= 0);
    else if (aggregator.add(0, read(text)) !== 'counted' || !aggregator.advance())
      throw new Error(`Not counted: ${text}`);
  }
  elapsedMs += performance.now() - started;
}
require('node:v8').setFlagsFromString('--expose-gc');
require('node:vm').runInNewContext('gc')();
console.log(
  JSON.stringify({
    seconds: elapsedMs / 1000,
    heapBytes: process.memoryUsage().heapUsed,
    rows,
    entities: aggregator.size,
  }),
);
