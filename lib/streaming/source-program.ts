// One of a version's sources, compiled for the stream.
import { dimensionsOf, eventSources, type Source, type Version } from '../definitions/model';
import { compileExpression } from '../expressions/evaluate';
import type { Column } from '../types/columns';
import type { Value } from '../types/value';

export interface SourceProgram {
  source: Source;
  time: number;
  /** Absent for a dimension that is only looked up, whose rows are no entity's events. */
  entity?: number[];
  /** Of a dimension that is looked up; else empty. */
  key: number[];
  id: number[];
  /** What decides between rows of one id, and between the rows of an instant. */
  content: number[];
  passes(values: readonly Value[]): boolean;
}

export const namesOf = ({ columns }: { columns: readonly Column[] }): string[] => columns.map(({ name }) => name);

export function compileSource(source: Source, version: Version): SourceProgram {
  const names = namesOf(source);
  const indexes = (wanted: readonly string[]): number[] => wanted.map((name) => names.indexOf(name));
  const where = source.where && compileExpression(source.where, names);
  return {
    source,
    time: names.indexOf(source.time),
    entity: eventSources(version).includes(source) ? indexes(version.entity) : undefined,
    key: indexes(dimensionsOf(version).includes(source) ? (source.key ?? []) : []),
    id: indexes(source.id),
    content: indexes([source.time, ...source.id, ...names.toSorted()]),
    passes: (values) => !where || where(values) === true,
  };
}
