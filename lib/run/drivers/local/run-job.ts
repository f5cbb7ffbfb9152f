import pLimit from 'p-limit';
import type { ChunkJob, ChunkResult } from '../../../engines/engine';
import { explain, type HindcastError } from '../../../errors';
import { holding } from '../../../lake/locks';
import { publish } from '../../../online/publish';
import type { Chunk } from '../../../planning/chunks';
import { addDays, contains, daysOf, formatRange, lengthOf } from '../../../planning/days';
import { verdictOf } from '../../../training/stage-job';
import { recordDamage } from '../../../workspace/damage';
import type { Progress } from '../../../workspace/progress';
import type { Workspace } from '../../../workspace/workspace';
import { blamingReuse, reusedTable, reuseNote } from '../../backfill/reuse';
import { checkSilver, claimDays, type DayPlan, recordDone, recordFailure, ticketOf } from '../../day-plan';
import { failureOf } from '../../failure-policy';
import { beginLoads, recordLoads } from '../../load-step';
import { planRun } from '../../plan-run';
import { type Run, recordRun } from '../../run';
import { type BackfillSummary, newSummary, runError } from '../../summary';
import { isBackfill, silverLocks, tableOf, versionOf } from '../../target';

/** Runs the steps of a backfill, a staging or a promotion one after another in this process. */
class Backfill {
  readonly summary: BackfillSummary;
  private storageError?: HindcastError;

  constructor(
    private readonly workspace: Workspace,
    private readonly run: Run,
    private readonly report: (progress: Progress) => void,
  ) {
    this.summary = newSummary(run);
  }

  async execute(): Promise<void> {
    await holding(this.workspace.ledger, silverLocks(this.workspace, this.run), this.report, () => this.loadSilver());
    await holding(this.workspace.ledger, [tableOf(this.run.request)], this.report, async () => {
      await this.computeDays();
      await this.publishOnline();
      if (this.summary.failedChunks.length > 0) return;
      const { summary, error } = await verdictOf(this.workspace, this.run, this.summary);
      if (error) throw error;
      Object.assign(this.summary, summary);
    });
  }

  private async loadSilver(): Promise<void> {
    const { workspace, run } = this;
    const jobs = await beginLoads(workspace, run);
    if (jobs.length === 0) return;
    const files = jobs.flatMap(({ load }) => load);
    this.report({ kind: 'loading', files: files.length, bytes: files.reduce((sum, { bytes }) => sum + bytes, 0) });
    const results = await (await workspace.engine()).load(jobs, run.id);
    Object.assign(this.summary, await recordLoads(workspace, run, jobs, results));
  }

  private async computeDays(): Promise<void> {
    const { workspace, run, summary, report } = this;
    const plan = await planRun(workspace, run);
    const { chunks } = plan;
    checkSilver(plan);
    Object.assign(summary, plan.facts).warnings.push(...plan.warnings);
    if (chunks.length === 0) return;
    const reuse = reuseNote(chunks.map(plan.jobOf));
    if (reuse) report({ kind: 'note', text: reuse });
    report({ kind: 'planned', runId: run.id, chunks });
    const engine = await workspace.engine();
    if (engine.commitsItself) await claimDays(workspace, run, plan);

    const limit = pLimit(workspace.mostAtOnce ?? run.request.concurrency ?? 1);
    for (const outcome of await Promise.allSettled(
      chunks.map((chunk) => limit(() => this.computeChunk(plan, chunk))),
    )) {
      if (outcome.status === 'rejected') throw outcome.reason;
    }
  }

  /** Where the version that a job copies from cannot be read, computes without it, and records the damage. */
  private async compute(job: ChunkJob): Promise<ChunkResult> {
    const { workspace, run, report } = this;
    const { chunk } = job;
    const engine = await workspace.engine();
    const onProgress = (fraction: number): void => report({ kind: 'computing', chunk, fraction });
    try {
      return await engine.compute(job, run.id, onProgress);
    } catch (thrown) {
      const { reused } = blamingReuse(failureOf(explain(thrown)), reusedTable(job));
      if (!reused) throw thrown;
      const result = await engine.compute({ ...job, reuse: undefined }, run.id, onProgress);
      await recordDamage(workspace, run.id, reused, daysOf(chunk));
      this.summary.warnings.push(`${reused} cannot be read for ${formatRange(chunk)}. Backfill it to repair that.`);
      return result;
    }
  }

  /** Computes and records some days, and returns their rows. If memory runs out, tries once more in two halves. */
  private async commitDays(plan: DayPlan, chunk: Chunk, maySplit: boolean): Promise<number> {
    const { workspace, run, summary } = this;
    const ticket = ticketOf(plan, chunk);
    try {
      const result = await this.compute(plan.jobOf(chunk));
      const rows = await recordDone(workspace, run, [[ticket, result]]);
      summary.rowsOut += rows;
      summary.daysComputed += lengthOf(chunk);
      summary.chunksComputed += 1;
      return rows;
    } catch (thrown) {
      const error = explain(thrown);
      // Trouble with the disk is no fault of these days, which stay as they were, and would fail all the others too.
      if (error.kind === 'storage') this.storageError = error;
      if (this.storageError) throw this.storageError;
      const failure = failureOf(error);
      if (failure.cause === 'memory' && maySplit && lengthOf(chunk) > 1) {
        const middle = addDays(chunk.start, lengthOf(chunk) >> 1);
        const first = await this.commitDays(plan, { ...chunk, end: addDays(middle, -1) }, false);
        return first + (await this.commitDays(plan, { ...chunk, start: middle }, false));
      }
      summary.failedChunks.push({ start: chunk.start, end: chunk.end, error: error.message, log: error.log });
      await recordFailure(workspace, run, ticket, failure);
      return 0;
    }
  }

  private async computeChunk(plan: DayPlan, chunk: Chunk): Promise<void> {
    if (this.storageError) return;
    const rows = await this.commitDays(plan, chunk, !plan.isOneCommit);
    const failed = this.summary.failedChunks.find(({ start }) => contains(chunk, start));
    this.report(failed ? { kind: 'failed', chunk, error: failed.error } : { kind: 'computed', chunk, rows });
  }

  private async publishOnline(): Promise<void> {
    const { workspace, run } = this;
    if (run.request.skipOnline || !isBackfill(run.request)) return;
    this.summary.online = await publish(workspace, versionOf(workspace, run), {
      run: run.id,
      maxRecordsPerSecond: run.request.maxRecordsPerSecond,
      onStart: () => this.report({ kind: 'note', text: 'Publishing the latest rows to the online store' }),
      onWarning: (text) => this.summary.warnings.push(text),
    });
  }
}

export async function runBackfill(
  workspace: Workspace,
  run: Run,
  report: (progress: Progress) => void,
): Promise<BackfillSummary> {
  const backfill = new Backfill(workspace, run, report);
  await recordRun(workspace, run, 'running');
  const stop = await backfill.execute().then(() => undefined, explain);
  const { failedChunks } = backfill.summary;
  const error = runError(
    failedChunks,
    stop,
    failedChunks.length > 0 ? `Then run it again, or add --resume ${run.id}.` : undefined,
  );
  if (error) {
    // On a full disk this fails too, and the first error is the one to tell.
    await recordRun(workspace, run, 'failed', error).catch(() => {});
    throw error;
  }
  await recordRun(workspace, run, 'succeeded');
  return { ...backfill.summary, seconds: (Date.now() - Date.parse(run.startedAt)) / 1000 };
}
