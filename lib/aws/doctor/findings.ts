// What a check says, and what becomes of one that cannot be made.
import { messageOf } from '../../errors';

export type CheckName = 'quota' | 'application' | 'feature groups' | 'sources' | 'key' | 'alarms' | 'smoke job';

export interface Finding {
  /** `failure` means that a run, or an alarm, will fail. */
  status: 'ok' | 'warning' | 'failure' | 'unchecked';
  message: string;
  /** What to do. Every finding has one, but for those that are `ok`. */
  fix?: string;
  /** A command that does the fix or begins it. */
  command?: string;
  /** Of an unchecked finding: the IAM actions that the caller needs. */
  permissions?: string[];
  /** What AWS or the job said. */
  detail?: string;
  /** The command that shows the job's log. */
  log?: string;
}

export const ok = (message: string): Finding => ({ status: 'ok', message });

export function isDenial(error: unknown): boolean {
  const { name = '', $metadata } = error as { name?: string; $metadata?: { httpStatusCode?: number } };
  return /^(AccessDenied|AuthorizationError)/.test(name) || $metadata?.httpStatusCode === 403;
}

class NotAllowed extends Error {
  constructor(readonly permission: string) {
    super(permission);
  }
}

/** Names the permission that a call needs, since not every service says which was missing. */
export async function needing<T>(permission: string, call: Promise<T>): Promise<T> {
  try {
    return await call;
  } catch (error) {
    throw isDenial(error) ? new NotAllowed(permission) : error;
  }
}

export const notAllowed = (subject: string, permissions: string[]): Finding => ({
  status: 'unchecked',
  message: `You are not allowed to check ${subject}.`,
  fix: `Run doctor with credentials that have ${permissions.join(', ')}.`,
  permissions,
});

/** Runs a part of a check. If it cannot be made, that is its finding, and the other parts go on. */
export async function checking(subject: string, check: () => Promise<Finding | Finding[]>): Promise<Finding[]> {
  try {
    return [await check()].flat();
  } catch (error) {
    if (error instanceof NotAllowed) return [notAllowed(subject, [error.permission])];
    const fix = 'Run doctor again.';
    return [{ status: 'unchecked', message: `Could not check ${subject}.`, detail: messageOf(error), fix }];
  }
}
