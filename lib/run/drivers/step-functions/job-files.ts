// What one step leaves beside a Spark job for a later one. The names stay, since a deploy may come between the two.
import { type EmrJob, jobFile } from '../../../engines/spark/emr';
import type { S3Store } from '../../../lake/s3';
import type { RowContext } from '../../../online/publisher';
import type { RecordShape } from '../../../online/records';

/** The loads or the chunks that the job is to do, as recording them needs. */
export const plannedFile = (job: EmrJob): string => jobFile(job, 'ticket.json');

/** The rows of a delivery. */
export const shardFolder = (job: EmrJob): string => jobFile(job, 'rows/');

const contextFile = (job: EmrJob): string => jobFile(job, 'shape.json');

/** The file has the rows' shape and, beside its keys, the rest of their context. */
type StoredContext = RecordShape & Omit<RowContext, 'shape'>;

export async function writeRowContext(s3: S3Store, job: EmrJob, { shape, ...rest }: RowContext): Promise<void> {
  await s3.writeJson(contextFile(job), { ...shape, ...rest });
}

export async function readRowContext(s3: S3Store, job: EmrJob): Promise<RowContext | undefined> {
  const text = await s3.read(contextFile(job));
  if (!text) return undefined;
  const { entity, columns, ...rest } = JSON.parse(text.toString()) as StoredContext;
  return { ...rest, shape: { entity, columns } };
}
