import type { LakeOptions } from '../api/open-workspace';
import type { Spelling } from '../planning/dates';

export const asFlag: Spelling = (key) => {
  const dashed = String(key).replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
  return `--${dashed}`;
};

/** The options that say which lake a command acts on, and how. */
const LAKE_FLAGS = [
  'config',
  'lake',
  'engine',
  'master',
  'sparkConf',
  'memoryLimit',
  'stack',
  'stateMachineArn',
  'region',
  'profile',
] as const;

function quoted(word: string): string {
  if (/^[\w./:=@-]+$/.test(word)) return word;
  return `'${word.replaceAll("'", "'\\''")}'`;
}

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
  const all = { ...flags };
  for (const key of LAKE_FLAGS) all[key] = options[key];
  const words = Object.entries(all).flatMap(([key, value]) => flagWords(key, value));
  return ['hindcast', command, words].flat().map(quoted).join(' ');
}
