import { randomBytes } from 'node:crypto';
import { HindcastError } from '../errors';
import { LAKE_FORMAT } from '../lake/commits';
import type { RunRecord } from '../lake/store';
import type { SettledRequest } from '../planning/request';
import type { Deployment } from '../workspace/workspace';
import { failureOf } from './failure-policy';

/** What is kept of a job. A resumed run keeps its id, which is how it knows the days that it has already replaced. */
export interface Run {
  id: string;
  request: SettledRequest;
  startedAt: string;
}

export function newRunId(now: string): string {
  const digits = now.replace(/\D/g, '').slice(0, 17);
  return `${digits}-${randomBytes(2).toString('hex')}`;
}

export const secondsSinceStart = (run: Run): number => (Date.now() - Date.parse(run.startedAt)) / 1000;

function recordedError({ kind, message, cause }: HindcastError): RunRecord['error'] {
  return { kind, message, stop: cause instanceof HindcastError ? failureOf(cause) : undefined };
}

export function recordStart({ ledger: { store } }: Deployment, run: Run): Promise<void> {
  return store.saveRun({ format: LAKE_FORMAT, ...run, state: 'running', owner: store.owner });
}

/** `error` is as `runError` gives it. */
export function recordEnd({ ledger: { store } }: Deployment, run: Run, error?: HindcastError): Promise<void> {
  return store.saveRun({
    format: LAKE_FORMAT,
    ...run,
    state: error ? 'failed' : 'succeeded',
    owner: store.owner,
    endedAt: new Date().toISOString(),
    error: error && recordedError(error),
  });
}
