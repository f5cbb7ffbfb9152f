// Finds what a name in the definitions stands for, and refuses one that stands for nothing.

import { type Path, refuse } from '../problems';
import { suggest } from '../suggest';
import type { Source, SourceColumn } from './model';

export function columnOf(source: Pick<Source, 'name' | 'columns'>, name: string, path: Path): SourceColumn {
  const names = source.columns.map((column) => column.name);
  const found = source.columns.find((column) => column.name === name);
  if (!found) refuse(path, `"${name}" is not a column of ${source.name}. ${suggest(name, names)}`);
  return found;
}

/** Engines and catalogs ignore case, so names that differ only by case are one name. */
export function refuseRepeats(names: readonly string[], path: Path): void {
  const seen = new Map<string, string>();
  for (const name of names) {
    const twin = seen.get(name.toLowerCase());
    if (twin !== undefined) refuse(path, `"${twin}" and "${name}" are the same name to SQL. Rename or remove one.`);
    seen.set(name.toLowerCase(), name);
  }
}

export function findSource(sources: readonly Source[], name: string, path: Path): Source {
  const names = sources.map((source) => source.name);
  const found = sources.find((source) => source.name === name);
  if (!found) refuse(path, `"${name}" is not a source. ${suggest(name, names)}`);
  return found;
}

export const tableName = (group: string, version: string): string =>
  `${group}_${version.replaceAll('.', '_')}`.toLowerCase();

/** The name that the labels have for a column of a group's source. */
export const labelColumn = (keys: Record<string, string> = {}, name: string): string =>
  (Object.hasOwn(keys, name) && keys[name]) || name;
