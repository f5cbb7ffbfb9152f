import { openOwnStack } from '../../../aws/deployed-stack';
import { report } from '../../../aws/telemetry';
import { sumOf } from '../../../collections';
import { chunkResult } from '../../../engines/spark/chunk-steps';
import type { EmrJob } from '../../../engines/spark/emr';
import { unitResult } from '../../../engines/spark/plan';
import { HindcastError } from '../../../errors';
import { formatRange } from '../../../planning/days';
import { type ComputedChunk, type PlannedChunk, recordDone, recordFailure } from '../../day-plan';
import { failureOf } from '../../failure-policy';
import type { JobTypeOf } from '../../job';
import type { Run } from '../../run';
import { plannedFile } from './job-files';
import type { Caught } from './state';
import { holderOf, jobOutcome, logSubjectOf, type StepEvent } from './step';

/** The state of one iteration of the Map. */
export interface ChunksItem {
  run: Run;
  job: EmrJob;
  caught?: Caught;
}

/** Records each chunk of one Spark job as done or as failed. It reads no definitions, which a deploy may change. */
export async function recordChunks(typeOf: JobTypeOf, { execution, state }: StepEvent<ChunksItem>): Promise<void> {
  const { run, job: sparkJob, caught } = state;
  const type = typeOf(run.request);
  const subject = logSubjectOf({ type, run });
  const stack = await openOwnStack(execution.Id);
  const outcome = await jobOutcome(stack, sparkJob, caught);
  // An execution that was aborted and then redriven may find that another has taken over.
  const holder = await holderOf(stack, [type.tableOf(run.request)]);
  const chunks = await stack.s3.readJson<PlannedChunk[]>(plannedFile(sparkJob));

  const computed: ComputedChunk[] = [];
  for (const [index, chunk] of chunks.entries()) {
    const details = { chunk: formatRange(chunk), job: sparkJob.name };
    try {
      if (holder) throw new HindcastError('engine', `The run lost its lock to ${holder}.`, { failure: 'conflict' });
      const unit = unitResult(outcome, index);
      const result = chunkResult(unit);
      computed.push({ chunk, result });
      const RowsWritten = sumOf(Object.values(result.rows), (rows) => rows);
      report(stack, subject, 'chunk done', { ChunkDuration: unit.seconds, RowsWritten }, details);
    } catch (error) {
      if (!(error instanceof HindcastError)) throw error;
      const failure = failureOf(error, chunk.reused);
      const ChecksFailed = failure.cause === 'check' ? 1 : 0;
      report(stack, subject, 'chunk failed', { ChecksFailed }, { ...details, ...failure });
      await recordFailure(stack, run.id, chunk, failure);
    }
  }
  await recordDone(stack, run.id, computed);
}
