// Hosts one bundled handler, and reports errors as the Lambda runtime does.
const http = require('node:http');
const timers = require('node:timers/promises');
const { parentPort, workerData } = require('node:worker_threads');

const real = {
  now: Date.now,
  elapsed: performance.now.bind(performance),
  sleep: timers.setTimeout,
  timeout: AbortSignal.timeout,
  request: http.request,
};

/** Where the test sets the time: `nowMs`. With `skipsSleep`, a sleep moves that on, and takes no real time. */
let clock = {};
let deadlines = [];

Date.now = () => (clock.nowMs === undefined ? real.now() : Math.floor(clock.nowMs));
performance.now = () => (clock.skipsSleep ? clock.nowMs : real.elapsed());

timers.setTimeout = async (ms, value, options) => {
  if (!clock.skipsSleep) return real.sleep(ms, value, options);
  const untilMs = clock.nowMs + ms;
  await real.sleep(0);
  const reachedMs = Math.min(untilMs, ...deadlines.filter(({ signal }) => signal === options?.signal).map(atOf));
  clock.nowMs = Math.max(clock.nowMs, reachedMs);
  for (const { abort } of deadlines.filter(({ atMs }) => atMs <= clock.nowMs)) abort();
  options?.signal?.throwIfAborted();
  return value;
};
const atOf = ({ atMs }) => atMs;

AbortSignal.timeout = (ms) => {
  if (!clock.skipsSleep) return real.timeout(ms);
  const controller = new AbortController();
  deadlines.push({ atMs: clock.nowMs + ms, signal: controller.signal, abort: () => controller.abort() });
  return controller.signal;
};

// The services judge rates and delays by the caller's time.
http.request = (options, ...rest) =>
  real.request({ ...options, headers: { ...options.headers, 'x-rehearsal-time': Date.now() } }, ...rest);

const { handler } = require(workerData.file);

/** V8 holds the heap to its limit, and knows nothing of buffers. */
function checkMemory() {
  const { heapUsed, external } = process.memoryUsage();
  if (heapUsed + external > workerData.memoryBytes) process.exit(137);
}

parentPort.on('message', async ({ event, remainingMs, nowMs, skipsSleep, trace }) => {
  clock = { nowMs, skipsSleep };
  deadlines = [];
  process.env._X_AMZN_TRACE_ID = trace;
  const startMs = Date.now();
  const lines = [];
  process.stdout.write = (line) => lines.push(line);
  const watching = setInterval(checkMemory, 100);
  const outcome = {};
  try {
    const result = await handler(event, { getRemainingTimeInMillis: () => startMs + remainingMs - Date.now() });
    outcome.result = JSON.stringify(result ?? null);
  } catch (error) {
    outcome.error = { errorType: error.name, errorMessage: error.message, trace: error.stack.split('\n') };
  }
  clearInterval(watching);
  checkMemory();
  parentPort.postMessage({ ...outcome, lines, durationMs: Date.now() - startMs });
});
