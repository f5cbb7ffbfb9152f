import { type BackfillOptions, backfill, startBackfill } from '../api/backfill';
import { jobTypeOf } from '../api/job-types';
import { formatRanges } from '../planning/days';
import type { DryRun } from '../run/dry-run';
import type { BackfillSummary } from '../run/summary';
import { type Account, accountOf } from '../text/accounts';
import { asFlag, commandLine } from '../text/command-line';
import { ProgressDisplay } from './progress';
import { columns, type OutputOptions, printJson, printLines } from './terminal';

function staleLines(
  { staleOutside, action, trainingSet, featureGroup, featureVersion }: BackfillSummary | DryRun,
  options: BackfillOptions,
): string[] {
  const first = staleOutside[0];
  const last = staleOutside.at(-1);
  if (!first || !last) return [];
  return [
    `Stale outside this range: ${formatRanges(staleOutside)}. To mend:`,
    `  ${commandLine(jobTypeOf({ action }).action, { trainingSet, featureGroup, featureVersion, startDate: first.start, endDate: last.end, align: options.align, maxAge: options.maxAge }, options)}`,
  ];
}

function accountLines({ title, facts, chunks, notes }: Account): string[] {
  return [
    title,
    ...columns(facts).map((line) => `  ${line}`),
    ...columns(chunks).map((line) => `    ${line}`),
    ...notes,
  ];
}

interface BackfillFlags extends BackfillOptions, OutputOptions {
  wait?: boolean;
  emrAppId?: string;
  emrJobRole?: string;
  glueCrawler?: string;
}

export async function backfillCommand({
  json,
  wait,
  emrAppId,
  emrJobRole,
  glueCrawler,
  ...flags
}: BackfillFlags): Promise<void> {
  const options: BackfillOptions = {
    ...flags,
    emr: (emrAppId ?? emrJobRole) === undefined ? undefined : { appId: emrAppId, jobRole: emrJobRole },
    glue: glueCrawler === undefined ? undefined : { crawlerName: glueCrawler },
  };
  if (wait === false) {
    const started = await startBackfill(options, asFlag);
    return json ? printJson(started) : printLines([`Started ${started.executionArn}`, started.consoleUrl]);
  }
  const result = await ProgressDisplay.during((onProgress) => backfill({ ...options, onProgress }, asFlag));
  if (json) printJson(result);
  else printLines([...accountLines(accountOf(result)), ...staleLines(result, flags)]);
}
