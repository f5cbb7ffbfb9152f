// The rehearsal's Lambda and DynamoDB, on resources of the test's own: they must fail wherever AWS would.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Lambdas } from '../support/aws/lambdas';
import { Meter } from '../support/aws/meter';
import { tempFolder } from '../support/sandbox';

const HANDLER = `
const kept = [];
const acts = {
  trace: () => process.env._X_AMZN_TRACE_ID,
  heap: () => { for (;;) kept.push(new Array(1e5).fill(1.5)); },
  buffers: () => { kept.push(Buffer.alloc(200 * 2 ** 20)); },
  spin: () => { for (;;); },
  shout: () => 'x'.repeat(7e6),
};
exports.handler = async ({ act }) => acts[act]();`;

let lambdas: Lambdas;

function deploy(properties = {}) {
  const folder = tempFolder();
  mkdirSync(join(folder, 'asset.f'));
  writeFileSync(join(folder, 'asset.f', 'index.js'), HANDLER);
  const own = { id: 'f', Code: { S3Key: 'f.zip' }, Role: 'role', MemorySize: 128, Timeout: 60, ...properties };
  lambdas = new Lambdas({ all: () => [own] }, folder, 'http://127.0.0.1:1');
}

afterEach(() => lambdas.close());

test.each([
  ['Runtime.OutOfMemory', { act: 'heap' }],
  ['Runtime.OutOfMemory', { act: 'buffers' }],
  ['Function.ResponseSizeTooLarge', { act: 'shout' }],
])('%s ends %j, and the next invocation works', async (name, event) => {
  deploy();
  await expect(lambdas.invoke(':f', event)).rejects.toMatchObject({ name });
  await lambdas.invoke(':f', { act: 'trace' });
  expect(lambdas.invocations.map(({ failed }) => failed)).toEqual([true, false]);
});

test('a function is stopped at its timeout, and a large request or environment is refused', async () => {
  deploy({ Timeout: 1 });
  await expect(lambdas.invoke(':f', { act: 'spin' })).rejects.toMatchObject({ name: 'Sandbox.Timedout' });
  await expect(lambdas.invoke(':f', 'x'.repeat(7e6))).rejects.toMatchObject({ name: 'RequestEntityTooLargeException' });
  expect(() => deploy({ Environment: { Variables: { A: 'x'.repeat(4096) } } })).toThrow('4KB');
});

test.each([
  [undefined, 16],
  ['Allow', 20],
])('with RecursiveLoop %s, a chain of 20 requests runs %i times', async (RecursiveLoop, runs) => {
  deploy({ RecursiveLoop });
  let trace = '';
  for (let hop = 0; hop < 20; hop++)
    trace = await lambdas.invoke(':f', { act: 'trace' }, { traces: [trace] }).catch(() => trace);
  expect(lambdas.invocations).toHaveLength(runs);
  expect(lambdas.dropped).toHaveLength(20 - runs);
});

test.each([
  [undefined, 40],
  [{ WriteUnitsPerSecond: 5000 }, 50],
])('a table with the warm throughput %j takes %i items of 100 KB in a second', (WarmThroughput, count) => {
  deploy();
  const table = { id: 't', KeySchema: [{ AttributeName: 'pk' }], WarmThroughput };
  const meter = new Meter({ deployed: { all: () => [table] }, lambdas });
  const put = (atMs, bytes = 102_000) => {
    const input = { TableName: 't', Item: { pk: { S: 'a' }, v: { S: 'x'.repeat(bytes) } } };
    meter.admit('dynamodb', { operation: 'PutItem', input, headers: { 'x-rehearsal-time': atMs } });
  };
  for (let n = 0; n < count; n++) put(n);
  expect(() => put(999)).toThrow('Throughput exceeds');
  put(1000);
  expect(() => put(2000, 410_000)).toThrow('Item size');
  expect(meter.bill.dynamoWriteUnits).toBe(100 * (count + 1));
});
