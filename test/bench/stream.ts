import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { resolveProject } from '../../lib/project/resolve';
import { VersionProcessor } from '../../lib/streaming/deployed/processor';
import { StateTable } from '../../lib/streaming/deployed/state-table';
import { listen } from '../support/aws/gateway';
import { seededRandom } from '../support/online';
import { definitions, tempFolder } from '../support/sandbox';
import { streaming } from '../support/stream';
import { compare, measure, report } from './measure';

const EVENTS = 150_000;
const FEATURES = {
  n_90s: { agg: 'count', window: '90s' },
  spent_5m: { agg: 'sum', column: 'amount', window: '5m' },
  largest_5m: { agg: 'max', column: 'amount', window: '5m' },
};
const configOf = (group) => definitions(streaming(FEATURES, true, { group }));

const done = async (_, items) => items.map(() => ({ state: 'done' }));
const EMPTY_STORE = { batchSizes: { read: 100, write: 25 }, read: done, write: done };

/** The real client's calls for a minute of 1,000 events a second, in batches of a second, with their timers. */
async function dynamoRequests(entities) {
  const items = new Map();
  const random = seededRandom(1);
  let requests = 0;
  let timers = [];
  const server = createServer(async (request, response) => {
    const { Item, RequestItems } = await json(request);
    requests++;
    if (Item) items.set(Item.pk.S, Item);
    response.end(
      JSON.stringify({ Responses: { state: RequestItems?.state.Keys.flatMap(({ pk }) => items.get(pk.S) ?? []) } }),
    );
  });
  const site = {
    states: new StateTable('state', { endpoint: await listen(server) }),
    queues: { setTimers: async (set) => timers.push(...set), sendDeadLetters: async () => {} },
    online: { open: async () => EMPTY_STORE, nameOf: () => 'group' },
  };
  const processor = new VersionProcessor(site, resolveProject(configOf({ emit: { every: '30s' } }), '/').versions[0]);
  const streamStart = { atMs: 0, isWarm: true };
  const realNow = Date.now;
  const startMs = Date.now();
  for (let second = 0; second < 60; second++) {
    const nowMs = startMs + second * 1000;
    Date.now = () => nowMs;
    const updates = new Map();
    for (let i = second * 1000; i < (second + 1) * 1000; i++) {
      const card = `c${Math.floor(random() * entities)}`;
      if (!updates.has(card)) updates.set(card, { values: [card], deliveries: [] });
      updates.get(card).deliveries.push({
        event: { source: 0, timeMs: nowMs, values: [`e${i}`, card, nowMs, 1] },
        shard: 's',
        sequence: `${i}`,
      });
    }
    const due = timers.filter(({ atMs }) => atMs <= nowMs);
    timers = timers.filter(({ atMs }) => atMs > nowMs);
    for (const some of [[...updates.values()], due.map((timer) => ({ values: timer.entity, timer }))]) {
      // Each batch also reads the stream start.
      requests += Math.sign(some.length);
      await processor.process(some, streamStart, nowMs);
    }
  }
  Date.now = realNow;
  server.close().closeAllConnections();
  return requests / 60;
}

export async function stream() {
  const folder = tempFolder();
  const run = (mode, events, group) => {
    const result = measure(
      [join(__dirname, 'stream-run.js'), mode, `${events}`, JSON.stringify(configOf(group))],
      folder,
    );
    const { seconds, heapBytes } = JSON.parse(result.stdout);
    return { ...result, wall: seconds, megabytes: heapBytes / 1e6 };
  };
  for (const [name, group] of [
    ['a row for each event', {}],
    ['ticks every 30 s', { emit: { every: '30s' } }],
  ]) {
    console.log(`  ${name}; the time leaves out making the lines, and the memory is the heap in use at the end`);
    const [parsed, small, large] = Object.values(
      compare({
        'parsing the JSON alone': () => run('parse', EVENTS * 10, group),
        [`${EVENTS} events`]: () => run('stream', EVENTS, group),
        [`${EVENTS * 10} events`]: () => run('stream', EVENTS * 10, group),
      }),
    );
    const rate = (EVENTS * 10) / large.wall;
    report(
      'events a second',
      `${rate.toFixed(0)}, ${(large.wall / parsed.wall).toFixed(1)} times the parsing`,
      'at least 100000',
      rate >= 100_000,
    );
    report(
      'memory at ten times the events',
      `${(large.megabytes / small.megabytes).toFixed(2)} times`,
      'flat',
      large.megabytes < small.megabytes * 1.2,
    );
  }
  for (const entities of [100, 1000]) {
    const requests = await dynamoRequests(entities);
    console.log(`  DynamoDB requests for each 1,000 events, on ${entities} entities: ${requests.toFixed(0)}`);
  }
}
