import { constantOf } from '../expressions/literals';
import { type Path, refuse } from '../problems';
import { suggest } from '../suggest';
import type { Column } from '../types/columns';
import { durationMs } from '../types/duration';
import type { LookupFeature, Source } from './model';
import { columnOf, findSource } from './names';
import type { LookupDefinition } from './schema';

/** The row's column for each of the dimension's key. */
function keysOf(dimension: Source, key: string[], given: Record<string, string>, row: Column[], path: Path): string[] {
  const stray = Object.keys(given).find((name) => !key.includes(name));
  if (stray) refuse([...path, stray], `is not in the key of ${dimension.name}. ${suggest(stray, key)}`);
  const names = row.map(({ name }) => name);
  return key.map((name) => {
    const isGiven = Object.hasOwn(given, name);
    const wanted = (isGiven && given[name]) || name;
    const own = row.find((column) => column.name === wanted);
    if (!own && isGiven) refuse([...path, name], `"${wanted}" is not a column of the rows. ${suggest(wanted, names)}`);
    if (!own) {
      const problem = `the rows have no column "${name}", which ${dimension.name} is keyed by.`;
      refuse(path, `${problem} Name the one that holds it, as in { ${name}: 'its_name' }.`);
    }
    const { type } = columnOf(dimension, name, path);
    if (own.type !== type) {
      const problem = `"${wanted}" is ${own.type} in the rows, but "${name}" is ${type} in ${dimension.name}.`;
      refuse(isGiven ? [...path, name] : path, `${problem} Give both one type.`);
    }
    return wanted;
  });
}

/** `row` is the columns of a gold row that are no features. */
export function resolveLookup(
  name: string,
  definition: LookupDefinition,
  sources: Source[],
  row: Column[],
  path: Path,
): LookupFeature {
  const dimension = findSource(sources, definition.lookup, [...path, 'lookup']);
  if (!dimension.key) {
    refuse([...path, 'lookup'], `${dimension.name} is no dimension. Give it a key, in place of an id.`);
  }
  const { name: column, type } = columnOf(dimension, definition.column, [...path, 'column']);
  return {
    kind: 'lookup',
    name,
    type,
    source: dimension.name,
    column,
    keys: keysOf(dimension, dimension.key, definition.keys ?? {}, row, [...path, 'keys']),
    maxAgeMs: definition.maxAge && durationMs(definition.maxAge),
    default: definition.default === undefined ? undefined : constantOf(definition.default, type, [...path, 'default']),
  };
}
