import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { failure, roleOf } from './policies';
import { REGION } from './template';

const MOST_PAYLOAD_BYTES = 6 * 1024 * 1024;
const MOST_ENVIRONMENT_BYTES = 4096;
/** How often one function may run in one chain of requests. */
const MOST_HOPS = 16;
/** The Node runtime gives V8's old space this share of the function's memory. */
const HEAP_SHARE = 0.9;

export const credentialsOf = (role, endpoint) => ({
  AWS_ACCESS_KEY_ID: role,
  AWS_SECRET_ACCESS_KEY: 'testing',
  AWS_REGION: REGION,
  AWS_ENDPOINT_URL: endpoint,
  AWS_EC2_METADATA_DISABLED: 'true',
});

const hopsIn = (trace, id) => Number(new RegExp(`Lineage=${id}:(\\d+)`).exec(trace ?? '')?.[1] ?? 0);
const runtimeError = (errorType, errorMessage) => ({ lines: [], error: { errorType, errorMessage }, isLost: true });

/** The worker's answer, or the error with which Lambda would end it. */
function answerOf(worker, timeoutMs) {
  return new Promise((resolve) => {
    const end = (answer) => {
      clearTimeout(timer);
      for (const name of ['message', 'error', 'exit']) worker.removeAllListeners(name);
      worker.on('error', () => {});
      resolve(answer);
    };
    const timedOut = runtimeError('Sandbox.Timedout', `Task timed out after ${(timeoutMs / 1000).toFixed(2)} seconds`);
    const killed = runtimeError('Runtime.OutOfMemory', 'Runtime exited with error: signal: killed');
    const crashed = (reason) => runtimeError('Runtime.ExitError', `Runtime exited with error: ${reason}`);
    // A running worker keeps the process alive, and one that has been closed should not.
    const timer = setTimeout(end, timeoutMs, timedOut).unref();
    worker.on('message', (answer) => end(answer.durationMs > timeoutMs ? timedOut : answer));
    worker.on('error', (error) => end(error.code === 'ERR_WORKER_OUT_OF_MEMORY' ? killed : crashed(error.stack)));
    worker.on('exit', (code) => end(code === 137 ? killed : crashed(`exit status ${code}`)));
  });
}

/**
 * Runs the template's functions: each its own asset, in a thread that has only the environment, the memory and the time
 * that it is given.
 */
export class Lambdas {
  /** What the functions printed. */
  lines = [];
  /** Each has the function's `id`, whether it `failed` and its `durationMs`. */
  invocations = [];
  /** For each invocation that loop detection stopped, the function's id. */
  dropped = [];
  /** The time that the functions see. Default: the real one. */
  nowMs;
  /** Called before each invocation, and may throw in its place. */
  before = (_id, _event) => {};
  private idle = new Map();
  private workers = [];

  constructor(deployed, folder, endpoint) {
    Object.assign(this, { functions: deployed.all('Lambda::Function'), folder, endpoint });
    for (const { id, Environment } of this.functions) {
      if (Buffer.byteLength(JSON.stringify(Environment?.Variables ?? {})) > MOST_ENVIRONMENT_BYTES)
        throw failure('InvalidParameterValueException', `The environment variables of ${id} exceed the 4KB limit.`);
    }
  }

  reset() {
    Object.assign(this, { lines: [], invocations: [], dropped: [], before: () => {} });
  }

  private start({ id, Code, Role, Environment, MemorySize = 128 }) {
    const worker = new Worker(join(__dirname, 'lambda-worker.js'), {
      workerData: {
        file: join(this.folder, `asset.${Code.S3Key.replace('.zip', '')}`, 'index.js'),
        memoryBytes: MemorySize * 2 ** 20,
      },
      resourceLimits: { maxOldGenerationSizeMb: MemorySize * HEAP_SHARE },
      env: {
        ...Environment?.Variables,
        ...credentialsOf(roleOf(Role), this.endpoint),
        AWS_LAMBDA_FUNCTION_NAME: id,
        NODE_NO_WARNINGS: '1',
      },
    });
    this.workers.push(worker);
    return worker;
  }

  /**
   * `traces` are the trace headers of the messages that the event holds. With `skipsSleep`, the function's sleeps pass
   * on its own clock, which starts at `nowMs`. Each `instance` has threads of its own. `onEnd` is told how long it ran.
   */
  async invoke(
    functionArn,
    event,
    { traces = [], skipsSleep = false, instance = 0, onEnd = (_durationMs) => {} } = {},
  ) {
    const definition = this.functions.find(({ id }) => functionArn.endsWith(`:${id}`));
    const { id, Timeout = 3, RecursiveLoop } = definition;
    const payload = JSON.stringify(event);
    if (Buffer.byteLength(payload) > MOST_PAYLOAD_BYTES)
      throw failure('RequestEntityTooLargeException', `The request to ${id} is over 6 MB.`, 413);
    const hops = Math.max(0, ...traces.map((trace) => hopsIn(trace, id))) + 1;
    if (hops > MOST_HOPS && RecursiveLoop !== 'Allow') {
      this.dropped.push(id);
      throw failure('RecursiveInvocationException', `Lambda has detected a loop through ${id}.`);
    }

    const { remainingMs = Timeout * 1000 } = (await this.before(id, event)) ?? {};
    const pool = `${id}/${instance}`;
    const idle = this.idle.get(pool) ?? this.idle.set(pool, []).get(pool);
    const worker = idle.pop() ?? this.start(definition);
    const trace = `Root=1-00000000-000000000000000000000000;Sampled=0;Lineage=${id}:${hops}`;
    worker.postMessage({ event: JSON.parse(payload), remainingMs, nowMs: this.nowMs, skipsSleep, trace });
    const answer = await answerOf(worker, Timeout * 1000);
    if (answer.isLost) await worker.terminate();
    else idle.push(worker);

    const { result, lines, durationMs = Timeout * 1000 } = answer;
    const isTooLarge = Buffer.byteLength(result ?? '') > MOST_PAYLOAD_BYTES;
    const { error } = isTooLarge ? runtimeError('Function.ResponseSizeTooLarge', 'The response is over 6 MB.') : answer;
    this.invocations.push({ id, failed: error !== undefined, durationMs });
    this.lines.push(...lines);
    onEnd(durationMs);
    if (error) throw failure(error.errorType, JSON.stringify(error));
    return JSON.parse(result);
  }

  close() {
    return Promise.all(this.workers.map((worker) => worker.terminate()));
  }
}
