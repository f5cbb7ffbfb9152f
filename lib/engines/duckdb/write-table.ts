import type { Reader } from '../../definitions/model';
import { BUCKET } from '../../definitions/staging';
import { present } from '../../errors';
import { compileWhole } from '../../sql/by-entity';
import type { FailedCheck } from '../../sql/checks';
import { duckdb } from '../../sql/duckdb-dialect';
import { Steps } from '../../sql/query';
import type { SilverRelations } from '../../sql/silver';
import type { PassRunner } from '../../sql/windows/pass';
import type { Sql } from '../../types/dialect';
import {
  type ChunkResult,
  compileDayCounts,
  countedDays,
  type DayCount,
  type JobContext,
  refuseFailedCheck,
  type TableJob,
} from '../engine';
import { withStoredCarries } from './carried-totals';
import type { ComputeEnvironment } from './compute-chunk';
import type { DataFiles } from './data-files';
import { withLinearPass } from './pass/linear-pass';
import type { Session } from './session';
import { QUICK_ENCODINGS } from './settings';
import { checkTransforms, silverRelations } from './silver-relations';
import { tableRows } from './table-rows';

/** Small enough that a reader of one bucket takes little of its neighbours. */
const ROW_GROUP_ROWS = 32_768;

/** Writes days of a staging or a training table as one file, bucket after bucket. */
export async function writeTable(
  session: Session,
  { lake, passMemoryBytes }: ComputeEnvironment,
  job: TableJob,
  output: DataFiles,
  onProgress: (fraction: number) => void,
): Promise<ChunkResult> {
  const read: [Reader, SilverRelations][] = [];
  const compile = (byEntity: JobContext['byEntity']): ReturnType<TableJob['compile']> =>
    job.compile({
      dialect: duckdb,
      steps: new Steps(),
      rowsOf: (table) => tableRows(lake, table),
      byEntity,
      inBuckets: (rows) => `(${rows})`,
      sourcesOf: (reader, silver, range = job.chunk) => {
        const relations = silverRelations(lake, reader, silver, range);
        read.push([reader, relations]);
        return relations;
      },
    });
  // A first compilation shows what has to be checked or stored before the query can run.
  const wanted: Parameters<JobContext['byEntity']>[] = [];
  const { check } = compile((...given) => {
    wanted.push(given);
    return '';
  });
  for (const [reader, relations] of read) await checkTransforms(session, reader, relations);
  const [first] = wanted;
  if (!first) await session.dropSpareThreads();
  const query = first && (await withStoredCarries(session, lake, ...first));
  const rowsWith = (pass?: PassRunner): Sql =>
    compile(() => compileWhole(duckdb, present(query, 'a query'), { pass })).rows;
  if (check) refuseFailedCheck(await session.rows<FailedCheck>(check));
  const order = [BUCKET.name, ...job.order].map(duckdb.name).join(', ');
  const data = await withLinearPass(
    session,
    { rows: job.chunk.inputRows, mostBytes: passMemoryBytes },
    (pass) => `FROM (${rowsWith(pass)}) ORDER BY ${order}`,
    (rows, report) => output.write(session, rows, report, `ROW_GROUP_SIZE ${ROW_GROUP_ROWS}, ${QUICK_ENCODINGS}`),
    onProgress,
  );
  const written = output.read(data, job.columns);
  const counts = await session.rows<DayCount>(compileDayCounts(written, job.figures?.(duckdb)));
  return { ...countedDays(counts), data };
}
