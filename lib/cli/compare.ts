// stats and diff.
import { writeFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { diff, stats } from '../api/commands';
import { HindcastError } from '../errors';
import { diffFacts, diffPage, diffRows, exampleRows, figuresRow, statsPage, statsRows } from '../inspect/report';
import type { Bin } from '../inspect/stats';
import { publish } from '../lake/local-files';
import { asFlag } from '../text/command-line';
import { type OutputOptions, printJson, printLines, table } from './terminal';

interface ReportOptions extends OutputOptions {
  output?: string;
}

const LEVELS = ' .:-=+*#';

function sparkline(histogram: readonly Bin[]): string {
  const most = Math.max(...histogram.map(({ count }) => count));
  return `|${histogram.map(({ count }) => LEVELS[Math.ceil((count / most) * (LEVELS.length - 1))]).join('')}|`;
}

function checkOutput(output: string | undefined): void {
  if (output !== undefined && !/\.html?$/i.test(output))
    throw new HindcastError('usage', `--output ${output} must end in .html. For JSON, use --json.`);
}

async function show(
  { json, output }: ReportOptions,
  result: unknown,
  page: () => string,
  lines: () => string[],
): Promise<void> {
  if (output !== undefined) await publish(resolve(output), (draft) => writeFile(draft, page()));
  if (json) printJson(result);
  else printLines(output === undefined ? lines() : [`Wrote ${resolve(output)}`]);
}

const titled = (subject: string, { startDate, endDate }: { startDate?: string; endDate?: string }): string =>
  `${subject}${startDate ? ` from ${startDate}` : ''}${endDate ? ` to ${endDate}` : ''}`;

export async function statsCommand(
  options: Parameters<typeof stats>[0] & ReportOptions & { byDay?: boolean },
): Promise<void> {
  checkOutput(options.output);
  const result = await stats(options, asFlag);
  const { features } = result;
  const title = titled(result.table, options);
  const rows = (): Record<string, unknown>[] =>
    options.byDay
      ? features.flatMap((feature) =>
          feature.days.map((each) => ({
            feature: feature.name,
            day: each.day,
            ...figuresRow(feature, each),
            histogram: sparkline(each.histogram),
          })),
        )
      : statsRows(features).map((row, index) => ({ ...row, histogram: sparkline(features[index]?.histogram ?? []) }));
  await show(
    options,
    result,
    () => statsPage(title, features),
    () => [title, ...table(rows())],
  );
}

export async function diffCommand(options: Parameters<typeof diff>[0] & ReportOptions): Promise<void> {
  checkOutput(options.output);
  const result = await diff(options, asFlag);
  const title = titled(`${result.before} beside ${result.after}`, options);
  const examples = result.features.flatMap((feature) =>
    feature.changed > 0 ? ['', `${feature.name} changed most in`, ...table(exampleRows(feature))] : [],
  );
  await show(
    options,
    result,
    () => diffPage(title, result),
    () => [title, ...diffFacts(result), '', ...table(diffRows(result)), ...examples],
  );
}
