import type { ColumnType, TextForm } from './column-type';

/** Whether digits would not survive as a number: they start with a zero, or are too many. */
export const looksLikeCode = (text: string): boolean => /^[+-]?0\d|^\d{19}/.test(text);

/** For a type that Node and the engines spell alike by themselves. */
export const PLAIN_TEXT: TextForm = {
  sql: (dialect, value) => `CAST(${value} AS ${dialect.type('string')})`,
  of: String,
};

export const stringType: ColumnType = {
  sqlName: { duckdb: 'VARCHAR', spark: 'STRING' },
  glueName: 'string',
  isNumeric: false,
  parsing: {
    expected: 'text',
    reader: () => (text) => text,
    sql: (_dialect, text) => text,
    normaliseSql: (_dialect, value) => `nullif(${value}, '')`,
    fromArgument: (text) => text,
  },
  constants: {
    fromDefault: (given) => (typeof given === 'string' && !given.includes('\0') ? given : undefined),
    sql: (dialect, constant) => dialect.text(String(constant)),
  },
  text: PLAIN_TEXT,
  featureStore: { type: 'String', canIdentify: true, toText: String, fromText: (text) => text },
  stats: { bins: 'values', trend: 'distinct', asNumber: () => 'CAST(NULL AS DOUBLE)' },
  recognition: {
    countsValue: ({ text }) => looksLikeCode(text),
    fitsField: () => true,
  },
  docs: { holds: 'Text', clean: 'Anything', tidied: '' },
};
