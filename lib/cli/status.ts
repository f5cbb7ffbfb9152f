import { status } from '../api/commands';
import type { LakeOptions } from '../api/open-workspace';
import type { VersionStatus } from '../inspect/status';
import type { RunStatus } from '../lake/run-status';
import { formatRange, formatRanges, lengthOf } from '../planning/days';
import { subjectOf } from '../run/target';
import { asFlag, commandLine } from '../text/command-line';
import { counted } from '../text/figures';
import { calendar, LEGEND } from './calendar';
import { columns, type OutputOptions, printJson, printLines } from './terminal';
import { trainingLines } from './training';

function versionLines(version: VersionStatus, options: LakeOptions): string[] {
  const { featureGroup, featureVersion, days, ranges, rows, commit, noData, mend, notes } = version;
  const states = Object.entries(days).flatMap(([state, count]) => (count > 0 ? [`${count} ${state}`] : []));
  const facts = commit > 0 ? `${states.join(', ')}; ${counted(rows, 'row')}; commit ${commit}` : 'never backfilled';
  const lines = [
    ...calendar(version),
    ...columns(
      ranges.map((range) => [range.state, formatRange(range), counted(lengthOf(range), 'day'), range.reason ?? '']),
    ),
    ...noData.flatMap(({ source, days }) =>
      days.length > 0 ? `No bronze data in ${source} for ${formatRanges(days)}.` : [],
    ),
    ...notes,
  ];
  if (mend) {
    const command = commandLine(
      'backfill',
      { featureGroup, featureVersion, startDate: mend.start, endDate: mend.end },
      options,
    );
    lines.push(`To mend: ${command}${mend.overwrite ? ' --overwrite' : ''}`);
  }
  return [`${featureGroup} ${featureVersion}: ${facts}`, ...lines.map((line) => `  ${line}`), ''];
}

function runLines(runs: RunStatus[]): string[] {
  const lines = runs.map(({ id, state, request, error }) => [
    id,
    state,
    subjectOf(request),
    formatRange({ start: request.startDate, end: request.endDate }),
    error?.message.split('\n')[0] ?? '',
  ]);
  return runs.length > 0 ? ['Latest runs', ...columns(lines).map((line) => `  ${line}`)] : ['No runs yet.'];
}

export async function statusCommand({ json, ...options }: Parameters<typeof status>[0] & OutputOptions): Promise<void> {
  const result = await status(options, asFlag);
  if (json) printJson(result);
  else
    printLines([
      ...result.versions.flatMap((version) => versionLines(version, options)),
      LEGEND,
      '',
      ...(result.trainingSets ?? []).flatMap(trainingLines),
      ...runLines(result.runs),
    ]);
}
