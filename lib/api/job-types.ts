import type { Action } from '../planning/request';
import { BACKFILL } from '../run/backfill/backfill-job';
import type { JobType, JobTypeOf, RunNames } from '../run/job';
import { WARM } from '../streaming/deployed/warm-job';
import { PROMOTE } from '../training/promote-job';
import { STAGE } from '../training/stage-job';

const JOB_TYPES: Record<Action, JobType> = { backfill: BACKFILL, stage: STAGE, promote: PROMOTE, warm: WARM };

export const jobTypeOf: JobTypeOf = ({ action = 'backfill' }) => JOB_TYPES[action];

/** What a run works on, as people name that. */
export const subjectOf = (run: RunNames): string => jobTypeOf(run).subjectOf(run);
