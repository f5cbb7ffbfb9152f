import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { ColumnFacts } from '../../aggregations/aggregation';
import { sumOf } from '../../collections';
import { isStored, sourceOf } from '../../definitions/model';
import { HindcastError } from '../../errors';
import { LIMITS } from '../../limits';
import { daysOf, formatRange } from '../../planning/days';
import type { DataRef } from '../../planning/table-state';
import { type EntityInput, type EntityQuery, relationsOf } from '../../sql/by-entity';
import { compileChecks, type FailedCheck } from '../../sql/checks';
import { compileColumnFacts } from '../../sql/column-facts';
import { duckdb } from '../../sql/duckdb-dialect';
import { planFeatures } from '../../sql/features';
import { compileAdditions, compileTickCount, goldByEntity } from '../../sql/gold';
import { inDays } from '../../sql/query';
import type { SilverRelations } from '../../sql/silver';
import { passBytes } from '../../sql/windows/pass';
import type { Sql } from '../../types/dialect';
import {
  type ChunkResult,
  compileDayCounts,
  countedDays,
  type DayCount,
  type GoldJob,
  refuseFailedCheck,
} from '../engine';
import { withStoredCarries } from './carried-totals';
import type { DataFiles } from './data-files';
import { type PassBudget, withLinearPass } from './pass/linear-pass';
import type { Session } from './session';
import { QUICK_ENCODINGS } from './settings';
import { checkTransforms, silverRelations } from './silver-relations';
import { sliceInputs } from './slices';
import { placedRows, wholeFiles, writeSpliced } from './splice/reuse-files';
import { tableRows } from './table-rows';
import { TUNING } from './tuning';

/** Where a job reads and writes, and how much memory it has. */
export interface ComputeEnvironment {
  lake: string;
  scratch: string;
  /** The bytes that a linear pass may hold beside the engine's own memory. */
  passMemoryBytes: number;
}

const GOLD_OPTIONS: Sql = `PRESERVE_ORDER true, ${QUICK_ENCODINGS}`;

/** Slices are uneven, and not all of one's memory is back before the next starts. */
const SLICE_FILL = 0.7;

/** How many rows the chunk gives, at most. */
async function countRows(session: Session, job: GoldJob, query: EntityQuery, silver: SilverRelations): Promise<number> {
  const { version, chunk } = job;
  const { everyMs } = version;
  if (everyMs) {
    const counting = compileTickCount(duckdb, { ...version, everyMs }, chunk, relationsOf(query));
    const [counted] = await session.rows<{ ticks: number }>(counting);
    const ticks = counted?.ticks ?? 0;
    if (ticks <= LIMITS.localTickRowsPerChunk) return ticks;
    throw new HindcastError(
      'engine',
      `${formatRange(chunk)} would have ${ticks} tick rows, over the limit of ${LIMITS.localTickRowsPerChunk} ` +
        'for a chunk. Lengthen emit.every, shorten the windows, or lower --chunk-size-days.',
    );
  }
  const days = job.silver[version.source]?.days;
  if (days && isStored(sourceOf(version))) return sumOf(daysOf(chunk), (day) => days.get(day)?.rows ?? 0);
  const counting = `SELECT count(*) AS n FROM ${silver[version.source]} WHERE ${inDays([chunk])}`;
  const [counted] = await session.rows<{ n: number }>(counting);
  return counted?.n ?? 0;
}

/** A chunk with what is known of its input. */
interface ChunkWork {
  session: Session;
  environment: ComputeEnvironment;
  job: GoldJob;
  query: EntityQuery;
  facts: ColumnFacts[];
  /** How many it gives. */
  rows: number;
  output: DataFiles;
  onProgress(fraction: number): void;
}

/** A busy entity makes its slice larger than the others. */
const budgetFor = ({ job, rows, environment }: ChunkWork, slices: number): PassBudget => ({
  rows: Math.ceil(Math.max(rows, job.chunk.inputRows) / slices),
  mostBytes: environment.passMemoryBytes * 1.5,
});

function countSlices({ environment, job, facts, rows }: ChunkWork): number {
  const { inputRows } = job.chunk;
  const { measures } = planFeatures(duckdb, job.version, facts);
  const fullness = Math.max(
    rows / TUNING.rowsPerSlice,
    inputRows / TUNING.rowsPerSlice,
    passBytes(measures, rows, inputRows) / environment.passMemoryBytes,
  );
  return fullness <= 1 ? 1 : Math.ceil(fullness / SLICE_FILL);
}

async function writeRows(work: ChunkWork): Promise<DataRef | undefined> {
  const { session, environment, query, facts, output, onProgress } = work;
  const slices = countSlices(work);
  const folder = join(environment.scratch, randomUUID());
  try {
    const sliced = await sliceInputs(session, query, slices, folder);
    return await output.writeParts(slices, (slice) =>
      withLinearPass(
        session,
        budgetFor(work, slices),
        (pass) => query.compile(duckdb, sliced[slice] ?? {}, { facts, pass }),
        (rows, report) => output.write(session, rows, report, GOLD_OPTIONS),
        (fraction) => onProgress((slice + fraction) / slices),
      ),
    );
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** Adds the new columns to the reused ones, file by file. */
function spliceRows(work: ChunkWork, files: readonly string[]): Promise<DataRef | undefined> {
  const { session, environment, job, query, facts, output, onProgress } = work;
  const { version, chunk } = job;
  const keys = version.entity.map(duckdb.name).join(', ');
  return output.writeParts(files.length, (part) => {
    const base = files[part] ?? '';
    const reuse = { features: job.reuse?.features ?? [], rows: placedRows(base) };
    const ofSameEntities = ({ rows, keys: own }: EntityInput): Sql =>
      files.length > 1 && isDeepStrictEqual(own, version.entity)
        ? `(FROM ${rows} SEMI JOIN ${reuse.rows} USING (${keys}))`
        : rows;
    const sources = Object.fromEntries(
      Object.entries(query.inputs).map(([name, input]) => [name, ofSameEntities(input)]),
    );
    return withLinearPass(
      session,
      budgetFor(work, files.length),
      (pass) => compileAdditions(duckdb, version, chunk, sources, reuse, { facts, pass }),
      (additions) =>
        output.add(async (path) => {
          await writeSpliced(session, { base, additions, version, scratch: environment.scratch }, path);
          return true;
        }),
      (fraction) => onProgress((part + fraction) / files.length),
    );
  });
}

export async function computeChunk(
  session: Session,
  environment: ComputeEnvironment,
  job: GoldJob,
  output: DataFiles,
  onProgress: (fraction: number) => void,
): Promise<ChunkResult> {
  const { version, chunk } = job;
  const silver = silverRelations(environment.lake, version, job.silver, chunk);
  await checkTransforms(session, version, silver);
  const reuse = job.reuse && { features: job.reuse.features, rows: tableRows(environment.lake, job.reuse.table) };
  const query = await withStoredCarries(
    session,
    environment.lake,
    goldByEntity(version, chunk, silver, reuse),
    job.silver,
  );
  const scan = compileColumnFacts(duckdb, version, relationsOf(query));
  const facts = scan ? await session.rows<ColumnFacts>(scan) : [];
  const rows = await countRows(session, job, query, silver);
  const work = { session, environment, job, query, facts, rows, output, onProgress };
  const files = rows < TUNING.fewestSplicedRows ? undefined : await wholeFiles(environment.lake, job);
  const data = await (files ? spliceRows(work, files) : writeRows(work));
  const written = output.read(data, version.columns);
  const checks = job.checks && compileChecks(duckdb, job.checks.rules, written, job.checks.before);
  if (checks) refuseFailedCheck(await session.rows<FailedCheck>(checks));
  const counts = await session.rows<DayCount>(compileDayCounts(written));
  return { ...countedDays(counts), data };
}
