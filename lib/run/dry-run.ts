import { storedSources } from '../definitions/model';
import { planPublish } from '../online/plan-publish';
import { type Chunk, type Volumes, volumesOf } from '../planning/chunks';
import type { CostEstimate } from '../planning/cost';
import { type DayRange, dayNumber, lengthOf } from '../planning/days';
import { lookbackDays, readRange } from '../planning/reach';
import { rangeOf } from '../planning/request';
import { assumedRows, type JobSize } from '../planning/sizing';
import type { Deployment } from '../workspace/workspace';
import { planLoads, removedFiles } from './load-step';
import { planRun } from './plan-run';
import { previewSilver } from './preview';
import type { Run } from './run';
import { type BackfillSummary, type Heading, headingOf } from './summary';
import { isBackfill, readerOf, versionOf } from './target';

export interface SparkEstimate {
  spark: { jobs: number; concurrency: number; maxVcpus: number; largestJob: JobSize };
  cost: CostEstimate;
}

/** The Spark sizing and the cost are there for a deployed stack. */
export interface DryRun extends Partial<SparkEstimate>, Heading, Pick<BackfillSummary, 'promotion'> {
  dryRun: true;
  lookbackDays: number;
  filesToLoad: number;
  filesToRemove: number;
  /** The size of the files to load. */
  bronzeBytes: number;
  /** The rows that they are taken to hold. */
  rowsToLoad: number;
  /** Their size, plus the silver that the chunks read, counted at the size that its rows had in bronze. */
  bytesToRead: number;
  chunkCount: number;
  /** The state machine lists the first 200. */
  chunks: (Chunk & { inputBytes: number })[];
  daysToCompute: number;
  daysSkipped: number;
  /** True where files wait to be loaded and have not been read: volumes are then guesses, and more days may turn out stale. */
  estimated: boolean;
  /** Whether the run would send records to the online store. */
  publishes: boolean;
  staleOutside: DayRange[];
}

/** Plans a run, and writes nothing. */
export async function dryRun(deployment: Deployment, run: Run): Promise<DryRun> {
  const version = readerOf(deployment, run);
  const loads = await planLoads(deployment, run);
  const previewed = await previewSilver(deployment, version, loads);
  const silver = previewed ?? {
    ...(await deployment.ledger.silverOf(version)),
    ...Object.fromEntries(loads.map((job) => [job.source.name, job.state])),
  };

  // Files not yet loaded are taken to spread evenly over the days that the run reads.
  const volumes: Volumes = volumesOf(silver);
  for (const job of previewed ? [] : loads) {
    const known = volumes[job.source.name];
    const read = readRange(version, job.source.name, rangeOf(run.request));
    const overlap = (first: number, last: number): number =>
      Math.max(0, Math.min(last, dayNumber(read.end)) - Math.max(first, dayNumber(read.start)) + 1);
    const perDay = assumedRows(job.load) / lengthOf(read);
    volumes[job.source.name] = (first, last) => (known?.(first, last) ?? 0) + perDay * overlap(first, last);
  }
  const plan = await planRun(deployment, run, { volumes, silver });

  const sum = (values: number[]): number => values.reduce((a, b) => a + b, 0);
  const loaded = await Promise.all(
    storedSources(version).map(({ name }) => deployment.ledger.withFiles(name, undefined, (known) => known.totals())),
  );
  const bronzeBytes = sum(loads.flatMap(({ load }) => load.map(({ bytes }) => bytes)));
  const rowsToLoad = assumedRows(loads.flatMap(({ load }) => load));
  const allRows = sum(loaded.map(({ rows }) => rows)) + rowsToLoad;
  const rowBytes = allRows > 0 ? (sum(loaded.map(({ bytes }) => bytes)) + bronzeBytes) / allRows : 0;
  const chunks = plan.chunks.map((chunk) => ({ ...chunk, inputBytes: Math.round(chunk.inputRows * rowBytes) }));
  const online = isBackfill(run.request) && !run.request.skipOnline ? versionOf(deployment, run) : undefined;
  return {
    dryRun: true,
    ...headingOf(run.request),
    ...(plan.facts.promotion && { promotion: plan.facts.promotion }),
    lookbackDays: lookbackDays(version),
    filesToLoad: sum(loads.map(({ load }) => load.length)),
    filesToRemove: sum(loads.map((job) => removedFiles(job).length)),
    bronzeBytes,
    rowsToLoad: Math.round(rowsToLoad),
    chunkCount: chunks.length,
    bytesToRead: bronzeBytes + sum(chunks.map(({ inputBytes }) => inputBytes)),
    chunks,
    daysToCompute: sum(chunks.map(lengthOf)),
    daysSkipped: plan.facts.daysSkipped,
    estimated: !previewed,
    publishes: online?.online === true && (chunks.length > 0 || (await planPublish(deployment, online)) !== undefined),
    staleOutside: plan.facts.staleOutside,
  };
}
