import { LIMITS } from '../../definitions/limits';
import { HindcastError } from '../../errors';
import { formatRange } from '../../planning/days';
import { compileChecks, type FailedCheck } from '../../sql/checks';
import { type ColumnFacts, compileColumnFacts } from '../../sql/column-facts';
import type { Sql } from '../../sql/dialect';
import { duckdb } from '../../sql/duckdb-dialect';
import { planFeatures } from '../../sql/features';
import { compileGold, compileTickCount } from '../../sql/gold';
import { inDays } from '../../sql/query';
import type { SilverRelations } from '../../sql/transforms';
import {
  type ChunkResult,
  compileDayCounts,
  countedDays,
  type DayCount,
  type GoldJob,
  refuseFailedCheck,
} from '../engine';
import type { DataFiles } from './data-files';
import { withLinearPass } from './pass/linear-pass';
import type { Session } from './session';
import { checkTransforms, silverRelations } from './silver-relations';
import { tableRows } from './table-rows';
import { TUNING } from './tuning';

export interface Place {
  lake: string;
  /** What a linear pass may hold beside the engine's own memory. */
  passBytes: number;
}

/** How many rows the chunk gives, at most. */
async function countRows(session: Session, { version, chunk }: GoldJob, silver: SilverRelations): Promise<number> {
  const { everyMs } = version;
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

/** A chunk that is too large for memory is cut by entity, which, unlike a cut by time, reads no look-back twice. */
export async function computeChunk(
  session: Session,
  { lake, passBytes }: Place,
  job: GoldJob,
  output: DataFiles,
  onProgress: (fraction: number) => void,
): Promise<ChunkResult> {
  const { version, chunk, reuse } = job;
  const silver = silverRelations(lake, version, job.silver, chunk);
  await checkTransforms(session, version, silver);
  const scan = compileColumnFacts(duckdb, version, silver);
  const facts = scan ? await session.rows<ColumnFacts>(scan) : [];
  const rows = await countRows(session, job, silver);
  const resultBytes = rows * planFeatures(duckdb, version, facts).measures.length * 8;
  const mostRows = Math.max(rows, chunk.inputRows);
  const slices = Math.max(1, Math.ceil(Math.max(mostRows / TUNING.rowsPerSlice, resultBytes / passBytes)));

  const data = await output.writeParts(slices, (slice) => {
    const own = (relation: Sql): Sql =>
      slices === 1
        ? relation
        : `(FROM ${relation} WHERE ${duckdb.hash(version.entity.map(duckdb.name))} % ${slices} = ${slice})`;
    const sliced = Object.fromEntries(Object.entries(silver).map(([name, relation]) => [name, own(relation)]));
    const reused = reuse && { features: reuse.features, rows: own(tableRows(lake, reuse.table)) };
    return withLinearPass(
      session,
      // A busy entity makes its slice larger than the others.
      { rows: mostRows, mostBytes: passBytes * 1.5 },
      (pass) => compileGold(duckdb, version, chunk, sliced, { facts, pass, reuse: reused }),
      (query, report) => output.write(session, query, report),
      (fraction) => onProgress((slice + fraction) / slices),
    );
  });
  const checks =
    job.checks && compileChecks(duckdb, job.checks.rules, output.read(data, version.columns), job.checks.before);
  if (checks) refuseFailedCheck(await session.rows<FailedCheck>(checks));
  const counts = await session.rows<DayCount>(compileDayCounts(output.read(data, version.columns)));
  return { ...countedDays(counts), data };
}
