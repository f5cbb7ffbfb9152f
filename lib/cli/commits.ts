// history, tag, rollback, vacuum and lock.

import { history, lock, rollback, tag, vacuum } from '../api/commands';
import { formatRanges } from '../planning/days';
import { asFlag } from '../text/command-line';
import { counted, formatBytes, formatCount, warningLines } from '../text/figures';
import type { History, HistoryEntry } from '../upkeep/history';
import type { RollbackSummary } from '../upkeep/rollback';
import type { VacuumSummary } from '../upkeep/vacuum';
import type { LockSummary } from '../workspace/lock-file';
import { ProgressDisplay } from './progress';
import { columns, type FlagsOf, indented, printResult, table } from './terminal';

function provenanceLines({ tags, provenance }: HistoryEntry): string[] {
  if (!provenance) return [];
  const sources = Object.entries(provenance.sources).map(([name, commits]) => [
    `silver.${name}`,
    `at ${commits.join(', ')}`,
  ]);
  const defined = Object.entries(provenance.definitions).filter(([key]) =>
    /(^|\.)(features|derived|outcomes)\./.test(key),
  );
  return ['', `${tags.join(', ')} was made from:`, ...indented(columns([...sources, ...defined]))];
}

function historyLines(result: History): string[] {
  if (result.commits.length === 0) return [`${result.table} has no commits.`];
  const shown = result.commits.map(({ commit, at, kind, days, rows, fingerprint, run, tags, readable }) => ({
    commit,
    at: `${at.slice(0, 19)}Z`,
    kind,
    days: formatRanges(days, 2),
    rows,
    fingerprint: fingerprint?.slice(0, 8),
    run,
    tags: readable ? tags.join(', ') : '(vacuumed)',
  }));
  return [...table(shown), ...result.commits.flatMap(provenanceLines)];
}

export async function historyCommand({ json, ...options }: FlagsOf<typeof history>): Promise<void> {
  printResult(json, await history(options), historyLines);
}

export async function tagCommand({ json, ...options }: FlagsOf<typeof tag>): Promise<void> {
  const result = await ProgressDisplay.during((onProgress) => tag({ ...options, onProgress }));
  const verb = options.delete ? 'Removed' : 'Set';
  printResult(json, result, ({ name, table, commit }) => [`${verb} the tag ${name} of ${table}, commit ${commit}`]);
}

function onlineLines({ table, dryRun, online, warnings = [] }: RollbackSummary): string[] {
  if (dryRun || !table.startsWith('gold.')) return [];
  const counts = `${formatCount(online.ingested)} written, ${formatCount(online.deleted)} deleted`;
  return [`  online    ${counts}`, ...warningLines(warnings)];
}

function rollbackLines(result: RollbackSummary): string[] {
  const { table, restored, removed, finished, rowsBefore, rowsAfter, commit, dryRun } = result;
  const lines: string[] = [];
  if (finished) {
    const verb = dryRun ? 'Would finish' : 'Finished';
    lines.push(`${verb} the rollback of ${formatRanges(finished)} in ${table}, which had been cut short.`);
  }
  if (restored.length + removed.length === 0) {
    if (finished) return [...lines, ...onlineLines(result)];
    return [`Those days of ${table} are already so. Nothing was committed.`];
  }
  if (dryRun) lines.push(`Dry run of a rollback of ${table}. Nothing was written.`);
  else lines.push(`Rolled ${table} back, as commit ${commit}`);
  if (restored.length > 0) lines.push(`  restored  ${formatRanges(restored)}`);
  if (removed.length > 0) lines.push(`  removed   ${formatRanges(removed)} (not computed then)`);
  lines.push(`  rows      from ${formatCount(rowsBefore)} to ${formatCount(rowsAfter)}`);
  lines.push(...onlineLines(result));
  if (commit !== undefined) lines.push(`To undo this, run the same command with --to ${commit - 1}.`);
  return lines;
}

export async function rollbackCommand({ json, ...options }: FlagsOf<typeof rollback>): Promise<void> {
  const result = await ProgressDisplay.during((onProgress) => rollback({ ...options, onProgress }, asFlag));
  printResult(json, result, rollbackLines);
}

function vacuumLines({ tables, skipped, dryRun }: VacuumSummary): string[] {
  if (tables.length + skipped.length === 0) return ['There are no tables yet.'];
  const verb = dryRun ? 'would remove' : 'removed';
  const lines = tables.map(({ table, files = 0, bytes = 0, snapshots, orphans = 0, oldestCommit }) => {
    const what =
      snapshots === undefined
        ? `${counted(files, 'file')} (${formatBytes(bytes)})`
        : `${counted(snapshots, 'snapshot')} and their own files, and ${counted(orphans, 'orphan file')}`;
    return `${table}: ${verb} ${what}; commits from ${oldestCommit} on, and tags, stay readable`;
  });
  return [...lines, ...skipped.map(({ table, heldBy }) => `${table}: skipped, since ${heldBy} is using it`)];
}

export async function vacuumCommand({ json, ...options }: FlagsOf<typeof vacuum>): Promise<void> {
  printResult(json, await vacuum(options), vacuumLines);
}

function lockLines({ file, added, accepted }: LockSummary): string[] {
  if (added.length + accepted.length === 0) return [`${file} is up to date.`];
  return [
    `Updated ${file}. Commit it.`,
    ...added.map((table) => `  added ${table}`),
    ...accepted.map(({ table, kind }) => `  accepted ${table} (${kind})`),
  ];
}

export function lockCommand({ json, ...options }: FlagsOf<typeof lock>): void {
  printResult(json, lock(options), lockLines);
}
