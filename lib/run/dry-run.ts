import { sumOf } from '../collections';
import { aggregatesOf, isLifetime, slidingOf, storedSources } from '../definitions/model';
import { type Chunk, type Volumes, volumesOf } from '../planning/chunks';
import type { CostEstimate } from '../planning/cost';
import { type DayRange, dayNumber, lengthOf } from '../planning/days';
import { lookbackDays, readRange } from '../planning/reach';
import { assumedRows, type JobSize } from '../planning/sizing';
import type { SilverStates } from '../planning/table-state';
import type { LoadPlan } from '../sources/load';
import type { Deployment } from '../workspace/workspace';
import type { Job } from './job';
import { planLoads, removedFiles } from './load-step';
import { previewSilver } from './preview';
import { type BackfillSummary, type Heading, headingOf } from './summary';

export interface SparkEstimate {
  spark: { jobs: number; concurrency: number; maxVcpus: number; largestJob: JobSize };
  cost: CostEstimate;
}

/** The Spark sizing and the cost are there for a deployed stack. */
export interface DryRun extends Partial<SparkEstimate>, Heading, Pick<BackfillSummary, 'promotion'> {
  dryRun: true;
  /** Of the windows that end. */
  lookbackDays: number;
  hasLifetime?: true;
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
  /** True where files wait to be loaded and were not read. Volumes are then guesses, and more days may be stale. */
  estimated: boolean;
  /** Whether the run would send records to the online store. */
  publishes: boolean;
  staleOutside: DayRange[];
}

async function silverBeforeLoads({ ledger }: Deployment, job: Job, loads: readonly LoadPlan[]): Promise<SilverStates> {
  const planned = loads.map(({ source, state }) => [source.name, state]);
  return { ...(await ledger.silverOf(job.reader)), ...Object.fromEntries(planned) };
}

/** Silver's volumes, with the rows of unread files spread evenly over the days that the job reads. */
function guessedVolumes(job: Job, silver: SilverStates, unread: readonly LoadPlan[]): Volumes {
  const volumes = volumesOf(silver);
  for (const { source, load } of unread) {
    const known = volumes[source.name];
    const read = readRange({ ...job.reader, features: slidingOf(job.reader) }, source.name, job.load.range);
    const rowsPerDay = assumedRows(load) / lengthOf(read);
    volumes[source.name] = (first, last) => {
      const sharedDays = Math.min(last, dayNumber(read.end)) - Math.max(first, dayNumber(read.start)) + 1;
      return (known?.(first, last) ?? 0) + rowsPerDay * Math.max(0, sharedDays);
    };
  }
  return volumes;
}

/** The mean size of a row in bronze, over the files that are loaded and those that are to be. */
async function meanRowBytes(
  { ledger }: Deployment,
  job: Job,
  toLoad: { rows: number; bytes: number },
): Promise<number> {
  const loaded = await Promise.all(
    storedSources(job.reader).map(({ name }) => ledger.withFiles(name, undefined, (known) => known.totals())),
  );
  const rows = sumOf([...loaded, toLoad], (each) => each.rows);
  const bytes = sumOf([...loaded, toLoad], (each) => each.bytes);
  return rows > 0 ? bytes / rows : 0;
}

/** Plans a job, and writes nothing. */
export async function dryRun(deployment: Deployment, job: Job): Promise<DryRun> {
  const { reader, delivery } = job;
  const loads = await planLoads(deployment, job);
  const previewed = await previewSilver(deployment, reader, loads);
  const silver = previewed ?? (await silverBeforeLoads(deployment, job, loads));
  const volumes = guessedVolumes(job, silver, previewed ? [] : loads);
  const plan = await job.plan({ volumes, silver });

  const files = loads.flatMap(({ load }) => load);
  const bronzeBytes = sumOf(files, ({ bytes }) => bytes);
  const rowsToLoad = assumedRows(files);
  const rowBytes = await meanRowBytes(deployment, job, { rows: rowsToLoad, bytes: bronzeBytes });
  const chunks = plan.chunks.map((chunk) => ({ ...chunk, inputBytes: Math.round(chunk.inputRows * rowBytes) }));
  const publishes = delivery !== undefined && (chunks.length > 0 || (await delivery.isPending()));
  return {
    dryRun: true,
    ...headingOf(job.run.request),
    ...(plan.facts.promotion && { promotion: plan.facts.promotion }),
    lookbackDays: lookbackDays({ ...reader, features: slidingOf(reader) }),
    ...(aggregatesOf(reader).some(({ window }) => isLifetime(window)) && { hasLifetime: true }),
    filesToLoad: files.length,
    filesToRemove: sumOf(loads, (load) => removedFiles(load).length),
    bronzeBytes,
    rowsToLoad: Math.round(rowsToLoad),
    chunkCount: chunks.length,
    bytesToRead: bronzeBytes + sumOf(chunks, ({ inputBytes }) => inputBytes),
    chunks,
    daysToCompute: sumOf(chunks, lengthOf),
    daysSkipped: plan.facts.daysSkipped,
    estimated: !previewed,
    publishes,
    staleOutside: plan.facts.staleOutside,
  };
}
