// The one failure policy, as the local driver follows it. test/rehearsal holds the state machine to the same.
import { DuckDbEngine } from '../../lib/engines/duckdb/duckdb-engine';
import { explain, HindcastError } from '../../lib/errors';
import { definitions, event, Sandbox } from '../support/sandbox';

const FILES = { 'a.jsonl': [event('a', '10-01T10:00'), event('b', '10-02T10:00')] };

/** Makes a method of the engine fail for its first calls. */
function failing(method, times, message) {
  const spy = jest.spyOn(DuckDbEngine.prototype, method);
  for (let call = 0; call < times; call++) spy.mockRejectedValueOnce(new Error(message));
  return spy;
}

const rangesTried = (spy) => spy.mock.calls.map(([{ chunk }]) => `${chunk.start.slice(8)}-${chunk.end.slice(8)}`);

afterEach(() => jest.restoreAllMocks());

test.each([
  ['SlowDown: Please reduce your request rate', ['01-02', '01-02']],
  ['CommitFailedException: Cannot commit', ['01-02', '01-02']],
  ['ExecutorLostFailure (executor 1 exited)', ['01-02', '01-01', '02-02']],
  ['Out of Memory Error: could not allocate', ['01-02', '01-01', '02-02']],
])('a chunk gets past one "%s"', async (message, tried) => {
  const sandbox = new Sandbox(definitions(), FILES);
  const compute = failing('compute', 1, message);
  expect(await sandbox.backfill('10-01', '10-02')).toMatchObject({ rowsOut: 2, daysComputed: 2 });
  expect(rangesTried(compute)).toEqual(tried);
});

test.each([
  ['SlowDown: Please reduce your request rate', 2],
  ['Out of Memory Error: could not allocate', 1],
  ['Binder Error: no such function', 1],
])('a day that keeps failing with "%s" is given up after %i tries', async (message, tries) => {
  const sandbox = new Sandbox(definitions(), FILES);
  const compute = failing('compute', 5, message);
  await expect(sandbox.backfill('10-01')).rejects.toThrow(message);
  expect(compute).toHaveBeenCalledTimes(tries);
});

test('a throttled load is tried again, and loads each row once', async () => {
  const sandbox = new Sandbox(definitions(), FILES);
  const load = failing('load', 1, 'SlowDown: Please reduce your request rate');
  expect(await sandbox.backfill('10-01', '10-02')).toMatchObject({ rowsIn: 2, rowsOut: 2 });
  expect(load).toHaveBeenCalledTimes(2);
});

test("a user's names in a message of Hindcast's decide nothing", async () => {
  const features = { SlowDown_OutOfMemory: { agg: 'count', window: '1h' } };
  const checks = { range: { SlowDown_OutOfMemory: { max: 0 } } };
  const sandbox = new Sandbox(definitions({ versions: { v1: { features, checks } } }), FILES);
  const compute = jest.spyOn(DuckDbEngine.prototype, 'compute');
  await expect(sandbox.backfill('10-01', '10-02')).rejects.toThrow('SlowDown_OutOfMemory is 1, above 0');
  expect(compute).toHaveBeenCalledTimes(1);
});

test("the same words have a cause from an engine, and none as Hindcast's own", () => {
  expect(explain(new Error('Rate exceeded')).failure).toBe('throttling');
  expect(explain(new HindcastError('engine', 'Rate exceeded')).failure).toBe('unknown');
});
