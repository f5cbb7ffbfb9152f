/** A time is epoch milliseconds. An int is a bigint only where a number would round it. */
export type Value = string | number | bigint | boolean | null;
