// A Delta or an Iceberg table at its current snapshot, in the terms that both share.
import type { RowDeletes } from '../../definitions/file-facts';
import { codeOf, HindcastError, messageOf } from '../../errors';
import type { BronzeFile, BronzeStore } from '../../lake/bronze';
import type { TableField } from '../../types/field-tree';

export interface TableName {
  format: 'Delta' | 'Iceberg' | 'Hudi' | 'Glue';
  /** Its folder, as the source's path leads to it. For a table of the catalog, its name there. */
  root: string;
}

export interface TableColumn extends TableField {
  /** The feature that reading it would take, where that is not implemented. */
  needs?: string;
}

export interface TableDataFile {
  key: string;
  bytes: number;
  /** The columns that the table holds for the whole file, as text. */
  partition: [name: string, value: string | null][];
  /** Their locations are keys. */
  deletes: RowDeletes[];
}

export interface LakeTable extends TableName {
  columns: TableColumn[];
  files: TableDataFile[];
}

export const READS_AT_ONCE = 16;

export const tableProblem = ({ format, root }: TableName, problem: string): HindcastError =>
  new HindcastError('input', `The ${format} table ${root.replace(/\/$/, '') || '.'} ${problem}`);

export const notImplemented = (table: TableName, feature: string, remedy = 'Write a copy without it.'): HindcastError =>
  tableProblem(table, `uses ${feature}, which Hindcast does not implement. ${remedy}`);

export const missingFile = (table: TableName, key: string): HindcastError =>
  tableProblem(table, `names ${key}, which is missing. Nothing was changed. Restore that file, or repair the table.`);

export const isAccessDenied = (error: unknown): boolean =>
  (error as Error).name.startsWith('AccessDenied') || codeOf(error) === 'EACCES';

export function outsideGrants(what: string, error: unknown): HindcastError {
  const remedy =
    "A stack may read a source's path, or its table's folder as that was at the deploy. " +
    'For another folder, or a KMS key, deploy with bronze: { <source>: { bucket, path } }.';
  return new HindcastError('storage', `${what} cannot be read (${messageOf(error)}). ${remedy}`, { failure: 'access' });
}

/** Reads a table's log or its metadata. */
export async function readingTable(root: string, read: () => Promise<LakeTable>): Promise<LakeTable> {
  try {
    return await read();
  } catch (error) {
    throw isAccessDenied(error) && root.startsWith('s3://') ? outsideGrants(`The table ${root}`, error) : error;
  }
}

export async function readTableFile(store: BronzeStore, table: TableName, key: string): Promise<Buffer> {
  const bytes = await store.read(key);
  if (!bytes) throw missingFile(table, key);
  return bytes;
}

/** An address in a table's metadata, as a bronze store takes it. */
export const storePath = (uri: string): string => uri.replace(/^s3[an]:/, 's3:').replace(/^file:\/+/, '/');

export async function filesDirectlyIn(store: BronzeStore, folder: string): Promise<BronzeFile[]> {
  const found: BronzeFile[] = [];
  for await (const { files } of store.scan(folder, false)) for (const file of files) found.push(file);
  return found;
}
