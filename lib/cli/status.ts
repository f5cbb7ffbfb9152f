import { status } from '../api/commands';
import { subjectOf } from '../api/job-types';
import type { LakeOptions } from '../api/open-workspace';
import type { VersionStatus } from '../inspect/status';
import type { RunStatus } from '../lake/run-status';
import { formatRange, formatRanges, lengthOf } from '../planning/days';
import { asFlag, commandLine } from '../text/command-line';
import { counted } from '../text/figures';
import { calendar, LEGEND } from './calendar';
import { columns, type FlagsOf, indented, printResult } from './terminal';
import { trainingLines } from './training';

function totalsOf({ days, rows, commit }: VersionStatus): string {
  if (commit === 0) return 'never backfilled';
  const states = Object.entries(days).flatMap(([state, count]) => (count > 0 ? [`${count} ${state}`] : []));
  return `${states.join(', ')}; ${counted(rows, 'row')}; commit ${commit}`;
}

function versionLines(version: VersionStatus, options: LakeOptions): string[] {
  const { featureGroup, featureVersion, ranges, noData, mend, notes } = version;
  const rangeCells = ranges.map((range) => [
    range.state,
    formatRange(range),
    counted(lengthOf(range), 'day'),
    range.reason ?? '',
  ]);
  const lines = [...calendar(version), ...columns(rangeCells)];
  for (const { source, days } of noData) {
    if (days.length > 0) lines.push(`No bronze data in ${source} for ${formatRanges(days)}.`);
  }
  lines.push(...notes);
  if (mend) {
    const flags = { featureGroup, featureVersion, startDate: mend.start, endDate: mend.end };
    lines.push(`To mend: ${commandLine('backfill', flags, options)}${mend.overwrite ? ' --overwrite' : ''}`);
  }
  return [`${featureGroup} ${featureVersion}: ${totalsOf(version)}`, ...indented(lines), ''];
}

function runLines(runs: RunStatus[]): string[] {
  if (runs.length === 0) return ['No runs yet.'];
  const cells = runs.map(({ id, state, request, error }) => [
    id,
    state,
    subjectOf(request),
    formatRange({ start: request.startDate, end: request.endDate }),
    error?.message.split('\n')[0] ?? '',
  ]);
  return ['Latest runs', ...indented(columns(cells))];
}

export async function statusCommand({ json, ...options }: FlagsOf<typeof status>): Promise<void> {
  const result = await status(options, asFlag);
  printResult(json, result, ({ versions, trainingSets = [], runs }) => [
    ...versions.flatMap((version) => versionLines(version, options)),
    LEGEND,
    '',
    ...trainingSets.flatMap(trainingLines),
    ...runLines(runs),
  ]);
}
