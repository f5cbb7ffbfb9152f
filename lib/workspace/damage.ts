// Days whose data cannot be read. A look at the files finds most; a job that trips over them finds the rest.
import type { TableId } from '../lake/store';
import type { Day } from '../planning/days';
import type { VersionState } from '../planning/table-state';
import type { Deployment } from './workspace';

/** A table's state, after a look at its data files where the deployment allows one. */
export async function checkedDays({ ledger, lostData }: Deployment, table: TableId): Promise<VersionState> {
  const state = await ledger.days(table);
  const refs = new Map([...state.days].map(([day, { data }]) => [day, data]));
  const lost = await lostData?.(table, refs);
  for (const day of lost ?? []) state.damaged.add(day);
  return state;
}

/** For days that could not be computed from a table's rows, and could be without them. */
export async function recordDamage(
  { ledger }: Deployment,
  run: string,
  table: TableId,
  days: readonly Day[],
): Promise<void> {
  const state = await ledger.days(table);
  const filled = days.filter((day) => state.days.get(day)?.data !== undefined && !state.damaged.has(day));
  if (filled.length === 0) return;
  const error = 'Another version could not read these days.';
  await ledger.commitDays(table, run, { kind: 'failure', isDamage: true, cause: 'unknown', error, days: filled });
}
