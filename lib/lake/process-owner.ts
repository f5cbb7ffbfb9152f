import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { codeOf } from '../errors';

const HOST = hostname().replace(/[^\w.-]/g, '-');

/** When a process started, which tells it from a later one with its pid; `ended` for a zombie; `any` off Linux. */
function startOf(pid: number): string {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
    // The program's name comes first, in brackets, and may hold spaces.
    const fields = stat.split(') ').at(-1)?.split(' ') ?? [];
    return fields[0] === 'Z' ? 'ended' : (fields[19] ?? 'any');
  } catch {
    return 'any';
  }
}

/** A name, fit for a file, that is this caller's alone and lets others tell whether its process lives. */
export const newOwner = (): string =>
  [process.pid, startOf(process.pid), randomBytes(4).toString('hex'), HOST].join('+');

/** Undefined for an owner on another machine, which cannot be asked. */
export function isRunning(owner: string): boolean | undefined {
  const [pid, start, , host] = owner.split('+');
  if (host !== HOST) return undefined;
  try {
    process.kill(Number(pid), 0);
  } catch (error) {
    if (codeOf(error) !== 'EPERM') return false;
  }
  const now = startOf(Number(pid));
  return now === start || now === 'any';
}
