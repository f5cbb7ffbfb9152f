// How stagings and training tables are shown.
import { describeAlignment } from '../definitions/staging';
import { unstage } from '../pipeline/api';
import type { BackfillSummary } from '../pipeline/summary';
import type { TrainingStatus } from '../pipeline/training/status';
import { formatRange, formatRanges } from '../planning/days';
import { type JoinReport, percent } from '../training/join-report';
import { columns, counted, formatSeconds, type OutputOptions, printJson, printLines } from './terminal';

export function joinFacts(report: JoinReport): string[][] {
  const { labels, matchRate, meanAgeMs, oldestMs, nullRate, failedChecks } = report;
  const nulls = Object.entries(nullRate).map(([name, share]) => `${name} ${percent(share)}`);
  return [
    ['align', describeAlignment(report)],
    ['labels', `${counted(labels, 'row')}${matchRate === null ? '' : `, ${percent(matchRate)} matched`}`],
    ...(meanAgeMs === null
      ? []
      : [['age', `${formatSeconds(meanAgeMs / 1000)} on average, ${formatSeconds((oldestMs ?? 0) / 1000)} at most`]]),
    ['nulls', nulls.join(', ') || 'none'],
    ['checks', failedChecks.length > 0 ? `FAILED: ${failedChecks.join('; ')}` : 'pass'],
  ];
}

export function promotionFacts({ refused, ...groups }: NonNullable<BackfillSummary['promotion']>): string[][] {
  return [
    ...Object.entries(groups).flatMap(([what, names]) => (names.length > 0 ? [[what, names.join(', ')]] : [])),
    ...refused.map(({ group, why, reason }) => ['refused', `${group} is ${why}: ${reason}`]),
  ];
}

export function trainingLines({
  trainingSet,
  commit,
  rows,
  days,
  staleDays,
  promoted,
  stagings,
}: TrainingStatus): string[] {
  const facts =
    days.length > 0
      ? `${formatRanges(days)}; ${counted(rows, 'row')} with ${promoted.join(', ') || 'no features'}; commit ${commit}`
      : 'never promoted';
  return [
    `training.${trainingSet}: ${facts}`,
    ...(staleDays.length > 0
      ? [`  The labels of ${formatRanges(staleDays)} have changed. Stage those days again, and promote.`]
      : []),
    ...stagings.flatMap((staging) => [
      `  ${staging.table}: commit ${staging.commit}`,
      ...columns([
        ...staging.ranges.map((range) => [range.state, `${formatRange(range)}  ${range.reason ?? ''}`]),
        ...joinFacts(staging),
      ]).map((line) => `    ${line}`),
    ]),
    '',
  ];
}

export async function unstageCommand({
  json,
  ...options
}: Parameters<typeof unstage>[0] & OutputOptions): Promise<void> {
  const result = await unstage(options);
  if (json) printJson(result);
  else printLines([`Emptied ${result.table}, which held ${formatRanges(result.removed)}`]);
}
