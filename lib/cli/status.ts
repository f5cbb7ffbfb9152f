import { status } from '../pipeline/api';
import type { RunStatus, VersionStatus } from '../pipeline/status';
import { formatRange, lengthOf } from '../planning/days';
import { asFlag } from '../planning/request';
import { columns, counted, type OutputOptions, printJson, printLines } from './terminal';

function versionLines({ featureGroup, featureVersion, days, ranges, rows, commit }: VersionStatus): string[] {
  const states = Object.entries(days).flatMap(([state, count]) => (count > 0 ? [`${count} ${state}`] : []));
  const facts = commit > 0 ? `${states.join(', ')}; ${counted(rows, 'row')}; commit ${commit}` : 'never backfilled';
  const lines = ranges.map((range) => [
    range.state,
    formatRange(range),
    counted(lengthOf(range), 'day'),
    range.reason ?? '',
  ]);
  return [`${featureGroup} ${featureVersion}: ${facts}`, ...columns(lines).map((line) => `  ${line}`), ''];
}

function runLines(runs: RunStatus[]): string[] {
  const lines = runs.map(({ id, state, request, error }) => [
    id,
    state,
    `${request.featureGroup} ${request.featureVersion}`,
    formatRange({ start: request.startDate, end: request.endDate }),
    error?.message.split('\n')[0] ?? '',
  ]);
  return runs.length > 0 ? ['Latest runs', ...columns(lines).map((line) => `  ${line}`)] : ['No runs yet.'];
}

export async function statusCommand({ json, ...options }: Parameters<typeof status>[0] & OutputOptions): Promise<void> {
  const result = await status(options, asFlag);
  if (json) printJson(result);
  else printLines([...result.versions.flatMap(versionLines), ...runLines(result.runs)]);
}
