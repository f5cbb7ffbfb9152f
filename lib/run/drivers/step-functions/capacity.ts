// Holds a step's jobs back until the application has room for them.
import type { DeployedStack } from '../../../aws/deployed-stack';
import { peakVcpus } from '../../../planning/capacity';
import type { ExecutionState } from './state';
import { type ExecutionStep, waitForRun } from './step';

/** Time for whatever else holds the account's vCPUs to end. */
const PAUSE_AFTER_REFUSAL_SECONDS = 400;

async function hasRoom({ emr, ledger, settings }: DeployedStack, state: ExecutionState): Promise<boolean> {
  const id = ledger.store.owner;
  if (state.refusals) {
    // A refusal shows that jobs run which hold no reservation, and whose sizes are not known. So this waits for all.
    const isAdmitted = await emr.reservations.reserve({ id, vcpus: Number(settings.maxVcpus) });
    return isAdmitted && !(await emr.isBusy());
  }
  const jobs = state.job ? [state.job] : (state.jobs ?? []);
  return emr.reservations.reserve({ id, vcpus: peakVcpus(jobs, state.concurrency ?? 1) });
}

const release = ({ emr, ledger }: DeployedStack): Promise<void> => emr.reservations.release(ledger.store.owner);

const queued = (state: ExecutionState): ExecutionState => ({ ...waitForRun(state), isQueued: true });

async function startOrQueue(stack: DeployedStack, state: ExecutionState): Promise<ExecutionState> {
  return (await hasRoom(stack, state)) ? state : queued(state);
}

/**
 * Wraps a step that prepares jobs. It first gives back what the jobs before held, so no execution holds vCPUs while it
 * waits for a table. While the jobs wait, the step is not planned again.
 */
export function whenThereIsRoom(plan: ExecutionStep): ExecutionStep {
  return async (stack, job, { isQueued, ...given }) => {
    if (isQueued) return startOrQueue(stack, { ...given, next: 'work' });
    await release(stack);
    const state = await plan(stack, job, given);
    if (state.next !== 'work' || state.batches) return state;
    if (state.refusals) return queued({ ...state, waitSeconds: PAUSE_AFTER_REFUSAL_SECONDS });
    return startOrQueue(stack, state);
  };
}

/** Wraps a step after which the execution goes on for long without Spark. */
export function thenFreeRoom(step: ExecutionStep): ExecutionStep {
  return async (stack, job, given) => {
    const state = await step(stack, job, given);
    await release(stack);
    return state;
  };
}
