import { type BackfillOptions, backfill, startBackfill } from '../pipeline/backfill-api';
import type { DryRun } from '../pipeline/dry-run';
import type { BackfillSummary, Heading } from '../pipeline/summary';
import { subjectOf } from '../pipeline/target';
import { formatRange, formatRanges, lengthOf } from '../planning/days';
import { asFlag } from '../planning/request';
import { commandLine } from './command-line';
import { ProgressDisplay } from './progress';
import {
  columns,
  counted,
  formatBytes,
  formatCount,
  formatSeconds,
  type OutputOptions,
  printJson,
  printLines,
} from './terminal';
import { joinFacts, promotionFacts } from './training';

const title = (result: Heading): string =>
  `${subjectOf(result)}, ${formatRange({ start: result.startDate, end: result.endDate })}`;

const DONE = { backfill: 'Backfilled', stage: 'Staged', promote: 'Promoted to', warm: 'Warmed' };

function staleLines(
  { staleOutside, action, trainingSet, featureGroup, featureVersion }: BackfillSummary | DryRun,
  options: BackfillOptions,
): string[] {
  const [first, last] = [staleOutside[0], staleOutside.at(-1)];
  if (!first || !last) return [];
  return [
    `Stale outside this range: ${formatRanges(staleOutside)}. To mend:`,
    `  ${commandLine(action ?? 'backfill', { trainingSet, featureGroup, featureVersion, startDate: first.start, endDate: last.end, align: options.align, maxAge: options.maxAge }, options)}`,
  ];
}

function summaryLines(summary: BackfillSummary): string[] {
  const { daysComputed, daysSkipped, filesLoaded, filesRemoved, filtered, online } = summary;
  const removed = filesRemoved > 0 ? `; ${counted(filesRemoved, 'file')} removed` : '';
  const facts = [
    ['days', `${formatCount(daysComputed)} computed, ${formatCount(daysSkipped)} skipped`],
    ['rows in', `${formatCount(summary.rowsIn)} from ${counted(filesLoaded, 'file')}${removed}`],
    ['duplicates', formatCount(summary.duplicates)],
    ...(filtered > 0 ? [['filtered out', formatCount(filtered)]] : []),
    ['rejects', `${formatCount(summary.rejects)}${summary.rejects > 0 ? ' (see the table rejects.<source>)' : ''}`],
    ['rows out', formatCount(summary.rowsOut)],
    ...(summary.staging ? joinFacts(summary.staging) : []),
    ...(summary.promotion ? promotionFacts(summary.promotion) : []),
    ...(summary.action
      ? []
      : [
          [
            'online',
            `${formatCount(online.ingested)} written, ${formatCount(online.deleted)} deleted, ${formatCount(online.unchanged)} unchanged`,
          ],
        ]),
    ['time', formatSeconds(summary.seconds)],
  ];
  return [
    `${DONE[summary.action ?? 'backfill']} ${title(summary)} (run ${summary.runId})`,
    ...columns(facts).map((line) => `  ${line}`),
    ...(summary.noData.length > 0
      ? [
          `No bronze data for ${formatRanges(summary.noData)}. If those were not quiet days, files are missing upstream.`,
        ]
      : []),
    ...summary.warnings.map((warning) => `Warning: ${warning}`),
  ];
}

function sparkFacts({ spark, cost }: DryRun): string[][] {
  if (!spark || !cost) return [];
  const { executors, vcpus, memoryGb } = spark.largestJob;
  return [
    ['Spark jobs', `${spark.jobs}, ${spark.concurrency} at once within ${spark.maxVcpus} vCPUs`],
    ['largest job', `${counted(executors, 'executor')}, ${vcpus} vCPUs, ${memoryGb} GB`],
    ['estimate', `$${cost.dollars.toFixed(2)}, ${cost.vcpuHours} vCPU-hours, ${counted(cost.minutes, 'minute')}`],
  ];
}

function planLines(plan: DryRun): string[] {
  const chunks = plan.chunks.map((chunk) => [
    `${chunk.start} to ${chunk.end}`,
    counted(lengthOf(chunk), 'day'),
    `reads ${plan.estimated ? 'about ' : ''}${counted(chunk.inputRows, 'row')}, ${formatBytes(chunk.inputBytes)}`,
  ]);
  const facts = [
    ['look-back', counted(plan.lookbackDays, 'day')],
    [
      'bronze',
      `${counted(plan.filesToLoad, 'file')} to load (${formatBytes(plan.bronzeBytes)}), ${plan.filesToRemove} removed`,
    ],
    ['bytes to read', formatBytes(plan.bytesToRead)],
    ['days', `${formatCount(plan.daysToCompute)} to compute, ${formatCount(plan.daysSkipped)} to skip`],
    ...(plan.promotion ? promotionFacts(plan.promotion) : []),
    ...sparkFacts(plan),
    ['chunks', formatCount(plan.chunkCount)],
  ];
  return [
    `Dry run of ${title(plan)}. Nothing was written.`,
    ...columns(facts).map((line) => `  ${line}`),
    ...columns(chunks).map((line) => `    ${line}`),
    ...(plan.cost?.assumptions ?? []).map((assumption) => `Assumed: ${assumption}`),
    ...(plan.estimated ? ['Until the files are loaded, volumes are estimates, and more days may turn out stale.'] : []),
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
  else printLines([...(result.dryRun ? planLines(result) : summaryLines(result)), ...staleLines(result, flags)]);
}
