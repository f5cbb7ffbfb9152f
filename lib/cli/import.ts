import { importFiles } from '../api/commands';
import type { ImportedFile } from '../import/import-files';
import { counted, formatCount } from '../text/figures';
import { ProgressDisplay } from './progress';
import { columns, type OutputOptions, printJson, printLines } from './terminal';

function outcome({ state, rows, rejected, firstReason }: ImportedFile): string {
  if (state === 'known') return 'imported before; nothing added';
  if (state === 'in place') return "under the source's path already; nothing added. For Spark, move it out first";
  return `${counted(rows, 'row')}${rejected > 0 ? `, of which ${formatCount(rejected)} will be rejected, such as ${firstReason}` : ''}`;
}

export async function importCommand({
  json,
  ...options
}: Parameters<typeof importFiles>[0] & OutputOptions): Promise<void> {
  const result = await ProgressDisplay.during((onProgress) => importFiles({ ...options, onProgress }));
  if (json) return printJson(result);
  printLines([
    result.dryRun
      ? `Dry run of an import into ${result.source}. Nothing was written.`
      : `Imported into ${result.source}, at ${result.folder}`,
    ...columns(result.files.map((file) => [file.file, outcome(file)])).map((line) => `  ${line}`),
    ...result.warnings.map((warning) => `Warning: ${warning}`),
  ]);
}
