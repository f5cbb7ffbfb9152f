// How stagings and training tables are shown.

import { unstage } from '../api/commands';
import { formatRange, formatRanges } from '../planning/days';
import { joinFacts } from '../text/accounts';
import { counted } from '../text/figures';
import { describeChange } from '../training/change-text';
import type { TrainingStatus } from '../training/status';
import { columns, type FlagsOf, indented, printResult } from './terminal';

function totalsOf({ days, rows, promoted, commit }: TrainingStatus): string {
  if (days.length === 0) return 'never promoted';
  const features = promoted.join(', ') || 'no features';
  return `${formatRanges(days)}; ${counted(rows, 'row')} with ${features}; commit ${commit}`;
}

function stagingLines(staging: TrainingStatus['stagings'][number]): string[] {
  const ranges = staging.ranges.map((range) => [range.state, `${formatRange(range)}  ${range.reason ?? ''}`]);
  const facts = columns([...ranges, ...joinFacts(staging)]);
  return [`${staging.table}: commit ${staging.commit}`, ...indented(facts)];
}

export function trainingLines(status: TrainingStatus): string[] {
  const { trainingSet, changes, stagings, notes } = status;
  const lines = [...changes.map(describeChange), ...stagings.flatMap(stagingLines), ...notes];
  return [`training.${trainingSet}: ${totalsOf(status)}`, ...indented(lines), ''];
}

export async function unstageCommand({ json, ...options }: FlagsOf<typeof unstage>): Promise<void> {
  const result = await unstage(options);
  printResult(json, result, ({ table, removed }) => [`Emptied ${table}, which held ${formatRanges(removed)}`]);
}
