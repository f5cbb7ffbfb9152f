// Plans and summaries in words, for the terminal and the page alike.

import { jobTypeOf, subjectOf } from '../api/job-types';
import { describeAlignment } from '../definitions/staging';
import { formatRange, formatRanges, lengthOf } from '../planning/days';
import type { DryRun } from '../run/dry-run';
import type { BackfillSummary, Heading, JoinReport } from '../run/summary';
import { percent } from '../training/join-report';
import { counted, formatBytes, formatCount, formatSeconds, warningLines } from './figures';

export interface Account {
  title: string;
  /** Each a name and its value. */
  facts: string[][];
  /** Of a plan: each chunk's days, their number, and what it reads. */
  chunks: string[][];
  notes: string[];
}

const title = (result: Heading): string =>
  `${subjectOf(result)}, ${formatRange({ start: result.startDate, end: result.endDate })}`;

export function joinFacts(report: JoinReport): string[][] {
  const { labels, matchRate, meanAgeMs, oldestMs, nullRate, failedChecks } = report;
  const nulls = Object.entries(nullRate).map(([name, share]) => `${name} ${percent(share)}`);
  const matched = matchRate === null ? '' : `, ${percent(matchRate)} matched`;
  const facts = [
    ['align', describeAlignment(report)],
    ['labels', counted(labels, 'row') + matched],
  ];
  if (meanAgeMs !== null) {
    const mean = formatSeconds(meanAgeMs / 1000);
    const oldest = formatSeconds((oldestMs ?? 0) / 1000);
    facts.push(['age', `${mean} on average, ${oldest} at most`]);
  }
  facts.push(['nulls', nulls.join(', ') || 'none']);
  facts.push(['checks', failedChecks.length > 0 ? `FAILED: ${failedChecks.join('; ')}` : 'pass']);
  return facts;
}

function promotionFacts({ refused, ...groups }: NonNullable<BackfillSummary['promotion']>): string[][] {
  return [
    ...Object.entries(groups).flatMap(([what, names]) => (names.length > 0 ? [[what, names.join(', ')]] : [])),
    ...refused.map(({ group, why, reason }) => ['refused', `${group} is ${why}: ${reason}`]),
  ];
}

const onlineFact = ({ ingested, deleted, unchanged }: BackfillSummary['online']): string[] => [
  'online',
  `${formatCount(ingested)} written, ${formatCount(deleted)} deleted, ${formatCount(unchanged)} unchanged`,
];

function summaryFacts(summary: BackfillSummary): string[][] {
  const { daysComputed, daysSkipped, filesLoaded, filesRemoved, filtered, rejects } = summary;
  const removed = filesRemoved > 0 ? `; ${counted(filesRemoved, 'file')} removed` : '';
  const whereRejects = rejects > 0 ? ' (see the table rejects.<source>)' : '';
  return [
    ['days', `${formatCount(daysComputed)} computed, ${formatCount(daysSkipped)} skipped`],
    ['rows in', `${formatCount(summary.rowsIn)} from ${counted(filesLoaded, 'file')}${removed}`],
    ['duplicates', formatCount(summary.duplicates)],
    ...(filtered > 0 ? [['filtered out', formatCount(filtered)]] : []),
    ['rejects', formatCount(rejects) + whereRejects],
    ['rows out', formatCount(summary.rowsOut)],
    ...(summary.staging ? joinFacts(summary.staging) : []),
    ...(summary.promotion ? promotionFacts(summary.promotion) : []),
    ...(jobTypeOf(summary).maintainsVersion ? [onlineFact(summary.online)] : []),
    ['time', formatSeconds(summary.seconds)],
  ];
}

function summaryAccount(summary: BackfillSummary): Account {
  const notes = warningLines(summary.warnings);
  if (summary.noData.length > 0) {
    const days = formatRanges(summary.noData);
    notes.unshift(`No bronze data for ${days}. If those were not quiet days, files are missing upstream.`);
  }
  return {
    title: `${jobTypeOf(summary).pastTense} ${title(summary)} (run ${summary.runId})`,
    facts: summaryFacts(summary),
    chunks: [],
    notes,
  };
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

function planAccount(plan: DryRun): Account {
  const chunks = plan.chunks.map((chunk) => [
    `${chunk.start} to ${chunk.end}`,
    counted(lengthOf(chunk), 'day'),
    `reads ${plan.estimated ? 'about ' : ''}${counted(chunk.inputRows, 'row')}, ${formatBytes(chunk.inputBytes)}`,
  ]);
  const facts = [
    [
      'look-back',
      `${counted(plan.lookbackDays, 'day')}${plan.hasLifetime ? ', and all history for lifetime windows' : ''}`,
    ],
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
  const notes = [
    ...(plan.cost?.assumptions ?? []).map((assumption) => `Assumed: ${assumption}`),
    ...(plan.estimated ? ['Until the files are loaded, volumes are estimates, and more days may turn out stale.'] : []),
  ];
  return { title: `Dry run of ${title(plan)}. Nothing was written.`, facts, chunks, notes };
}

export const accountOf = (result: BackfillSummary | DryRun): Account =>
  result.dryRun ? planAccount(result) : summaryAccount(result);
