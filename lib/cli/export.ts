import { exportTable } from '../api/commands';
import { asFlag } from '../text/command-line';
import { counted, warningLines } from '../text/figures';
import { type FlagsOf, printResult } from './terminal';

export async function exportCommand({ json, ...options }: FlagsOf<typeof exportTable>): Promise<void> {
  const result = await exportTable(options, asFlag);
  printResult(json, result, ({ rows, table, output, warnings }) => [
    `Wrote ${counted(rows, 'row')} of ${table} to ${output}`,
    ...warningLines(warnings),
  ]);
}
