// The names of a local table's data: `<id>.parquet`, or a folder of numbered parts that stands in for one file.
import type { DataRef } from '../planning/table-state';

export const partName = (part: number): string => `${part}.parquet`;

/** The name says how many parts there are, so that a reader notices when one is gone. */
export const partsFolder = (id: string, count: number): DataRef => `${id}-of${count}.parts`;

/** Undefined for a single file. The earliest folders do not say how many parts they have. */
export function partsOf(ref: DataRef): { names?: string[] } | undefined {
  if (!ref.endsWith('.parts')) return undefined;
  const count = /-of(\d+)\.parts$/.exec(ref)?.[1];
  return count === undefined ? {} : { names: Array.from({ length: Number(count) }, (_, part) => partName(part)) };
}
