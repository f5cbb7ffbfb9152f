/** Where one way of computing gives way to another. None changes a result. */
export const TUNING = {
  /** Below this, the pass's extra queries cost more than it saves. */
  fewestPassRows: 50_000,
  /** Below this, the pass ends before another thread has started. */
  fewestThreadedRows: 500_000,
  /** Below this, reused columns are read and written like any others. docs/performance.md says what splicing gains. */
  fewestSplicedRows: 50_000,
  /** Below this, a file of silver has no index of its ids. */
  fewestIndexedRows: 100_000,
  /** Up to this many rows, a join first sets the events of their entities aside. */
  mostNarrowingRows: 20_000,
  /** As many as fit within the default memory limit. */
  rowsPerSlice: 6_000_000,
};
