// Makes a tree of the flat list of elements in a Parquet file's footer, by the format's rules for lists and maps.
import { LIMITS } from '../limits';
import { depthOf, type FieldType, type TypedField } from '../types/field-tree';
import { badFile, type NamedFile } from './bytes';
import { OVER_LIMIT } from './limits';

export interface SchemaEntry {
  name: string;
  num_children?: number | null;
  repetition_type?: string | null;
  converted_type?: string | null;
  field_id?: number | null;
}

interface SchemaNode<Entry> {
  entry: Entry;
  children: SchemaNode<Entry>[];
}

/** A list or a map takes two levels of the footer's. */
const MOST_LEVELS = 2 * LIMITS.jsonDepth + 2;

function rootOf<Entry extends SchemaEntry>(file: NamedFile, entries: readonly Entry[]): SchemaNode<Entry> {
  const remaining = entries.values();
  function take(level: number): SchemaNode<Entry> {
    if (level > MOST_LEVELS) throw badFile(file, OVER_LIMIT.depth);
    const entry: Entry | undefined = remaining.next().value;
    if (!entry) throw badFile(file, 'has a damaged Parquet footer. Copy it again, or remove it.');
    return { entry, children: Array.from({ length: entry.num_children ?? 0 }, () => take(level + 1)) };
  }
  return take(0);
}

/** Refuses a file that is over a limit. */
export function parquetFieldTree<Entry extends SchemaEntry, Leaf>(
  file: NamedFile,
  entries: readonly Entry[],
  leafOf: (entry: Entry) => Leaf,
): TypedField<Leaf>[] {
  function fieldOf(node: SchemaNode<Entry>): TypedField<Leaf> {
    const { name, field_id: id, repetition_type: repetition } = node.entry;
    const type = typeOf(node);
    return { name, id: id ?? undefined, type: repetition === 'REPEATED' ? { kind: 'list', item: type } : type };
  }

  function typeOf({ entry, children }: SchemaNode<Entry>): FieldType<Leaf> {
    const [repeated] = children;
    if (!repeated) return { kind: 'leaf', leaf: leafOf(entry) };
    const [first, second] = repeated.children;
    if (entry.converted_type?.startsWith('MAP') && first && second) {
      return { kind: 'map', key: fieldOf(first).type, value: fieldOf(second).type };
    }
    if (entry.converted_type !== 'LIST') return { kind: 'struct', fields: children.map(fieldOf) };
    // Older writers repeat the item itself, with no level between.
    const isItem = !first || second !== undefined || ['array', `${entry.name}_tuple`].includes(repeated.entry.name);
    return { kind: 'list', item: isItem ? typeOf(repeated) : fieldOf(first).type };
  }

  const fields = rootOf(file, entries).children.map(fieldOf);
  if (fields.length > LIMITS.fieldsPerLine) throw badFile(file, OVER_LIMIT.fields);
  if (depthOf({ kind: 'struct', fields }) > LIMITS.jsonDepth) throw badFile(file, OVER_LIMIT.depth);
  return fields;
}
