// The driver that takes a job's steps one after another in this process.
import { sumOf } from '../../../collections';
import { explain, HindcastError } from '../../../errors';
import { holding } from '../../../lake/locks';
import type { Progress } from '../../../workspace/progress';
import type { Workspace } from '../../../workspace/workspace';
import type { Job, JobType } from '../../job';
import { beginLoads, type LoadingJob, recordLoads } from '../../load-step';
import { recordEnd, recordStart, secondsSinceStart } from '../../run';
import { type BackfillSummary, type LoadTotals, newSummary, noLoad, runError } from '../../summary';
import { computeDays } from './compute-days';
import { deliver } from './deliver';
import { withRetry } from './retry';

type OnProgress = (progress: Progress) => void;

export function checkRunsLocally({ localRefusal }: JobType): void {
  if (localRefusal) throw new HindcastError('usage', localRefusal);
}

async function loadOnce(workspace: Workspace, job: LoadingJob, report: OnProgress): Promise<LoadTotals> {
  const loads = await beginLoads(workspace, job);
  if (loads.length === 0) return noLoad();
  const files = loads.flatMap(({ load }) => load);
  report({ kind: 'loading', files: files.length, bytes: sumOf(files, ({ bytes }) => bytes) });
  const engine = await workspace.engine();
  const results = await engine.load(loads, job.run.id);
  return recordLoads(workspace, job.run.id, loads, results);
}

export const loadSilver = (workspace: Workspace, job: LoadingJob, report: OnProgress): Promise<LoadTotals> =>
  holding(workspace.ledger, job.silverTables, report, () => withRetry(() => loadOnce(workspace, job, report)));

/** Fills the summary in as it goes, so that a run that stops still knows its failed chunks. */
async function takeSteps(workspace: Workspace, job: Job, summary: BackfillSummary, report: OnProgress): Promise<void> {
  const { ledger } = workspace;
  Object.assign(summary, await loadSilver(workspace, job, report));

  await holding(ledger, [job.table], report, async () => {
    await computeDays(workspace, job, summary, report);
    if (job.delivery) {
      const { online, warnings } = await deliver(workspace, job.delivery, {
        runId: job.run.id,
        recordsPerSecond: job.maxRecordsPerSecond,
        onStart: () => report({ kind: 'note', text: 'Publishing the latest rows to the online store' }),
      });
      summary.online = online;
      summary.warnings.push(...warnings);
    }
    if (summary.failedChunks.length > 0 || !job.conclude) return;
    const conclusion = await job.conclude(summary);
    if (conclusion.error) throw conclusion.error;
    Object.assign(summary, conclusion.summary);
  });
}

export async function runJob(workspace: Workspace, job: Job, report: OnProgress): Promise<BackfillSummary> {
  const { run } = job;
  checkRunsLocally(job.type);
  const summary = newSummary(run);
  await recordStart(workspace, run);
  const stop = await takeSteps(workspace, job, summary, report).then(() => undefined, explain);

  const { failedChunks } = summary;
  const resume = failedChunks.length > 0 ? `Then run it again, or add --resume ${run.id}.` : undefined;
  const error = runError(failedChunks, stop, resume);
  if (error) {
    // On a full disk this fails too, and the first error is the one to tell.
    await recordEnd(workspace, run, error).catch(() => {});
    throw error;
  }
  await recordEnd(workspace, run);
  return { ...summary, seconds: secondsSinceStart(run) };
}
