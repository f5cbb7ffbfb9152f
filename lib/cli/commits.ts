// history, tag, rollback, vacuum and lock.

import { history, lock, rollback, tag, vacuum } from '../api/commands';
import { formatRanges } from '../planning/days';
import { asFlag } from '../text/command-line';
import { counted, formatBytes, formatCount } from '../text/figures';
import { ProgressDisplay } from './progress';
import { type OutputOptions, printJson, printLines, table } from './terminal';

type Flags<F extends (options: never) => unknown> = Parameters<F>[0] & OutputOptions;

export async function historyCommand({ json, ...options }: Flags<typeof history>): Promise<void> {
  const result = await history(options);
  if (json) return printJson(result);
  const rows = result.commits.map(({ commit, at, kind, days, rows, fingerprint, run, tags, readable }) => ({
    commit,
    at: `${at.slice(0, 19)}Z`,
    kind,
    days: formatRanges(days, 2),
    rows,
    fingerprint: fingerprint?.slice(0, 8),
    run,
    tags: readable ? tags.join(', ') : '(vacuumed)',
  }));
  printLines(rows.length > 0 ? table(rows) : [`${result.table} has no commits.`]);
}

export async function tagCommand({ json, ...options }: Flags<typeof tag>): Promise<void> {
  const result = await ProgressDisplay.during((onProgress) => tag({ ...options, onProgress }));
  if (json) return printJson(result);
  printLines([
    `${options.delete ? 'Removed' : 'Set'} the tag ${result.name} of ${result.table}, commit ${result.commit}`,
  ]);
}

export async function rollbackCommand({ json, ...options }: Flags<typeof rollback>): Promise<void> {
  const result = await ProgressDisplay.during((onProgress) => rollback({ ...options, onProgress }, asFlag));
  if (json) return printJson(result);
  const { restored, removed, finished, rowsBefore, rowsAfter, online, commit, dryRun } = result;
  const published = `  online    ${formatCount(online.ingested)} written, ${formatCount(online.deleted)} deleted`;
  const warnings = (result.warnings ?? []).map((warning) => `Warning: ${warning}`);
  const onlineLines = result.table.startsWith('gold.') && !dryRun ? [published, ...warnings] : [];
  if (finished) {
    const verb = dryRun ? 'Would finish' : 'Finished';
    printLines([`${verb} the rollback of ${formatRanges(finished)} in ${result.table}, which had been cut short.`]);
    if (restored.length + removed.length === 0) return onlineLines.length > 0 ? printLines(onlineLines) : undefined;
  }
  if (restored.length + removed.length === 0)
    return printLines([`Those days of ${result.table} are already so. Nothing was committed.`]);
  printLines([
    dryRun
      ? `Dry run of a rollback of ${result.table}. Nothing was written.`
      : `Rolled ${result.table} back, as commit ${commit}`,
    ...(restored.length > 0 ? [`  restored  ${formatRanges(restored)}`] : []),
    ...(removed.length > 0 ? [`  removed   ${formatRanges(removed)} (not computed then)`] : []),
    `  rows      from ${formatCount(rowsBefore)} to ${formatCount(rowsAfter)}`,
    ...onlineLines,
    ...(commit === undefined ? [] : [`To undo this, run the same command with --to ${commit - 1}.`]),
  ]);
}

export async function vacuumCommand({ json, ...options }: Flags<typeof vacuum>): Promise<void> {
  const result = await vacuum(options);
  if (json) return printJson(result);
  const lines = result.tables.map(({ table, files = 0, bytes = 0, snapshots, oldestCommit }) => {
    const what =
      snapshots === undefined
        ? `${counted(files, 'file')} (${formatBytes(bytes)})`
        : `${counted(snapshots, 'snapshot')} and their own files`;
    return `${table}: ${result.dryRun ? 'would remove' : 'removed'} ${what}; commits from ${oldestCommit} on, and tags, stay readable`;
  });
  const skipped = result.skipped.map(({ table, heldBy }) => `${table}: skipped, since ${heldBy} is using it`);
  printLines(lines.length + skipped.length > 0 ? [...lines, ...skipped] : ['There are no tables yet.']);
}

export function lockCommand({ json, ...options }: Flags<typeof lock>): void {
  const result = lock(options);
  const lines = [
    ...result.added.map((table) => `  added ${table}`),
    ...result.accepted.map(({ table, kind }) => `  accepted ${table} (${kind})`),
  ];
  if (json) printJson(result);
  else
    printLines(lines.length > 0 ? [`Updated ${result.file}. Commit it.`, ...lines] : [`${result.file} is up to date.`]);
}
