// How stagings and training tables are shown.

import { unstage } from '../api/commands';
import { formatRange, formatRanges } from '../planning/days';
import { joinFacts } from '../text/accounts';
import { counted } from '../text/figures';
import type { TrainingStatus } from '../training/status';
import { columns, type OutputOptions, printJson, printLines } from './terminal';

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
