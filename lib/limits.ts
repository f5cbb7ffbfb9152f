/** Bounds above any real use, so that a slip is refused at once. docs/limits.md lists them for users. */
export const LIMITS = {
  rangeDays: 36_600,
  windowDays: 3_660,
  featuresPerVersion: 1_000,
  columnsPerSource: 1_000,
  listItems: 1_000,
  histogramValues: 1_000,
  expressionCharacters: 10_000,
  expressionDepth: 64,
  expressionTerms: 5_000,
  derivedLevels: 32,
  recordBytes: 16 * 1024 * 1024,
  fieldsPerLine: 100_000,
  jsonDepth: 100,
  /** A packed file may unpack to this many times its size, or to `inflatedBytes` if that is more. */
  inflation: 300,
  inflatedBytes: 256 * 1024 * 1024,
  ticksPerWindow: 1_000_000,
  localTickRowsPerChunk: 500_000_000,
  concurrency: 40,
} as const;
