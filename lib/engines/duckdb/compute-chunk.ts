import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { isStored, sourceOf } from '../../definitions/model';
import { HindcastError } from '../../errors';
import { LIMITS } from '../../limits';
import { daysOf, formatRange } from '../../planning/days';
import type { DataRef } from '../../planning/table-state';
import { compileChecks, type FailedCheck } from '../../sql/checks';
import { type ColumnFacts, compileColumnFacts } from '../../sql/column-facts';
import { duckdb } from '../../sql/duckdb-dialect';
import { planFeatures } from '../../sql/features';
import { compileAdditions, compileGold, compileTickCount } from '../../sql/gold';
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
import type { DataFiles } from './data-files';
import { type PassRoom, withLinearPass } from './pass/linear-pass';
import type { Session } from './session';
import { checkTransforms, silverRelations } from './silver-relations';
import { inSlice, sliceSources } from './slices';
import { placedRows, wholeFiles, writeSpliced } from './splice/reuse-files';
import { tableRows } from './table-rows';
import { TUNING } from './tuning';

export interface Place {
  lake: string;
  scratch: string;
  /** The bytes that a linear pass may hold beside the engine's own memory. */
  passRoom: number;
}

/** Slices are uneven, and not all of one's memory is back before the next starts. */
const SLICE_FILL = 0.7;

/** How many rows the chunk gives, at most. */
async function countRows(session: Session, job: GoldJob, silver: SilverRelations): Promise<number> {
  const { version, chunk } = job;
  const { everyMs } = version;
  const days = job.silver[version.source]?.days;
  if (!everyMs && days && isStored(sourceOf(version)))
    return daysOf(chunk).reduce((rows, day) => rows + (days.get(day)?.rows ?? 0), 0);
  const [{ ticks = 0 } = {}] = await session.rows<{ ticks: number }>(
    everyMs
      ? compileTickCount(duckdb, { ...version, everyMs }, chunk, silver)
      : `SELECT count(*) AS ticks FROM ${silver[version.source]} WHERE ${inDays([chunk])}`,
  );
  if (!everyMs || ticks <= LIMITS.localTickRowsPerChunk) return ticks;
  throw new HindcastError(
    'engine',
    `${formatRange(chunk)} would have ${ticks} tick rows, over the limit of ${LIMITS.localTickRowsPerChunk} for a chunk. Lengthen emit.every, shorten the windows, or lower --chunk-size-days.`,
  );
}

/** A chunk with what is known of its input. */
interface Work {
  session: Session;
  place: Place;
  job: GoldJob;
  silver: SilverRelations;
  facts: ColumnFacts[];
  /** How many it gives. */
  rows: number;
  output: DataFiles;
  onProgress(fraction: number): void;
}

/** A busy entity makes its slice larger than the others. */
const roomFor = ({ job, rows, place }: Work, slices: number): PassRoom => ({
  rows: Math.ceil(Math.max(rows, job.chunk.inputRows) / slices),
  mostBytes: place.passRoom * 1.5,
});

async function writeRows(work: Work): Promise<DataRef | undefined> {
  const { session, place, job, silver, facts, rows, output, onProgress } = work;
  const { version, chunk, reuse } = job;
  const bytes = passBytes(planFeatures(duckdb, version, facts).measures, rows, chunk.inputRows);
  const shares = [rows / TUNING.rowsPerSlice, chunk.inputRows / TUNING.rowsPerSlice, bytes / place.passRoom];
  const fullness = Math.max(...shares);
  const slices = fullness <= 1 ? 1 : Math.ceil(fullness / SLICE_FILL);
  const folder = join(place.scratch, randomUUID());
  try {
    const sliced = await sliceSources(session, version, silver, slices, folder);
    return await output.writeParts(slices, (slice) => {
      const reused = reuse && { ...reuse, rows: inSlice(version, tableRows(place.lake, reuse.table), slice, slices) };
      return withLinearPass(
        session,
        roomFor(work, slices),
        (pass) => compileGold(duckdb, version, chunk, sliced[slice] ?? {}, { facts, pass, reuse: reused }),
        (query, report) => output.write(session, query, report, 'PRESERVE_ORDER true'),
        (fraction) => onProgress((slice + fraction) / slices),
      );
    });
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** Adds the new columns to the reused ones, file by file. */
function spliceRows(work: Work, files: readonly string[]): Promise<DataRef | undefined> {
  const { session, place, job, silver, facts, output, onProgress } = work;
  const { version, chunk } = job;
  const keys = version.entity.map(duckdb.name).join(', ');
  return output.writeParts(files.length, (part) => {
    const base = files[part] ?? '';
    const reuse = { features: job.reuse?.features ?? [], rows: placedRows(base) };
    const own = (relation: Sql): Sql =>
      files.length === 1 ? relation : `(FROM ${relation} SEMI JOIN ${reuse.rows} USING (${keys}))`;
    const sources = Object.fromEntries(Object.entries(silver).map(([name, relation]) => [name, own(relation)]));
    return withLinearPass(
      session,
      roomFor(work, files.length),
      (pass) => compileAdditions(duckdb, version, chunk, sources, reuse, { facts, pass }),
      (additions) =>
        output.add((path) =>
          writeSpliced(session, { base, additions, version, scratch: place.scratch }, path).then(() => true),
        ),
      (fraction) => onProgress((part + fraction) / files.length),
    );
  });
}

export async function computeChunk(
  session: Session,
  place: Place,
  job: GoldJob,
  output: DataFiles,
  onProgress: (fraction: number) => void,
): Promise<ChunkResult> {
  const { version, chunk } = job;
  const silver = silverRelations(place.lake, version, job.silver, chunk);
  await checkTransforms(session, version, silver);
  const scan = compileColumnFacts(duckdb, version, silver);
  const facts = scan ? await session.rows<ColumnFacts>(scan) : [];
  const rows = await countRows(session, job, silver);
  const work = { session, place, job, silver, facts, rows, output, onProgress };
  const files = rows < TUNING.fewestSplicedRows ? undefined : await wholeFiles(place.lake, job);
  const data = await (files ? spliceRows(work, files) : writeRows(work));
  const checks =
    job.checks && compileChecks(duckdb, job.checks.rules, output.read(data, version.columns), job.checks.before);
  if (checks) refuseFailedCheck(await session.rows<FailedCheck>(checks));
  const counts = await session.rows<DayCount>(compileDayCounts(output.read(data, version.columns)));
  return { ...countedDays(counts), data };
}
