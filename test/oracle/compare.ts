const KEYS = ['event_time', 'k', 'k2', 'id', 'x', 'i', 's', 'flag', 'seen', 'big', 'seq'];
const keyOf = (row) => JSON.stringify(KEYS.map((key) => String(row[key] ?? null)));
const sorted = (rows) => rows.toSorted((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1));

/** Expects the same rows in any order: sums, moments and percentiles of doubles to 1e-9 relative, all else exactly. */
export function expectSameRows(actual, expected, features) {
  const isRounded = (name) =>
    ['avg', 'stddev', 'variance', 'median', 'percentile'].includes(features[name]?.agg) ||
    (features[name]?.agg === 'sum' && !['i', 'big'].includes(features[name].column));
  const wanted = sorted(expected);
  const snapped = sorted(actual).map((row, index) =>
    Object.fromEntries(
      Object.entries(row).map(([name, value]) => {
        const other = wanted[index]?.[name];
        const isClose =
          isRounded(name) && value !== null && other !== null && Math.abs(value - other) <= 1e-9 * Math.abs(other);
        return [name, isClose ? other : value];
      }),
    ),
  );
  expect(snapped).toEqual(wanted);
}
