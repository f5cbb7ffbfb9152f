import { itemType, type ValueType } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';

const TYPES: Record<string, Sql> = {
  string: 'VARCHAR',
  int: 'BIGINT',
  double: 'DOUBLE',
  boolean: 'BOOLEAN',
  timestamp: 'TIMESTAMP',
  date: 'DATE',
};

const text = (value: string): Sql => `'${value.replaceAll("'", "''")}'`;
const name = (identifier: string): Sql => `"${identifier.replaceAll('"', '""')}"`;
const type = (of: ValueType): Sql => TYPES[of] ?? `${TYPES[itemType(of) ?? of]}[]`;

export const duckdb: Dialect = {
  engine: 'duckdb',
  name,
  text,
  type,

  // Frames use segment trees, which never subtract. var_samp there loses digits on large, close values.
  formOf: ({ kind }) => (kind === 'variance' ? 'blocks' : 'frames'),
  hasAsOfJoin: true,
  countsBeforeRanking: true,
  gathered: (relation) => `FROM ${relation}`,

  // The session sets ieee_floating_point_ops to false, under which dividing by zero gives null.
  divide: (a, b) => `(${a} / ${b})`,
  remainder: (a, b) => `(${a} % ${b})`,
  ln: (x) => `try(ln(${x}))`,
  sqrt: (x) => `try(sqrt(${x}))`,
  quotient: (a, b) => `(${a} // ${b})`,

  epochMillis: (timestamp) => `epoch_ms(${timestamp})`,
  epochMicros: (timestamp) => `epoch_us(${timestamp})`,
  fromMillis: (millis) => `make_timestamp_ms(${millis})`,
  fromDays: (days) => `(DATE '1970-01-01' + CAST(${days} AS INT))`,
  isodow: (timestamp) => `isodow(${timestamp})`,
  strptime: (value, format) => `CAST(try_strptime(${value}, ${text(format)}) AS TIMESTAMP)`,
  localToUtc: (local, zone) => {
    // ICU takes the second of a repeated hour, so try the offset of some hours before, and keep it if it fits.
    const utc = (time: Sql): Sql => `timezone(${text(zone)}, ${time})`;
    const early = `(${utc(`${local} - INTERVAL 6 HOUR`)} + INTERVAL 6 HOUR)`;
    return `CAST(CASE WHEN timezone(${text(zone)}, ${early}) = ${local} THEN ${early} ELSE ${utc(local)} END AS TIMESTAMP)`;
  },

  matches: (value, pattern) => `regexp_matches(${value}, ${text(pattern)})`,
  // The list of one item names the match, which would else be made anew for each group.
  withGroups: (value, pattern, count, body) => {
    const names = Array.from({ length: count }, (_, index) => `'g${index + 1}'`);
    const match = `regexp_extract(${value}, ${text(pattern)}, [${names.join(', ')}])`;
    return `list_transform([${match}], lambda _match: ${body((index) => `_match['g${index}']`)})[1]`;
  },
  // trim() decodes every character, and few values need it: those that start and end in visible ASCII do not.
  trim: (value, characters) =>
    `CASE WHEN ${value} >= '!' AND ${value} < chr(127) AND NOT (${[...characters].map((c) => `suffix(${value}, ${text(c)})`).join(' OR ')})
      THEN ${value} ELSE trim(${value}, ${text(characters)}) END`,

  struct: (fields) =>
    `struct_pack(${Object.entries(fields)
      .map(([key, value]) => `${name(key)} := ${value}`)
      .join(', ')})`,
  list: (items) => `[${items.join(', ')}]`,
  listLength: (list) => `len(${list})`,
  item: (list, index) => `${list}[${index + 1}]`,
  pluck: (list, field) => `list_transform(${list}, lambda _item: _item.${field})`,
  hash: (values) => `hash(hash(${values.join(', ')}))`,
  fromHex: (digits) => `CAST('0x' || ${digits} AS BIGINT)`,
  quantiles: (value, shares) => `quantile_cont(${value}, [${shares.join(', ')}])`,
  collect: (value) => `list(${value})`,
  lastItems: (list, count) => `list_slice(list_reverse(${list}), 1, ${count})`,
  series: (first, last, step) => `unnest(generate_series(${first}, ${last}, ${step}))`,
  // Under hash(), one in eight keys like `cust0003-shop000` collides with another. A sort key keeps all rows apart.
  digest: (columns, condition) => {
    const bytes = `create_sort_key(${columns.map((column) => `${column}, 'asc nulls last'`).join(', ')})`;
    return `CAST(sum(CAST(md5_number(${bytes}) >> 64 AS UBIGINT)) FILTER (${condition}) AS VARCHAR)`;
  },
};
