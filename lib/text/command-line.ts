import type { LakeOptions } from '../api/open-workspace';
import type { Spelling } from '../planning/request';

export const asFlag: Spelling = (key) => `--${String(key).replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;

const quoted = (word: string): string => (/^[\w./:=@-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

/** A list repeats its flag, and `true` gives the flag alone. */
export type Flags = Record<string, unknown>;

function flagWords(key: string, value: unknown): string[] {
  if (Array.isArray(value)) return value.flatMap((each) => flagWords(key, each));
  if (value === true) return [asFlag(key)];
  return typeof value === 'string' || typeof value === 'number' ? [asFlag(key), `${value}`] : [];
}

/** A command that the user can paste. It acts on the same lake as the one that printed it. */
export function commandLine(
  command: string | readonly string[],
  flags: Flags,
  options: LakeOptions & { stateMachineArn?: string },
): string {
  const { config, lake, engine, master, sparkConf, memoryLimit, stack, stateMachineArn, region, profile } = options;
  const all = {
    ...flags,
    config,
    lake,
    engine,
    master,
    sparkConf,
    memoryLimit,
    stack,
    stateMachineArn,
    region,
    profile,
  };
  return ['hindcast', command, Object.entries(all).flatMap((entry) => flagWords(...entry))]
    .flat()
    .map(quoted)
    .join(' ');
}
