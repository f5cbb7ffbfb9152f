import { openOwnStack } from '../../../aws/deployed-stack';
import { report } from '../../../aws/telemetry';
import { type RunStatus, runStatus } from '../../../lake/run-status';
import { goldTable } from '../../../lake/store';
import { addDays } from '../../../planning/days';
import type { JobTypeOf } from '../../job';

const RUNS_SEARCHED = 1000;
const HOUR_MS = 3_600_000;
/** Stands for "never": longer than any alarm allows. */
const NEVER_HOURS = 100_000;

/** Whether a run took every step, and reached at least the day before its own. */
function caughtUp({ state, request, startedAt }: RunStatus): boolean {
  const skippedAny = request.skipBronze || request.skipSilver || request.skipGold || request.skipOnline;
  return state === 'succeeded' && !skippedAny && request.endDate >= addDays(startedAt.slice(0, 10), -1);
}

/** Reports what no run can: that one has gone on too long, or that none has come. `scheduled` names gold tables. */
export async function watch(typeOf: JobTypeOf, scheduled: readonly string[], nowMs: number): Promise<void> {
  const stack = await openOwnStack('watch');
  const { store } = stack.ledger;
  const records = await store.runs(RUNS_SEARCHED);
  const runs = await Promise.all(records.map((record) => runStatus(store, record)));
  const ageHours = ({ startedAt }: RunStatus): number => (nowMs - Date.parse(startedAt)) / HOUR_MS;

  const running = runs.filter(({ state }) => state === 'running');
  report(stack, {}, 'watched', { RunningHours: Math.max(0, ...running.map(ageHours)) });

  const versions = stack.project.versions.filter(({ table }) => scheduled.includes(table));
  for (const version of versions) {
    const own = runs.filter(({ request }) => typeOf(request).tableOf(request) === goldTable(version.table));
    const HoursSinceUpToDate = Math.min(NEVER_HOURS, ...own.filter(caughtUp).map(ageHours));
    report(stack, { version }, 'watched', { HoursSinceUpToDate });
  }
}
