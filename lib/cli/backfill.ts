import { type BackfillOptions, backfill, startBackfill } from '../api/backfill';
import { jobTypeOf } from '../api/job-types';
import { formatRanges } from '../planning/days';
import type { DryRun } from '../run/dry-run';
import type { BackfillSummary } from '../run/summary';
import { type Account, accountOf } from '../text/accounts';
import { asFlag, commandLine } from '../text/command-line';
import { ProgressDisplay } from './progress';
import { columns, indented, type OutputOptions, printResult } from './terminal';

function staleLines(result: BackfillSummary | DryRun, options: BackfillOptions): string[] {
  const { staleOutside, trainingSet, featureGroup, featureVersion } = result;
  const startDate = staleOutside[0]?.start;
  const endDate = staleOutside.at(-1)?.end;
  if (startDate === undefined) return [];
  const { align, maxAge } = options;
  const flags = { trainingSet, featureGroup, featureVersion, startDate, endDate, align, maxAge };
  const command = commandLine(jobTypeOf(result).action, flags, options);
  return [`Stale outside this range: ${formatRanges(staleOutside)}. To mend:`, `  ${command}`];
}

function accountLines({ title, facts, chunks, notes }: Account): string[] {
  const details = [...columns(facts), ...indented(columns(chunks))];
  return [title, ...indented(details), ...notes];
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
    return printResult(json, started, ({ executionArn, consoleUrl }) => [`Started ${executionArn}`, consoleUrl]);
  }
  const result = await ProgressDisplay.during((onProgress) => backfill({ ...options, onProgress }, asFlag));
  printResult(json, result, () => [...accountLines(accountOf(result)), ...staleLines(result, flags)]);
}
