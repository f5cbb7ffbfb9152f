import { getRecord } from '../api/commands';
import type { LakeOptions } from '../api/open-workspace';
import { HindcastError } from '../errors';
import { cell, columns, type OutputOptions, printResult } from './terminal';

function columnAndValue(pair: string): [string, string] {
  const sign = pair.indexOf('=');
  if (sign < 0) throw new HindcastError('usage', `--entity "${pair}" is not column=value.`);
  return [pair.slice(0, sign), pair.slice(sign + 1)];
}

export async function getCommand(flags: LakeOptions & OutputOptions & { entity: string[] }): Promise<void> {
  const { json, entity: pairs, ...options } = flags;
  const entity = Object.fromEntries(pairs.map(columnAndValue));
  const record = await getRecord({ ...options, entity });
  if (!record) {
    throw new HindcastError(
      'input',
      `There is no online record for ${pairs.join(', ')}. It has no gold row, has not been published, or has expired.`,
    );
  }
  const cells = Object.entries(record).map(([name, value]) => [name, cell(value)]);
  printResult(json, record, () => columns(cells));
}
