// Holds a step's jobs back until the application has room for them.

import type { DeployedStack } from '../../../aws/deployed-stack';
import { peakVcpus } from '../../../planning/capacity';
import type { ExecutionState } from './state';
import { waitForRun } from './step';

type Step = (deployment: DeployedStack, state: ExecutionState) => Promise<ExecutionState>;

/** Time for whatever else holds the account's vCPUs to end. */
const PAUSE_AFTER_REFUSAL_SECONDS = 400;

/** A refusal shows that jobs run which hold no reservation, and whose sizes are not known. It then waits for all. */
async function hasRoom({ emr, ledger, settings }: DeployedStack, state: ExecutionState): Promise<boolean> {
  const { job, jobs = job ? [job] : [], concurrency = 1, refusals } = state;
  const vcpus = refusals ? Number(settings.maxVcpus) : peakVcpus(jobs, concurrency);
  const isAdmitted = await emr.reservations.reserve({ id: ledger.store.owner, vcpus });
  return isAdmitted && !(refusals && (await emr.isBusy()));
}

/**
 * Wraps a step that prepares jobs. It first gives back what the jobs before held, so no execution holds vCPUs while it
 * waits for a table. While the jobs wait, the step is not planned again.
 */
export function whenThereIsRoom(plan: Step): Step {
  return async (deployment, { isQueued, ...given }) => {
    if (!isQueued) await deployment.emr.reservations.release(deployment.ledger.store.owner);
    const state: ExecutionState = isQueued ? { ...given, next: 'work' } : await plan(deployment, given);
    if (state.next !== 'work') return state;
    if (state.refusals && !isQueued)
      return { ...waitForRun({ ...state, waitSeconds: PAUSE_AFTER_REFUSAL_SECONDS }), isQueued: true };
    return (await hasRoom(deployment, state)) ? state : { ...waitForRun(state), isQueued: true };
  };
}

/** Wraps a step after which the execution goes on for long without Spark. */
export function thenFreeRoom(step: Step): Step {
  return async (deployment, given) => {
    const state = await step(deployment, given);
    await deployment.emr.reservations.release(deployment.ledger.store.owner);
    return state;
  };
}
