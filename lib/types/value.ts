/** A value in Node. A time is epoch milliseconds. An int is a bigint only where a number would round it. */
export type Value = string | number | bigint | boolean | null;

/** A value in an expression's tree, which fingerprints hash. An int is its digits, to keep all 64 bits. */
export type Constant = string | number | boolean | null;
