import { once } from 'node:events';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { failure, roleOf } from './policies';
import { REGION } from './template';

export const credentialsOf = (role, endpoint) => ({
  AWS_ACCESS_KEY_ID: role,
  AWS_SECRET_ACCESS_KEY: 'testing',
  AWS_REGION: REGION,
  AWS_ENDPOINT_URL: endpoint,
  AWS_EC2_METADATA_DISABLED: 'true',
});

/** Runs the template's functions: each its own asset, in a thread that has only the environment that it is given. */
export class Lambdas {
  /** What the functions printed. */
  lines = [];
  invocations = [];
  /** The time that the functions see. Default: the real one. */
  nowMs;
  /** Called before each invocation, and may throw in its place. */
  before = (_id, _event) => {};
  private idle = new Map();
  private workers = [];

  constructor(deployed, folder, endpoint) {
    Object.assign(this, { functions: deployed.all('Lambda::Function'), folder, endpoint });
  }

  reset() {
    Object.assign(this, { lines: [], invocations: [], before: () => {} });
  }

  private start({ Code, Role, Environment }) {
    const worker = new Worker(join(__dirname, 'lambda-worker.js'), {
      workerData: { file: join(this.folder, `asset.${Code.S3Key.replace('.zip', '')}`, 'index.js') },
      env: { ...Environment.Variables, ...credentialsOf(roleOf(Role), this.endpoint), NODE_NO_WARNINGS: '1' },
    });
    this.workers.push(worker);
    return worker;
  }

  async invoke(functionArn, event) {
    const definition = this.functions.find(({ id }) => functionArn.endsWith(`:${id}`));
    const { remainingMs = definition.Timeout * 1000 } = (await this.before(definition.id, event)) ?? {};
    const idle = this.idle.get(definition.id) ?? this.idle.set(definition.id, []).get(definition.id);
    const worker = idle.pop() ?? this.start(definition);
    worker.postMessage({ event: JSON.parse(JSON.stringify(event)), remainingMs, nowMs: this.nowMs });
    const [{ result, error, lines }] = await once(worker, 'message');
    idle.push(worker);
    this.invocations.push({ id: definition.id, failed: error !== undefined });
    this.lines.push(...lines);
    if (error) throw failure(error.errorType, JSON.stringify(error));
    return JSON.parse(result);
  }

  close() {
    return Promise.all(this.workers.map((worker) => worker.terminate()));
  }
}
