import pLimit from 'p-limit';
import { explain, type HindcastError } from '../../../errors';
import type { Failure } from '../../../lake/commits';
import type { Chunk } from '../../../planning/chunks';
import { addDays, contains, daysOf, lengthOf } from '../../../planning/days';
import type { Progress } from '../../../workspace/progress';
import type { Workspace } from '../../../workspace/workspace';
import { recordUnreadable, reusedTable, reuseNote, withoutReuse } from '../../backfill/reuse';
import { checkSilver, claimDays, type DayPlan, plannedChunk, recordDone, recordFailure } from '../../day-plan';
import { failureOf, retryOf } from '../../failure-policy';
import type { Job } from '../../job';
import type { BackfillSummary } from '../../summary';

function halvesOf(chunk: Chunk): Chunk[] {
  const middle = addDays(chunk.start, Math.floor(lengthOf(chunk) / 2));
  return [
    { ...chunk, end: addDays(middle, -1) },
    { ...chunk, start: middle },
  ];
}

/** Runs and records the chunks of one plan, and adds what becomes of them to the summary. */
class ChunkRunner {
  private storageError?: HindcastError;

  constructor(
    private readonly workspace: Workspace,
    private readonly runId: string,
    private readonly plan: DayPlan,
    private readonly summary: BackfillSummary,
    private readonly report: (progress: Progress) => void,
  ) {}

  async run(chunk: Chunk): Promise<void> {
    if (this.storageError) return;
    const rows = await this.tryChunk(chunk);
    const failed = this.summary.failedChunks.find(({ start }) => contains(chunk, start));
    this.report(failed ? { kind: 'failed', chunk, error: failed.error } : { kind: 'computed', chunk, rows });
  }

  /** Returns the rows that it committed. `earlier` is how the try before failed. */
  private async tryChunk(chunk: Chunk, earlier?: Failure): Promise<number> {
    const { workspace, runId, plan, summary, report } = this;
    const unreadable = earlier?.reused;
    const job = unreadable ? withoutReuse(plan.jobOf(chunk)) : plan.jobOf(chunk);
    try {
      const engine = await workspace.engine();
      const result = await engine.compute(job, runId, (fraction) => report({ kind: 'computing', chunk, fraction }));
      if (unreadable) summary.warnings.push(await recordUnreadable(workspace, runId, unreadable, daysOf(chunk)));
      if (result.warning && !summary.warnings.includes(result.warning)) summary.warnings.push(result.warning);
      const rows = await recordDone(workspace, runId, [{ chunk: plannedChunk(plan, chunk), result }]);
      summary.rowsOut += rows;
      summary.daysComputed += lengthOf(chunk);
      summary.chunksComputed += 1;
      return rows;
    } catch (thrown) {
      const error = explain(thrown);
      // This process has one disk. Trouble with it is no fault of these days, and would fail all the others too.
      if (error.kind === 'storage') this.storageError = error;
      if (this.storageError) throw this.storageError;
      return this.afterFailure(chunk, failureOf(error, reusedTable(job)), earlier ? 2 : 1);
    }
  }

  private async afterFailure(chunk: Chunk, failure: Failure, failed: number): Promise<number> {
    const retry = retryOf(failure, { failed });
    const canSplit = !this.plan.isOneCommit && lengthOf(chunk) > 1;
    if (retry?.moreMemory && canSplit) {
      let rows = 0;
      for (const half of halvesOf(chunk)) rows += await this.tryChunk(half, failure);
      return rows;
    }
    if (retry && retry.moreMemory !== 'required') return this.tryChunk(chunk, failure);

    this.summary.failedChunks.push({ start: chunk.start, end: chunk.end, error: failure.error, log: failure.log });
    await recordFailure(this.workspace, this.runId, plannedChunk(this.plan, chunk), failure);
    return 0;
  }
}

/** Plans, runs and records a job's days. A chunk that fails is listed in the summary, and stops no other. */
export async function computeDays(
  workspace: Workspace,
  job: Job,
  summary: BackfillSummary,
  report: (progress: Progress) => void,
): Promise<void> {
  const runId = job.run.id;
  const plan = await job.plan();
  const { chunks } = plan;
  checkSilver(plan);
  Object.assign(summary, plan.facts);
  summary.warnings.push(...plan.warnings);
  if (chunks.length === 0) return;

  const note = reuseNote(chunks.map(plan.jobOf));
  if (note) report({ kind: 'note', text: note });
  report({ kind: 'planned', runId, chunks });
  const engine = await workspace.engine();
  if (engine.commitsItself) await claimDays(workspace, runId, plan);

  const runner = new ChunkRunner(workspace, runId, plan, summary, report);
  const limit = pLimit(workspace.mostAtOnce ?? job.concurrency ?? 1);
  const outcomes = await Promise.allSettled(chunks.map((chunk) => limit(() => runner.run(chunk))));
  for (const outcome of outcomes) {
    if (outcome.status === 'rejected') throw outcome.reason;
  }
}
