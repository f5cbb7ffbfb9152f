// Order and 64-bit arithmetic, as the engines have them.
import type { Value } from './value';

export type Int = number | bigint;

export class Overflow extends Error {
  constructor(message = 'a number outgrew its type') {
    super(message);
  }
}

/** Undefined past 64 bits. */
export function narrowed(value: bigint): number | bigint | undefined {
  if (BigInt.asIntN(64, value) !== value) return undefined;
  return Number.isSafeInteger(Number(value)) ? Number(value) : value;
}

export function fitted(value: Int): Int {
  const int = typeof value === 'bigint' ? narrowed(value) : value;
  if (int === undefined) throw new Overflow();
  return int;
}

const WIDE_LIMIT = 10n ** 38n;

/** A step of an expression, which may have 38 digits. It is a number wherever that is exact. */
export function fittedWide(value: Int): Int {
  if (typeof value === 'number') return value;
  if (value >= WIDE_LIMIT || value <= -WIDE_LIMIT) throw new Overflow();
  return narrowed(value) ?? value;
}

/** An operation on ints: on numbers where the result is exact, else on bigints, with no limit. */
export function intOperation(
  quick: (a: number, b: number) => number,
  exact: (a: bigint, b: bigint) => bigint,
): (a: Int, b: Int) => Int {
  return (a, b) => {
    const result = typeof a === 'number' && typeof b === 'number' ? quick(a, b) : Number.NaN;
    return Number.isSafeInteger(result) ? result + 0 : exact(BigInt(a), BigInt(b));
  };
}

export const addInts = intOperation(
  (a, b) => a + b,
  (a, b) => a + b,
);

export const subtractInts = intOperation(
  (a, b) => a - b,
  (a, b) => a - b,
);

/** Of two doubles or two ints, rounded only after the subtraction. */
export const difference = (a: Int, b: Int): number =>
  typeof a === 'number' && typeof b === 'number' ? a - b : Number(BigInt(a) - BigInt(b));

const SURROGATE = /[\ud800-\udfff]/;

/** Null is least. Text goes by its UTF-8 bytes, from which JavaScript's order departs only beyond the basic plane. */
export function compare(a: Value, b: Value): number {
  if (a === b) return 0;
  if (a === null || b === null) return a === null ? -1 : 1;
  if (typeof a === 'string' && typeof b === 'string' && (SURROGATE.test(a) || SURROGATE.test(b))) {
    return Buffer.compare(Buffer.from(a), Buffer.from(b));
  }
  if (a < b) return -1;
  return a > b ? 1 : 0;
}

export function compareLists(a: readonly Value[], b: readonly Value[]): number {
  for (let index = 0; index < a.length; index++) {
    const order = compare(a[index] ?? null, b[index] ?? null);
    if (order !== 0) return order;
  }
  return 0;
}
