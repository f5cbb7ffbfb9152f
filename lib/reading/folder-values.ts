// What a file's path says of its records.
import { type FileFacts, isDmsFullLoad } from '../definitions/file-facts';
import { LANDED } from '../definitions/landing';
import type { Source } from '../definitions/model';
import { fieldFinder, simplified, wantedNames } from './header';

type FileConstants = NonNullable<FileFacts['constants']>;

export const HIVE_NULL = '__HIVE_DEFAULT_PARTITION__';

/** Hive escapes some ASCII characters, and other writers the bytes of UTF-8 too. A % that starts neither stays. */
function unescaped(text: string): string {
  return text.replace(/(%[0-9A-Fa-f]{2})+/g, (escapes) => {
    try {
      return decodeURIComponent(escapes);
    } catch {
      return Buffer.from(escapes.replaceAll('%', ''), 'hex').toString('latin1');
    }
  });
}

/** Of its `key=value` folders, the innermost first. */
export function folderValues(key: string): [name: string, value: string | null][] {
  const folders = key.split('/').slice(0, -1).reverse();
  return folders.flatMap((folder) => {
    const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(folder) ?? [];
    return name === undefined ? [] : [[unescaped(name), value === HIVE_NULL ? null : unescaped(value)]];
  });
}

/** Those of the values that a source reads, under its names for them. One with no columns yet takes all. */
export function wantedConstants(
  source: Pick<Source, 'columns'>,
  values: readonly (readonly [name: string, value: string | null])[],
): FileConstants | undefined {
  if (values.length === 0) return undefined;
  const wanted = wantedNames(source);
  if (wanted.length === 0) return Object.fromEntries(values.toReversed());
  const names = values.map(([name]) => name);
  const find = fieldFinder(names, wanted);
  const found = wanted.flat().filter((name) => find(name) >= 0);
  return found.length > 0
    ? Object.fromEntries(found.map((name) => [name, values[find(name)]?.[1] ?? null]))
    : undefined;
}

export function pathConstants(source: Pick<Source, 'columns' | 'header'>, key: string): FileConstants | undefined {
  if (key.includes(LANDED)) return undefined;
  const values = folderValues(key);
  if (isDmsFullLoad(key)) {
    const operation = wantedNames(source)
      .flat()
      .find((name) => simplified(name) === 'op');
    values.push([source.header?.[0] ?? operation ?? 'Op', null]);
  }
  return wantedConstants(source, values);
}
