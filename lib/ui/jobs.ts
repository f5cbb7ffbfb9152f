// The runs that the page has started.
// Each has a process of its own, so that cancelling is a kill, which a lake survives.

import { type ChildProcess, fork } from 'node:child_process';
import type { LakeOptions } from '../api/open-workspace';
import { HindcastError } from '../errors';
import { packageFile } from '../package-files';
import type { DayRange } from '../planning/days';
import type { BackfillRequest } from '../planning/request';
import type { Account } from '../text/accounts';
import { activityOf } from '../text/activity';
import { counted } from '../text/figures';
import type { Progress } from '../workspace/progress';
import { killWithChildren } from './process-group';

export type JobMessage = Progress | { kind: 'ended'; account?: Account; error?: string };

interface ChunkProgress extends DayRange {
  state: 'waiting' | 'computing' | 'computed' | 'failed';
  fraction: number;
  rows?: number;
  error?: string;
}

export interface PageJob {
  id: number;
  request: BackfillRequest;
  state: 'running' | 'succeeded' | 'failed' | 'cancelled';
  activity: string;
  chunks: ChunkProgress[];
  /** A state machine tells of its jobs, and not of their chunks. */
  sparkJobs?: { done: number; total: number };
  execution?: { executionArn: string; consoleUrl: string };
  account?: Account;
  error?: string;
}

const ENDED_JOBS_KEPT = 10;

function update(job: PageJob, message: JobMessage): void {
  switch (message.kind) {
    case 'ended':
      job.state = message.account ? 'succeeded' : 'failed';
      job.account = message.account;
      job.error = message.error;
      return;
    case 'started':
      job.execution = message;
      return;
    case 'jobs':
      job.activity = `Running ${counted(message.total, 'job')}`;
      job.sparkJobs = message;
      return;
    case 'reading':
      job.activity = `Reading ${message.file}`;
      return;
    case 'note':
    case 'waiting':
    case 'loading':
      job.activity = activityOf(message);
      return;
    case 'planned':
      job.activity = `Computing ${counted(message.chunks.length, 'chunk')}`;
      job.chunks = message.chunks.map(({ start, end }) => ({ start, end, state: 'waiting', fraction: 0 }));
      return;
    default: {
      const chunk = job.chunks.find(({ start }) => start === message.chunk.start);
      if (!chunk) return;
      chunk.state = message.kind;
      chunk.fraction = message.kind === 'computing' ? message.fraction : 1;
      if (message.kind === 'computed') chunk.rows = message.rows;
      if (message.kind === 'failed') chunk.error = message.error;
    }
  }
}

export class Jobs {
  private known: { job: PageJob; child: ChildProcess }[] = [];
  private lastId = 0;

  constructor(private readonly lake: LakeOptions) {}

  /** Newest first. */
  list(): PageJob[] {
    return this.known.map(({ job }) => job);
  }

  start(request: BackfillRequest): PageJob {
    this.lastId++;
    const job: PageJob = { id: this.lastId, request, state: 'running', activity: 'Starting', chunks: [] };
    const child = fork(packageFile('dist/lib/ui/job-process.js'), [JSON.stringify({ ...this.lake, ...request })], {
      detached: true,
      execArgv: [],
      env: process.env,
    });
    const tell = (message: JobMessage): void => {
      if (job.state === 'running') update(job, message);
    };
    child.on('message', tell);
    child.on('error', ({ message }) => tell({ kind: 'ended', error: message }));
    child.on('close', (code, signal) => {
      const how = signal ?? `code ${code}`;
      tell({ kind: 'ended', error: `The run's process ended with ${how}. What it had committed is kept.` });
    });
    const kept = this.known.filter((each, index) => each.job.state === 'running' || index < ENDED_JOBS_KEPT);
    this.known = [{ job, child }, ...kept];
    return job;
  }

  async cancel(id: number): Promise<void> {
    const { job, child } = this.known.find((each) => each.job.id === id) ?? {};
    if (job?.state !== 'running' || !child?.pid) throw new HindcastError('usage', 'That run has ended already.');
    if (this.lake.stack !== undefined) {
      if (!job.execution) throw new HindcastError('usage', 'The execution is still starting. Try again in a moment.');
      const { stopExecution } = await import('../run/drivers/step-functions/client');
      await stopExecution(job.execution.executionArn, { profile: this.lake.profile });
    }
    job.state = 'cancelled';
    killWithChildren(child.pid);
  }
}
