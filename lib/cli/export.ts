import { exportTable } from '../api/commands';
import { asFlag } from '../text/command-line';
import { counted } from '../text/figures';
import { type OutputOptions, printJson, printLines } from './terminal';

export async function exportCommand({
  json,
  ...options
}: Parameters<typeof exportTable>[0] & OutputOptions): Promise<void> {
  const result = await exportTable(options, asFlag);
  if (json) printJson(result);
  else
    printLines([
      `Wrote ${counted(result.rows, 'row')} of ${result.table} to ${result.output}`,
      ...result.warnings.map((warning) => `Warning: ${warning}`),
    ]);
}
