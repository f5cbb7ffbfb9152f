import { LIMITS } from '../../definitions/limits';
import { HindcastError } from '../../errors';

import { formatRange } from '../../planning/days';

import { compileChecks, type FailedCheck } from '../../sql/checks';
import { type ColumnFacts, compileColumnFacts } from '../../sql/column-facts';
import { duckdb } from '../../sql/duckdb-dialect';
import { compileGold, compileTickCount } from '../../sql/gold';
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
import type { Session } from './session';
import { checkTransforms, silverRelations } from './silver-relations';

async function refuseTooManyTicks(
  session: Session,
  { version, chunk }: GoldJob,
  silver: SilverRelations,
): Promise<void> {
  const { everyMs } = version;
  if (!everyMs) return;
  const [count] = await session.rows<{ ticks: number }>(
    compileTickCount(duckdb, { ...version, everyMs }, chunk, silver),
  );
  if (count && count.ticks > LIMITS.localTickRowsPerChunk) {
    throw new HindcastError(
      'engine',
      `${formatRange(chunk)} would have ${count.ticks} tick rows, over the limit of ${LIMITS.localTickRowsPerChunk} for a chunk. Lengthen emit.every, shorten the windows, or lower --chunk-size-days.`,
    );
  }
}

export async function computeChunk(
  session: Session,
  lake: string,
  job: GoldJob,
  output: DataFiles,
  onProgress: (fraction: number) => void,
): Promise<ChunkResult> {
  const { version, chunk } = job;
  const silver = silverRelations(lake, version, job.silver, chunk);
  await checkTransforms(session, version, silver);
  await refuseTooManyTicks(session, job, silver);
  const scan = compileColumnFacts(duckdb, version, silver);
  const facts = scan ? await session.rows<ColumnFacts>(scan) : [];
  const data = await output.write(session, compileGold(duckdb, version, chunk, silver, facts), onProgress);
  const checks =
    job.checks && compileChecks(duckdb, job.checks.rules, output.read(data, version.columns), job.checks.before);
  if (checks) refuseFailedCheck(await session.rows<FailedCheck>(checks));
  const counts = await session.rows<DayCount>(compileDayCounts(output.read(data, version.columns)));
  return { ...countedDays(counts), data };
}
