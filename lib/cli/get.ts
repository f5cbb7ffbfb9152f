import { getRecord } from '../api/commands';
import type { LakeOptions } from '../api/open-workspace';
import { HindcastError } from '../errors';
import { cell, columns, type OutputOptions, printJson, printLines } from './terminal';

export async function getCommand({
  json,
  entity: pairs,
  ...options
}: LakeOptions & OutputOptions & { entity: string[] }): Promise<void> {
  const entity = Object.fromEntries(
    pairs.map((pair) => {
      if (!pair.includes('=')) throw new HindcastError('usage', `--entity "${pair}" is not column=value.`);
      return [pair.slice(0, pair.indexOf('=')), pair.slice(pair.indexOf('=') + 1)];
    }),
  );
  const record = await getRecord({ ...options, entity });
  if (!record)
    throw new HindcastError(
      'input',
      `There is no online record for ${pairs.join(', ')}. It has no gold row, has not been published, or has expired.`,
    );
  if (json) printJson(record);
  else printLines(columns(Object.entries(record).map(([name, value]) => [name, cell(value)])));
}
