import { openOwnStack } from '../../../aws/deployed-stack';
import { report } from '../../../aws/telemetry';
import { runStatus } from '../../../lake/run-status';
import { goldTable } from '../../../lake/store';
import { addDays } from '../../../planning/days';
import { tableOf } from '../../target';

const RUNS_SEARCHED = 1000;
const HOUR_MS = 3_600_000;
/** Stands for "never": longer than any alarm allows. */
const NEVER_HOURS = 100_000;

/** Reports what no run can: that one has gone on too long, or that none has come. `scheduled` names gold tables. */
export async function watch(scheduled: readonly string[], nowMs: number): Promise<void> {
  const deployment = await openOwnStack('watch');
  const { store } = deployment.ledger;
  const runs = await Promise.all((await store.runs(RUNS_SEARCHED)).map((run) => runStatus(store, run)));
  const hoursSince = (time: string): number => (nowMs - Date.parse(time)) / HOUR_MS;

  const ages = runs.filter(({ state }) => state === 'running').map(({ startedAt }) => hoursSince(startedAt));
  report(deployment, {}, 'watched', { RunningHours: Math.max(0, ...ages) });

  for (const { group, name, table } of deployment.project.versions.filter((version) =>
    scheduled.includes(version.table),
  )) {
    const upToDate = runs.filter(
      ({ state, request, startedAt }) =>
        state === 'succeeded' &&
        tableOf(request) === goldTable(table) &&
        request.endDate >= addDays(startedAt.slice(0, 10), -1) &&
        !(request.skipBronze || request.skipSilver || request.skipGold || request.skipOnline),
    );
    const HoursSinceUpToDate = Math.min(NEVER_HOURS, ...upToDate.map(({ startedAt }) => hoursSince(startedAt)));
    report(deployment, { request: { featureGroup: group, featureVersion: name } }, 'watched', { HoursSinceUpToDate });
  }
}
