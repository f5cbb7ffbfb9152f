import { importFiles } from '../api/commands';
import type { ImportedFile, ImportSummary } from '../import/import-files';
import { counted, formatCount, warningLines } from '../text/figures';
import { ProgressDisplay } from './progress';
import { columns, type FlagsOf, indented, printResult } from './terminal';

function outcome({ state, rows, rejected, firstReason }: ImportedFile): string {
  if (state === 'known') return 'imported before; nothing added';
  if (state === 'in place') return "under the source's path already; nothing added. For Spark, move it out first";
  if (rejected === 0) return counted(rows, 'row');
  return `${counted(rows, 'row')}, of which ${formatCount(rejected)} will be rejected, such as ${firstReason}`;
}

function importLines({ dryRun, source, folder, files, warnings }: ImportSummary): string[] {
  const title = dryRun
    ? `Dry run of an import into ${source}. Nothing was written.`
    : `Imported into ${source}, at ${folder}`;
  const outcomes = columns(files.map((each) => [each.file, outcome(each)]));
  return [title, ...indented(outcomes), ...warningLines(warnings)];
}

export async function importCommand({ json, ...options }: FlagsOf<typeof importFiles>): Promise<void> {
  const result = await ProgressDisplay.during((onProgress) => importFiles({ ...options, onProgress }));
  printResult(json, result, importLines);
}
