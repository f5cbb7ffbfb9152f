// Which key of a JSON record a column comes from.
import type { Source } from '../definitions/model';
import { fieldsOf } from '../definitions/value-format';
import { simplified } from './header';
import { type Fields, isObject } from './json-text';

/** A name with dots is a key of its own or else a path. */
export const pathsOf = (from: string): string[][] => (from.includes('.') ? [[from], from.split('.')] : [[from]]);

const MOST_KEYS_REMEMBERED = 100_000;

/**
 * A key is taken as written, or else in another case or spacing: of several, the one that sorts first. A key that the
 * source names as written stands for no other.
 */
export class JsonFields {
  /** Every key on the way to a column's field. */
  readonly names: ReadonlySet<string>;
  private readonly simpleNames: ReadonlySet<string>;
  private readonly respelledNames = new Map<string, string | undefined>();
  /** A record that leaves out many fields is searched once for all of them. */
  private searched?: { fields: Fields; others: string[] };

  constructor({ columns }: Pick<Source, 'columns'>) {
    this.names = new Set(columns.flatMap((column) => fieldsOf(column, true).flatMap(pathsOf).flat()));
    this.simpleNames = new Set([...this.names].map(simplified));
  }

  /** Whether a key is one of the names in another case or spacing. */
  isRespelled(key: string): boolean {
    return this.respelledName(key) !== undefined;
  }

  /** The simplified name that a key stands for without being it. */
  private respelledName(key: string): string | undefined {
    if (this.names.has(key)) return undefined;
    if (this.respelledNames.has(key)) return this.respelledNames.get(key);
    if (this.respelledNames.size === MOST_KEYS_REMEMBERED) this.respelledNames.clear();
    const simple = simplified(key);
    const name = this.simpleNames.has(simple) ? simple : undefined;
    this.respelledNames.set(key, name);
    return name;
  }

  /** Those of the keys that stand for a name without being it, the preferred one first. */
  respellings(keys: readonly string[], name: string): string[] {
    if (keys.length === 0) return [];
    const simple = simplified(name);
    return keys.filter((key) => this.respelledName(key) === simple).sort();
  }

  private inner(outer: unknown, name: string): unknown {
    if (Array.isArray(outer)) return /^(0|[1-9]\d*)$/.test(name) ? outer[Number(name)] : undefined;
    if (!isObject(outer)) return undefined;
    if (Object.hasOwn(outer, name)) return outer[name];
    if (this.searched?.fields !== outer) {
      this.searched = { fields: outer, others: Object.keys(outer).filter((key) => this.isRespelled(key)) };
    }
    const [key] = this.respellings(this.searched.others, name);
    return key === undefined ? undefined : outer[key];
  }

  /** Gives undefined for a record that has no such field. */
  reader(from: string): (record: object) => unknown {
    const [, path] = pathsOf(from);
    if (!path) return (record) => this.inner(record, from);
    return (record) => {
      const own = this.inner(record, from);
      const nested = own ?? path.reduce<unknown>((outer, name) => this.inner(outer, name), record);
      return nested === undefined ? own : nested;
    };
  }
}
