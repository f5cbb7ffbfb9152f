// Records as files spell them, with the values that they hold. Every way of reading a file must give these.

export const NOON = '2025-10-01T12:00:00.000Z';
export const REJECTED = 'rejected';
export const COLUMNS = {
  id: 'string',
  ts: 'timestamp',
  s: 'string',
  i: 'int',
  d: 'double',
  b: 'boolean',
  t: 'timestamp',
};

const withKey = (key, cases) => cases.map(([written, value]) => [`"${key}": ${written}`, { [key]: value }]);

/** A record's members besides its id and time, and its values that are not null. */
export const JSON_CASES = [
  ...withKey('s', [
    ['1e3', '1000.0'],
    ['1E+3', '1000.0'],
    ['1.10', '1.1'],
    ['1.000', '1.0'],
    ['-0.50', '-0.5'],
    ['0.0', '0.0'],
    ['-0.0', '-0.0'],
    ['-0', '0'],
    ['100', '100'],
    ['12345678.9', '12345678.9'],
    ['0.0001', '0.0001'],
    ['0.00001', '1e-05'],
    ['1.5e300', '1.5e+300'],
    ['2e23', '2e+23'],
    ['1e15', '1000000000000000.0'],
    ['1e16', '1e+16'],
    ['0.10000000000000001', '0.1'],
    ['0.30000000000000004', '0.30000000000000004'],
    ['9007199254740993', '9007199254740993'],
    ['123456789012345678901234567890', '123456789012345678901234567890'],
    ['true', 'true'],
    ['"1.10"', '1.10'],
    ['"1e3"', '1e3'],
    ['" \\u00e9\\t"', 'é'],
    ['"a\\"b\\\\c\\nd"', 'a"b\\c\nd'],
    ['"{ \\"a\\": 1.10 }"', '{ "a": 1.10 }'],
    ['"NULL"', 'NULL'],
    ['""', null],
    ['null', null],
    ['{ "b": 1.10, "2": [1e3, null], "a": "\\u00e9 1.10" }', '{"b":1.1,"2":[1000.0,null],"a":"é 1.10"}'],
    ['[ 1e-7, 1e21, "a\\/b\\u001f" ]', '[1e-7,1e21,"a/b\\u001F"]'],
    ['{ }', '{}'],
  ]),
  ...withKey('i', [
    ['1e3', 1000],
    ['1.000', 1],
    ['"1.000"', 1],
    ['9007199254740993', 9007199254740993n],
    ['-9223372036854775808', -9223372036854775808n],
    ['" +007 "', 7],
    ['"N/A"', null],
    ['NaN', null],
  ]),
  ...withKey('d', [
    ['1.10', 1.1],
    ['1e3', 1000],
    ['".5"', 0.5],
    ['9007199254740993', 9007199254740992],
    ['nan', null],
  ]),
  ...withKey('b', [
    ['true', true],
    ['0', false],
    ['"Yes"', true],
  ]),
  ...withKey('t', [
    ['1759320000', NOON],
    ['1.75932e9', NOON],
    ['1759320000.001', '2025-10-01T12:00:00.001Z'],
    ['1759320000000000000', NOON],
    ['"20251001T240000"', '2025-10-02T00:00:00.000Z'],
  ]),
  ['"\\u0073": "escaped"', { s: 'escaped' }],
  ['"other": {"s": "inner"}', {}],
  ['"s": "comma",', { s: 'comma' }],
];

/** What the quick load leaves to the usual one, such as keys that repeat, or are in another case or spacing. */
export const UNUSUAL_CASES = [
  ['"i": 1e16', { i: 10000000000000000n }],
  ['"s": "first", "s": "second"', { s: 'first' }],
  ['"S": "upper"', { s: 'upper' }],
  ['" I ": 1e3', { i: 1000 }],
  ['"S": 1.10', { s: '1.1' }],
  ['"S": "upper", "s": "own"', { s: 'own' }],
  ['"S": "upper", "s": null', {}],
  ['"s ": "spaced", "S": "upper"', { s: 'upper' }],
];

export const BAD_JSON_CASES = [
  '"i": 1.5',
  '"i": "1e3"',
  '"i": 9223372036854775808',
  '"i": true',
  '"d": 1e999',
  '"d": Infinity',
  '"d": [1]',
  '"b": 2',
  '"t": 20362',
  '"s": 01',
  '"s": \'single\'',
  '"s": "a",,',
].map((members) => [members, REJECTED]);

/** For a source whose `s` is from `pay.sum`, and whose `i` is from `list.1`. */
export const NESTED_CASES = [
  ['"pay": {"sum": 1.10}, "list": [1, 2e1]', { s: '1.1', i: 20 }],
  ['"pay": {"sum": "1.10"}, "list": {"1": 3}', { s: '1.10', i: 3 }],
  ['"pay": {"sum": 0.00001}', { s: '1e-05' }],
  ['"pay": {"sum": { "a": 1.0 }}', { s: '{"a":1.0}' }],
  ['"Pay": {" SUM": "respelled"}', { s: 'respelled' }],
  ['"pay.sum": "own", "pay": {"sum": "inner"}', { s: 'own' }],
  ['"pay.sum": null, "pay": {"sum": "inner"}', { s: 'inner' }],
  ['"pay": "{\\"sum\\": 1}", "list": "[1, 2]"', {}],
  ['"pay": 5, "list": [1]', {}],
];

/** The fields `s,i,d,b,t` of a line. */
export const CSV_CASES = [
  ['1.10,1,1.10,y,1759320000', { s: '1.10', i: 1, d: 1.1, b: true, t: NOON }],
  ['1e3,42.0,1e3,F,2025-10-01 14:00+02', { s: '1e3', i: 42, d: 1000, b: false, t: NOON }],
  ['1.000,,1.000,,', { s: '1.000', d: 1 }],
  ['"a, ""b""\nc",,,,', { s: 'a, "b"\nc' }],
  [' "a,b" ,"7",,,', { s: 'a,b', i: 7 }],
  ['12" pipe,,,,', { s: '12" pipe' }],
  ['back\\slash,,,,', { s: 'back\\slash' }],
  ['"",NULL,NaN,NA,', {}],
  [' é\u00a0, 5 ,,,', { s: 'é', i: 5 }],
  ['one more,,,,,', { s: 'one more' }],
  ['two more,,,,1759320000,,', { s: 'two more', t: NOON }],
];

export const BAD_CSV_CASES = ['short,1', 'long,,,,,,x', 'x,1.5,,,', 'x,,0x1f,,', 'x,,,2,', 'x,,,,2025-02-30'].map(
  (fields) => [fields, REJECTED],
);

/** A Parquet field as DuckDB's SQL, the column that reads it, and the value. */
export const PARQUET_CASES = [
  ['42::DOUBLE', 'string', '42'],
  ['12345678.9::DOUBLE', 'string', '12345678.9'],
  ['1e16::DOUBLE', 'string', '1e+16'],
  ['0.0005::DOUBLE', 'string', '0.0005'],
  ['0.1::FLOAT', 'string', '0.1'],
  ['1.10::DECIMAL(9, 2)', 'string', '1.10'],
  ["DATE '2025-10-01'", 'string', '2025-10-01'],
  ["TIMESTAMP '2025-10-01 12:00:00.5'", 'string', '2025-10-01T12:00:00.5'],
  ["{a: 1e7::DOUBLE, b: ['x', NULL]}", 'string', '{"a":10000000.0,"b":["x",null]}'],
  ['NULL::STRUCT(a INT)', 'string', null],
  ['1e16::DOUBLE', 'int', 10000000000000000n],
  ['1.000::DECIMAL(9, 3)', 'int', 1],
  ['0.1::FLOAT', 'double', 0.1],
  ["'nan'::DOUBLE", 'double', null],
  ['1759320000.5::DOUBLE', 'timestamp', '2025-10-01T12:00:00.500Z'],
  ["TIMESTAMPTZ '2025-10-01 14:00:00+02'", 'timestamp', NOON],
];
