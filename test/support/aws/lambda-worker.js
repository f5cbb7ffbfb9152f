// Hosts one bundled handler, and reports errors as the Lambda runtime does.
const { parentPort, workerData } = require('node:worker_threads');

const { handler } = require(workerData.file);

const realNow = Date.now;

parentPort.on('message', async ({ event, remainingMs, nowMs }) => {
  Date.now = nowMs === undefined ? realNow : () => nowMs;
  const deadline = Date.now() + remainingMs;
  const lines = [];
  process.stdout.write = (line) => lines.push(line);
  try {
    const result = await handler(event, { getRemainingTimeInMillis: () => deadline - Date.now() });
    parentPort.postMessage({ lines, result: JSON.stringify(result ?? null) });
  } catch (error) {
    parentPort.postMessage({
      lines,
      error: { errorType: error.name, errorMessage: error.message, trace: error.stack.split('\n') },
    });
  }
});
