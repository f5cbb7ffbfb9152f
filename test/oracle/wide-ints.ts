// Ints that no double holds, with their features worked out by hand. Every engine must give these.
const P53 = 2n ** 53n;
const MOST = 2n ** 63n - 1n;
const LEAST = -(2n ** 63n);

/** Each entity's values, a minute apart. */
const VALUES = {
  cancelling: [P53 + 1n, -P53],
  close: [MOST - 2n, MOST - 1n, MOST],
  ends: [LEAST, MOST],
  // The two in the middle overflow together, though every row's sum fits.
  detour: [-MOST, MOST, MOST, -MOST],
};

const AGGS = ['avg', 'variance', 'stddev', 'min', 'max', 'count_distinct', 'first', 'last'];
const over = (agg, more = {}) => ({ agg, column: 'big', window: '1h', ...more });

/** At each entity's last row. */
const EXPECTED = {
  cancelling: { f_avg: 0.5, f_sum: 1, f_min: -P53, f_max: P53 + 1n, f_first: P53 + 1n, f_last: -P53, above: 1 },
  close: { f_avg: 2 ** 63, f_variance: 1, f_stddev: 1, f_count_distinct: 3, f_min: MOST - 2n, f_max: MOST, longer: 1 },
  ends: { f_avg: -0.5, f_sum: -1, f_variance: 2 ** 127, f_first: LEAST, f_last: MOST },
  detour: { f_avg: 0, f_sum: 0, f_count_distinct: 2 },
};

/** Of the first `cancelling` row, where `big` is 2^53 + 1 and `near` is the double 2^53. */
const EXPRESSIONS = [
  ['big = near', false],
  ['big != near', true],
  ['big > near', true],
  ['near >= big', false],
  ['-big < -near', true],
  ['big - 1 = near', true],
  ['big <= 9007199254740992.0', false],
  ['near < 9007199254740993', true],
  ['big in (9007199254740992, 0.5)', false],
  ['big in (9007199254740993, 0.5)', true],
  ['big between 0.5 and near', false],
  ['nullif(big, near)', 2 ** 53],
  ['nullif(big - 1, near)', null],
  ['9223372036854775807 < near * 1024', true],
  ['big * 1024 - big * 1023', P53 + 1n],
  ['big * big % 10', 9],
  ['9223372036854775807 + big - big', MOST],
  ['abs(-9223372036854775807 - 1) - 1', MOST],
  ['(-9223372036854775807 - 1) % -1', 0],
  ['(big + 1) % (big - big)', null],
  ['(big - 1) * 4096 / 1024', 2 ** 55],
  ['sqrt((big - 1) * (big - 1))', 2 ** 53],
  ['(big + 2) / 1', 2 ** 53 + 4],
  ['(-big - 2) / 1', -(2 ** 53) - 4],
];

export const WIDE_SOURCE = {
  columns: { id: 'string', card: 'string', ts: 'timestamp', big: 'int', near: 'double' },
  time: 'ts',
  id: ['id'],
};

export const WIDE_FEATURES = {
  ...Object.fromEntries(AGGS.map((agg) => [`f_${agg}`, over(agg)])),
  f_sum: over('sum', { where: "card != 'close'" }),
  longer: over('variance', { window: '2h' }),
  above: over('count', { where: 'big > near' }),
  ...Object.fromEntries(
    EXPRESSIONS.map(([expr], index) => [`e${index}`, { expr: `case when id = 'cancelling0' then ${expr} end` }]),
  ),
};

/** They start just before a whole hour, so that a window has a part in each of two blocks. */
export const WIDE_ROWS = Object.entries(VALUES).flatMap(([card, values]) =>
  values.map((big, index) => ({
    id: `${card}${index}`,
    card,
    ts: new Date(Date.parse('2025-10-05T09:59Z') + index * 60_000).toISOString(),
    big: String(big),
    near: 2 ** 53,
  })),
);

export function expectWideValues(rows) {
  const byId = Object.fromEntries(rows.map((row) => [row.id, row]));
  const lastRows = Object.entries(VALUES).map(([card, values]) => [card, byId[`${card}${values.length - 1}`]]);
  expect(Object.fromEntries(lastRows)).toMatchObject(EXPECTED);
  expect(EXPRESSIONS.map(([expr], index) => [expr, byId.cancelling0[`e${index}`]])).toEqual(EXPRESSIONS);
}
