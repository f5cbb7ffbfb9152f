// Flags that several commands share.
import { type Command, InvalidArgumentError } from 'commander';

export function wholeNumber(text: string): number {
  if (!/^-?\d+$/.test(text)) throw new InvalidArgumentError('Give a whole number.');
  return Number(text);
}

export const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export const AS_OF = ['--as-of <commit|tag>', 'read as of a commit or a tag'] as const;
export const REPORT = ['--output <file>', 'write a self-contained .html report'] as const;

export const withVersion = (command: Command): Command =>
  command
    .option('--feature-group <name>', 'the group, or <group>_<version> for both; optional where there is one')
    .option('--feature-version <name>', 'the version; optional where there is one');

export const withDates = (command: Command): Command =>
  command
    .option('--start-date <day>', 'the first UTC day, as YYYY-MM-DD')
    .option('--end-date <day>', 'the last day, included');
