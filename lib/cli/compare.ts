// stats and diff.
import { writeFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { diff, stats } from '../api/commands';
import { HindcastError } from '../errors';
import type { Diff } from '../inspect/compare';
import { diffFacts, diffPage, diffRows, exampleRows, figuresRow, statsPage, statsRows } from '../inspect/report';
import type { Bin, FeatureStats } from '../inspect/stats';
import { publish } from '../lake/local-files';
import type { Dates } from '../planning/dates';
import { asFlag } from '../text/command-line';
import { type FlagsOf, printResult, table } from './terminal';

interface ReportFlags {
  output?: string;
}

const LEVELS = ' .:-=+*#';

function sparkline(histogram: readonly Bin[]): string {
  const most = Math.max(...histogram.map(({ count }) => count));
  const marks = histogram.map(({ count }) => LEVELS[Math.ceil((count / most) * (LEVELS.length - 1))]);
  return `|${marks.join('')}|`;
}

function checkOutput(output: string | undefined): void {
  if (output !== undefined && !/\.html?$/i.test(output)) {
    throw new HindcastError('usage', `--output ${output} must end in .html. For JSON, use --json.`);
  }
}

async function writeReport(output: string, page: string): Promise<void> {
  await publish(resolve(output), (draft) => writeFile(draft, page));
}

function titled(subject: string, { startDate, endDate }: Dates): string {
  const from = startDate ? ` from ${startDate}` : '';
  const to = endDate ? ` to ${endDate}` : '';
  return subject + from + to;
}

function featureTable(features: readonly FeatureStats[]): string[] {
  const histograms = features.map(({ histogram }) => sparkline(histogram));
  return table(statsRows(features).map((row, index) => ({ ...row, histogram: histograms[index] })));
}

function dayTable(features: readonly FeatureStats[]): string[] {
  const rows = features.flatMap((feature) =>
    feature.days.map((figures) => ({
      feature: feature.name,
      day: figures.day,
      ...figuresRow(feature, figures),
      histogram: sparkline(figures.histogram),
    })),
  );
  return table(rows);
}

export async function statsCommand(flags: FlagsOf<typeof stats> & ReportFlags & { byDay?: boolean }): Promise<void> {
  const { json, output, byDay } = flags;
  checkOutput(output);
  const result = await stats(flags, asFlag);
  const title = titled(result.table, flags);
  if (output === undefined) {
    const tableOf = byDay ? dayTable : featureTable;
    printResult(json, result, ({ features }) => [title, ...tableOf(features)]);
  } else {
    await writeReport(output, statsPage(title, result.features));
    printResult(json, result, () => [`Wrote ${resolve(output)}`]);
  }
}

function diffLines(title: string, result: Diff): string[] {
  const lines = [title, ...diffFacts(result), '', ...table(diffRows(result))];
  for (const feature of result.features) {
    if (feature.changed > 0) lines.push('', `${feature.name} changed most in`, ...table(exampleRows(feature)));
  }
  return lines;
}

export async function diffCommand(flags: FlagsOf<typeof diff> & ReportFlags): Promise<void> {
  const { json, output } = flags;
  checkOutput(output);
  const result = await diff(flags, asFlag);
  const title = titled(`${result.before} beside ${result.after}`, flags);
  if (output === undefined) {
    printResult(json, result, () => diffLines(title, result));
  } else {
    await writeReport(output, diffPage(title, result));
    printResult(json, result, () => [`Wrote ${resolve(output)}`]);
  }
}
