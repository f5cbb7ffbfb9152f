import { type JoinOptions, join } from '../api/join';
import type { LakeOptions } from '../api/open-workspace';
import { HindcastError } from '../errors';
import { asFlag } from '../text/command-line';
import { counted, warningLines } from '../text/figures';
import { ProgressDisplay } from './progress';
import { type OutputOptions, printResult } from './terminal';

interface JoinFlags extends LakeOptions, Pick<JoinOptions, 'file' | 'time' | 'output'>, OutputOptions {
  featureGroup: string[];
  key?: string[];
}

function keysOf(pairs: readonly string[]): Record<string, string> {
  const keys = new Map<string, string>();
  for (const pair of pairs) {
    const [, name, column] = /^([^=]+)=(.+)$/s.exec(pair) ?? [];
    if (!name || !column)
      throw new HindcastError(
        'usage',
        `--key ${pair} is not the group's column, =, and the file's, as in card_id=buyer.`,
      );
    if (keys.has(name))
      throw new HindcastError(
        'usage',
        `--key gives ${name} twice. For one group in two roles, name a training set's aliases.`,
      );
    keys.set(name, column);
  }
  return Object.fromEntries(keys);
}

export async function joinCommand({ json, featureGroup, key = [], ...flags }: JoinFlags): Promise<void> {
  const options = { ...flags, featureGroups: featureGroup, keys: keysOf(key) };
  const result = await ProgressDisplay.during((onProgress) => join({ ...options, onProgress }, asFlag));
  printResult(json, result, ({ rows, columns, output, warnings }) => [
    `Wrote ${counted(rows, 'row')} with ${counted(columns.length, 'feature')} to ${output}`,
    ...warningLines(warnings),
  ]);
}
