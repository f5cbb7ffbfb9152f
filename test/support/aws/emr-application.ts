// An EMR Serverless application: its state, its queue and its capacity, on a clock that tests can move on.
import { failure } from './policies';

const MINUTE_MS = 60_000;
const UNDOCUMENTED = 'The words for this are not documented.';
const START_RATE = { perSecond: 1, burst: 25 };

export const isAlive = ({ state }) => !['SUCCESS', 'FAILED', 'CANCELLED'].includes(state);
const holdsWorkers = (job) => isAlive(job) && job.state !== 'QUEUED';

export class EmrApplication {
  state = 'CREATED';
  jobs = [];
  /** The most vCPUs that jobs could have held at one time. */
  peakVcpus = 0;
  /** The account's quota, less what its other applications hold. By default it has been raised out of the way. */
  accountVcpus = Number.POSITIVE_INFINITY;
  throttled = 0;
  private skippedMs = 0;
  private idleSinceMs = 0;
  private starts = { left: START_RATE.burst, atMs: Date.now() };

  /** `work` does what a job is for, and throws its `stateDetails` to fail it. */
  constructor(
    public properties,
    private readonly work,
  ) {}

  get nowMs() {
    return Date.now() + this.skippedMs;
  }

  private checkRate() {
    const earned = ((this.nowMs - this.starts.atMs) / 1000) * START_RATE.perSecond;
    this.starts = { left: Math.min(START_RATE.burst, this.starts.left + earned), atMs: this.nowMs };
    if (this.starts.left >= 1) {
      this.starts.left--;
      return;
    }
    this.throttled++;
    // The rehearsal does not wait between tries, so the least pause that a caller would make passes here.
    this.skippedMs += 1000;
    throw failure('ThrottlingException', 'Rate exceeded', 429);
  }

  submit(request) {
    if (this.state === 'TERMINATED') throw failure('ResourceNotFoundException', 'The application is gone.', 404);
    this.checkRate();
    if (this.state !== 'STARTED' && !this.properties.AutoStartConfiguration.Enabled)
      throw failure('ValidationException', 'The application is not started.');
    this.state = 'STARTED';
    const { promise, resolve } = Promise.withResolvers();
    const job = { ...request, id: `00job${this.jobs.length}`, state: 'QUEUED', createdAtMs: this.nowMs, looks: 0 };
    this.jobs.push(Object.assign(job, { ended: promise, tellTask: () => resolve(job) }));
    this.schedule();
    return job;
  }

  /** The scheduler counts runs, and takes no notice of their sizes. */
  private schedule() {
    const job = this.jobs.find(({ state }) => state === 'QUEUED');
    const { MaxConcurrentRuns = 15 } = this.properties.SchedulerConfiguration ?? {};
    if (!job || this.jobs.filter(holdsWorkers).length >= MaxConcurrentRuns) return;
    this.run(job);
    this.schedule();
  }

  private held(resource) {
    return this.jobs.filter(holdsWorkers).reduce((sum, { atMost }) => sum + atMost[resource], 0);
  }

  private refusal({ atStart, atMost }) {
    const { Cpu, Memory, Disk } = this.properties.MaximumCapacity;
    const exceeded = (wanted) =>
      Object.entries({ cpu: Cpu, memory: Memory, disk: Disk }).find(
        ([resource, cap]) => this.held(resource) + wanted[resource] > Number.parseInt(cap, 10),
      );
    if (this.held('cpu') + atStart.cpu > this.accountVcpus)
      return 'Job failed as account has reached the service limit on the maximum vCPU it can use concurrently.';
    if (exceeded(atStart)) return 'Job failed as the application has exceeded maximumCapacity settings.';
    const midway = exceeded(atMost)?.join(': ');
    return midway && `Worker could not be allocated as the application has exceeded maximumCapacity: [${midway}]`;
  }

  private run(job) {
    job.queuedMs = this.nowMs - job.createdAtMs;
    const refusal = this.refusal(job);
    if (refusal) return this.end(job, 'FAILED', refusal);
    Object.assign(job, { state: 'RUNNING', startedAtMs: this.nowMs });
    this.peakVcpus = Math.max(this.peakVcpus, this.held('cpu'));
    (async () => this.work(job))().then(
      () => this.end(job, 'SUCCESS'),
      (error) => {
        if (error.name !== 'States.Timeout') return this.end(job, 'FAILED', error.message);
        // The Task's timeout leaves the job running.
        job.outlasted = error;
        job.tellTask();
      },
    );
  }

  end(job, state, stateDetails?) {
    if (!isAlive(job)) return;
    // No job takes less than a minute on EMR.
    if (job.startedAtMs) this.skippedMs += Math.max(0, job.startedAtMs + MINUTE_MS - this.nowMs);
    Object.assign(job, { state, stateDetails, ranMs: this.nowMs - (job.startedAtMs ?? this.nowMs) });
    this.idleSinceMs = this.nowMs;
    job.tellTask();
    this.schedule();
  }

  /** Lets time pass, with all that EMR does by the clock. */
  pass(minutes) {
    this.skippedMs += minutes * MINUTE_MS;
    const isOver = (sinceMs, limit) => this.nowMs - sinceMs >= limit * MINUTE_MS;
    const { SchedulerConfiguration: { QueueTimeoutMinutes = 360 } = {}, AutoStopConfiguration } = this.properties;
    for (const job of this.jobs.filter(({ state }) => state === 'QUEUED')) {
      if (!isOver(job.createdAtMs, QueueTimeoutMinutes)) continue;
      job.queuedMs = this.nowMs - job.createdAtMs;
      this.end(job, 'FAILED', UNDOCUMENTED);
    }
    for (const job of this.jobs.filter(({ state }) => state === 'RUNNING')) {
      if (isOver(job.startedAtMs, job.executionTimeoutMinutes ?? 720)) this.end(job, 'CANCELLED', UNDOCUMENTED);
    }
    const { Enabled, IdleTimeoutMinutes = 15 } = AutoStopConfiguration;
    const isIdle = this.state === 'STARTED' && !this.jobs.some(isAlive);
    if (Enabled && isIdle && isOver(this.idleSinceMs, IdleTimeoutMinutes)) this.state = 'STOPPED';
  }

  private checkState(change, states) {
    if (states.includes(this.state)) return;
    const message = `Application must be in one of the statuses to be ${change}: [${states.join(', ')}].`;
    throw failure('ValidationException', `${message} Current status: ${this.state}`);
  }

  /** Stopping takes until someone has looked twice. */
  stop() {
    this.checkState('stopped', ['STARTING', 'STARTED']);
    if (this.jobs.some(isAlive)) throw failure('ValidationException', 'The application has jobs that have not ended.');
    this.state = 'STOPPING';
  }

  look() {
    const { state } = this;
    if (state === 'STOPPING') this.state = 'STOPPED';
    return state;
  }

  update(properties) {
    this.checkState('updated', ['STOPPED', 'CREATED']);
    this.properties = properties;
  }

  delete() {
    this.checkState('deleted', ['STOPPED', 'CREATED']);
    this.state = 'TERMINATED';
  }
}
