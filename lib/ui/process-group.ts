import { codeOf } from '../errors';

/** Kills a process that leads its own group, and so Spark's JVM with it. Windows has no such groups. */
export function killWithChildren(pid: number): void {
  try {
    process.kill(process.platform === 'win32' ? pid : -pid, 'SIGKILL');
  } catch (error) {
    if (codeOf(error) !== 'ESRCH') throw error;
  }
}
