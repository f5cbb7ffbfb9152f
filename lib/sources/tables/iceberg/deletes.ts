// Which of a snapshot's delete files apply to a data file.
import { grouped } from '../../../collections';

export const CONTENT = { data: 0, positions: 1, equality: 2 } as const;

/** By field id. */
type ByField<Value> = { key: number; value: Value }[] | null;

/** A data file or a delete file, as its manifest has it. */
export interface ManifestFile {
  content?: number;
  file_path: string;
  file_format: string;
  file_size_in_bytes: number;
  partition: Record<string, unknown>;
  key_metadata?: Buffer | null;
  lower_bounds?: ByField<Buffer>;
  upper_bounds?: ByField<Buffer>;
  null_value_counts?: ByField<number>;
  equality_ids?: number[] | null;
  referenced_data_file?: string | null;
  content_offset?: number | null;
}

export interface LiveFile extends ManifestFile {
  sequence: number;
  specId: number;
  /** The same for files of one partition, and empty for those of none. */
  partitionKey: string;
}

/** The column of a position delete file that names data files. */
const PATH_FIELD = 2_147_483_546;

const forField = <Value>(values: ByField<Value> | undefined, id: number): Value | undefined =>
  values?.find(({ key }) => key === id)?.value;

/** The one data file that a delete file is about, where its manifest shows that. */
function onlyTarget(file: LiveFile): string | undefined {
  if (file.content !== CONTENT.positions) return undefined;
  const lower = forField(file.lower_bounds, PATH_FIELD);
  const upper = forField(file.upper_bounds, PATH_FIELD);
  return file.referenced_data_file ?? (lower && upper?.equals(lower) ? String(lower) : undefined);
}

const wholeNumber = (bound: Buffer): bigint =>
  bound.length === 4 ? BigInt(bound.readInt32LE()) : bound.readBigInt64LE();

/** Whether the bounds of a field show that no value of a delete file is in a data file. */
function areApart(deletes: LiveFile, data: LiveFile, id: number, type: unknown): boolean {
  const isBelow = (a: LiveFile, b: LiveFile): boolean => {
    const upper = forField(a.upper_bounds, id);
    const lower = forField(b.lower_bounds, id);
    if (!upper || !lower) return false;
    if (type === 'string') return Buffer.compare(upper, lower) < 0;
    return (type === 'int' || type === 'long') && wholeNumber(upper) < wholeNumber(lower);
  };
  const hasNoNull = forField(deletes.null_value_counts, id) === 0;
  return hasNoNull && (isBelow(deletes, data) || isBelow(data, deletes));
}

export function deleteFinder(
  deleteFiles: readonly LiveFile[],
  typeOfField: (id: number) => unknown,
): (data: LiveFile) => LiveFile[] {
  const byTarget = grouped(deleteFiles, onlyTarget);
  const byPartition = grouped(byTarget.get(undefined) ?? [], ({ partitionKey }) => partitionKey);
  const tableWide = byPartition.get('')?.filter(({ content }) => content === CONTENT.equality) ?? [];
  return (data) => {
    const near = [...(byTarget.get(data.file_path) ?? []), ...(byPartition.get(data.partitionKey) ?? []), ...tableWide];
    return [...new Set(near)].filter((deletes) => {
      if (deletes.content === CONTENT.positions) return data.sequence <= deletes.sequence;
      const isApart = deletes.equality_ids?.some((id) => areApart(deletes, data, id, typeOfField(id)));
      return data.sequence < deletes.sequence && !isApart;
    });
  };
}
