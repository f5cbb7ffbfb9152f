import type { LakeOptions } from '../pipeline/open-workspace';
import { asFlag } from '../planning/request';

const quoted = (word: string): string => (/^[\w./:=@-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

/** A command that the user can paste. It acts on the same lake as the one that printed it. */
export function commandLine(
  command: string,
  flags: Record<string, string | undefined>,
  options: LakeOptions & { stateMachineArn?: string },
): string {
  const { config, lake, engine, master, stack, stateMachineArn, region, profile } = options;
  const words = Object.entries({
    ...flags,
    config,
    lake,
    engine,
    master,
    stack,
    stateMachineArn,
    region,
    profile,
  }).flatMap(([key, value]) => (typeof value === 'string' ? [asFlag(key), quoted(value)] : []));
  return ['hindcast', command, ...words].join(' ');
}
