import type { LedgerStore, RunRecord } from './store';

export interface RunStatus extends Omit<RunRecord, 'state' | 'format' | 'owner'> {
  /** `interrupted` is a run whose process or execution ended without a word. */
  state: RunRecord['state'] | 'interrupted';
}

export async function runStatus(store: LedgerStore, { format: _, owner, ...run }: RunRecord): Promise<RunStatus> {
  return run.state === 'running' && !(await store.isAlive(owner)) ? { ...run, state: 'interrupted' } : run;
}
