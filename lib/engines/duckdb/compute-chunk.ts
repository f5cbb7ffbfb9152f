import { LIMITS } from '../../definitions/limits';
import { HindcastError, present } from '../../errors';
import { silverTable } from '../../lake/store';
import { contains, formatRange } from '../../planning/days';
import { readRange } from '../../planning/reach';
import { compileChecks, type FailedCheck } from '../../sql/checks';
import { type ColumnFacts, compileColumnFacts } from '../../sql/column-facts';
import { duckdb } from '../../sql/duckdb-dialect';
import { compileGold, compileTickCount, type SilverRelations } from '../../sql/gold';
import { type ChunkJob, type ChunkResult, refuseFailedCheck } from '../engine';
import { DataFiles } from './data-files';
import type { Session } from './session';
import { silverEvents } from './table-rows';

async function refuseTooManyTicks(
  session: Session,
  { version, chunk }: ChunkJob,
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
  job: ChunkJob,
  output: DataFiles,
  onProgress: (fraction: number) => void,
): Promise<ChunkResult> {
  const { version, chunk } = job;
  const silver = Object.fromEntries(
    version.sources.map(({ name, columns }) => {
      const needed = readRange(version, name, chunk);
      const days = [...present(job.silver[name], name).days].filter(([day]) => contains(needed, day));
      return [name, silverEvents(new DataFiles(lake, silverTable(name)), days, columns)];
    }),
  );
  await refuseTooManyTicks(session, job, silver);
  const scan = compileColumnFacts(duckdb, version, silver);
  const facts = scan ? await session.rows<ColumnFacts>(scan) : [];
  const data = await output.write(session, compileGold(duckdb, version, chunk, silver, facts), onProgress);
  const checks =
    job.checks && compileChecks(duckdb, job.checks.rules, output.read(data, version.columns), job.checks.before);
  if (checks) refuseFailedCheck(await session.rows<FailedCheck>(checks));
  const counts = await session.rows<{ dt: string; n: number }>(
    `SELECT dt, count(*) AS n FROM ${output.read(data, version.columns)} GROUP BY dt`,
  );
  return { rows: Object.fromEntries(counts.map(({ dt, n }) => [dt, n])), data };
}
