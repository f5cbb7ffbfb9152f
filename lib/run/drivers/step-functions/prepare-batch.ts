// One Lambda's share of the files to prepare.
import { openOwnStack } from '../../../aws/deployed-stack';
import { makeScratch, SYSTEM_SCRATCH } from '../../../engines/scratch';
import { prepareFiles } from '../../../engines/spark/load/prepare';
import type { Preparation } from '../../../engines/spark/load/prepared-files';
import { HindcastError } from '../../../errors';
import { isAccessDenied, outsideGrants } from '../../../sources/tables/table';
import type { JobTypeOf } from '../../job';
import type { Run } from '../../run';
import { reportingRejects } from './load-metrics';
import { type PartsOutcome, stepFailureOf } from './state';
import { logSubjectOf, type StepEvent } from './step';

export interface BatchItem {
  run: Run;
  /** Where its `Preparation` is. */
  batch: string;
}

/** For uploading the last copy, and recording it. */
const TIME_TO_END_MS = 120_000;

export async function prepareBatch(
  typeOf: JobTypeOf,
  { execution, state: { run, batch } }: StepEvent<BatchItem>,
  remainingMs: number,
): Promise<PartsOutcome> {
  const untilMs = Date.now() + remainingMs - TIME_TO_END_MS;
  const stack = await openOwnStack(execution.Id);
  const preparation = await stack.s3.readJson<Preparation>(batch);
  const place = { bronze: stack.s3, store: stack.emr.partStore, scratch: await makeScratch(SYSTEM_SCRATCH), untilMs };
  try {
    const subject = logSubjectOf({ type: typeOf(run.request), run });
    await reportingRejects(stack, subject, () => prepareFiles(place, preparation));
    return { isDone: true };
  } catch (error) {
    if (isAccessDenied(error))
      return { failure: stepFailureOf(outsideGrants(`The files of ${preparation.source.name}`, error)) };
    if (!(error instanceof HindcastError)) throw error;
    return { failure: stepFailureOf(error) };
  }
}
