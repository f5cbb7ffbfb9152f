/** The items by key, in the order in which keys first appear. */
export function grouped<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, [T, ...T[]]> {
  const groups = new Map<K, [T, ...T[]]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

export const groupBy = <T>(items: Iterable<T>, keyOf: (item: T) => unknown): [T, ...T[]][] => [
  ...grouped(items, keyOf).values(),
];

export function sumOf<T>(items: Iterable<T>, of: (item: T) => number): number {
  let sum = 0;
  for (const item of items) sum += of(item);
  return sum;
}

/** At most so many of the items, evenly apart, with the first and the last among them. */
export function spread<T>(items: readonly T[], count: number): T[] {
  if (items.length <= count) return [...items];
  const step = (items.length - 1) / Math.max(1, count - 1);
  const places = new Set(Array.from({ length: count }, (_, index) => Math.round(index * step)));
  return items.filter((_, index) => places.has(index));
}

/** The first item with the second, the third with the fourth, and so on. */
export const pairsOf = <T>(items: readonly T[]): [T, T][] =>
  items.flatMap((item, index): [T, T][] => (index % 2 === 0 ? [[item, items[index + 1] as T]] : []));
