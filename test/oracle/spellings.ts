// Values as files spell them, and what each means. undefined is a rejected row. Every engine must agree.
const NOON = '2025-10-01T12:00:00.000Z';
const MIDNIGHT = '2025-10-01T00:00:00.000Z';

export const SPELLINGS = {
  text: [
    { type: 'string' },
    {},
    [
      ['007', '007'],
      ['  a b\t', 'a b'],
      ['\u00a0x\u00a0', 'x'],
      [' ', null],
      ['NULL', 'NULL'],
      ['1.10', '1.10'],
      ['é', 'é'],
    ],
  ],
  ints: [
    { type: 'int' },
    {},
    [
      ['007', 7],
      ['+5', 5],
      ['-3.00', -3],
      ['', null],
      ['NA', null],
      ['1.5', undefined],
      ['0x1f', undefined],
      ['1_000', undefined],

      ['9223372036854775808', undefined],
    ],
  ],
  doubles: [
    { type: 'double' },
    {},
    [
      ['1e3', 1000],
      ['.5', 0.5],
      ['-0', 0],
      ['NaN', null],
      ['Infinity', undefined],
      ['1e999', undefined],
      ['1,5', undefined],
      ['5d', undefined],
    ],
  ],
  booleans: [
    { type: 'boolean' },
    {},
    [
      ['TRUE', true],
      ['no', false],
      ['1', true],
      ['2', undefined],
    ],
  ],
  times: [
    { type: 'timestamp' },
    {},
    [
      ['2025-10-01T12:00:00Z', NOON],
      ['2025-10-01 12:00:00', NOON],
      ['2025-10-01T12:00Z', NOON],
      ['2025-10-01', MIDNIGHT],
      ['2025-10-01T14:00:00+02:00', NOON],
      ['2025-10-01 06:30:00 -0530', NOON],
      ['2025-10-01 13:00:00+01', NOON],
      ['2025/10/1 12:00 UTC', NOON],
      ['2025-10-01T12:00:00.0009999Z', NOON],
      ['1969-12-31T23:59:59.9996Z', '1969-12-31T23:59:59.999Z'],
      ['1500-01-01', '1500-01-01T00:00:00.000Z'],
      ['1759320000', NOON],
      ['1759320000.001', '2025-10-01T12:00:00.001Z'],
      ['1759320000000', NOON],
      ['1759320000000000', NOON],
      ['1759320000000000000', NOON],
      ['-1', '1969-12-31T23:59:59.000Z'],
      ['20251001', MIDNIGHT],
      ['20251001T120000Z', NOON],
      ['202510011200', NOON],
      ['1 Oct 2025', MIDNIGHT],
      ['October 1, 2025 12:00 PM', NOON],
      ['Wed, 01 Oct 2025 14:00:00 +0200', NOON],
      ['01-OCT-2025', MIDNIGHT],
      ['03/04/2025', undefined],
      ['01/02/03', undefined],
      ['2025-02-30', undefined],
      ['2025-10-01 12:00:00 EST', undefined],
      ['45931', undefined],
      ['2025-10-01T25:00:00', undefined],
      ['infinity', undefined],
      ['epoch', undefined],
      ['2025', '1970-01-01T00:33:45.000Z'],
    ],
  ],
  patterned: [
    { type: 'timestamp', format: '%d/%m/%Y %H:%M' },
    {},
    [
      ['01/10/2025 12:00', NOON],
      ['1/10/2025 12:00', NOON],
      ['10/31/2025 12:00', undefined],
      ['01/10/25 12:00', undefined],
      ['2025-10-01T12:00:00Z', NOON],
    ],
  ],
  zoned: [
    { type: 'timestamp', format: '%y%m%d at %I:%M:%S.%f %p%z' },
    { timezone: 'Asia/Tokyo' },
    [
      ['251001 at 02:00:00.000000 PM+0200', NOON],
      ['691231 at 11:59:59.500000 PM+0000', '1969-12-31T23:59:59.500Z'],
    ],
  ],
  millis: [
    { type: 'timestamp', format: 'epoch_ms' },
    { timezone: 'Asia/Tokyo' },
    [
      ['1000', '1970-01-01T00:00:01.000Z'],
      ['45931', '1970-01-01T00:00:45.931Z'],
      ['soon', undefined],
    ],
  ],
  local: [
    { type: 'timestamp' },
    { timezone: 'America/New_York' },
    [
      ['2025-10-01 08:00:00', NOON],
      ['2025-10-01T12:00:00Z', NOON],
      ['2025-10-01T14:00:00+02:00', NOON],
      ['1759320000', NOON],
      ['2025-10-01', '2025-10-01T04:00:00.000Z'],
      ['2025-11-02 01:30:00', '2025-11-02T05:30:00.000Z'],
      ['2025-11-02 03:00:00', '2025-11-02T08:00:00.000Z'],
      ['2025-03-09 02:30:00', '2025-03-09T07:30:00.000Z'],
      ['2025-03-09 04:00:00', '2025-03-09T08:00:00.000Z'],
    ],
  ],
};

/** One source for each entry above, all read by the version g v1. */
export function spellingsProject() {
  const entries = Object.entries(SPELLINGS);
  const source = ([name, [column, settings]]) => [
    name,
    {
      path: `bronze/${name}.csv`,
      columns: { n: 'int', ts: 'timestamp', v: column },
      time: 'ts',
      maxRejected: 1,
      ...settings,
    },
  ];
  const features = Object.fromEntries(
    entries.map(([name]) => [`n_${name}`, { agg: 'count', window: '1h', source: name }]),
  );
  const lines = (cases) => cases.map(([text], index) => `${index},${NOON},"${text}"\n`).join('');
  return {
    config: {
      name: 'spellings',
      sources: Object.fromEntries(entries.map(source)),
      featureGroups: { g: { source: 'text', entity: ['n'], versions: { v1: { features } } } },
    },
    files: Object.fromEntries(entries.map(([name, [, , cases]]) => [`${name}.csv`, `n,ts,v\n${lines(cases)}`])),
  };
}

/** `mended` has, by text, the values that only tidying finds. */
export function expectSpellings(name, rows, mended = new Map()) {
  const cases = SPELLINGS[name][2].map(([text, value]) => [text, value === undefined ? mended.get(text) : value]);
  expect(cases.map(([text], index) => [text, rows.find(({ n }) => n === index)?.v])).toEqual(cases);
}
