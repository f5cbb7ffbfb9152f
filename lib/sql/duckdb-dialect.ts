import { storedType, type ValueType } from '../types/columns';
import type { Dialect, MeasureKind, Sql, WindowForm } from '../types/dialect';

const text = (value: string): Sql => `'${value.replaceAll("'", "''")}'`;
const name = (identifier: string): Sql => `"${identifier.replaceAll('"', '""')}"`;
const type = (of: string): Sql => storedType(of as ValueType).sqlName.duckdb;

/** ICU takes the second of a repeated hour, so try the offset of some hours before, and keep it if it fits. */
function localToUtc(local: Sql, zone: string): Sql {
  const converted = (time: Sql): Sql => `timezone(${text(zone)}, ${time})`;
  const early = `(${converted(`${local} - INTERVAL 6 HOUR`)} + INTERVAL 6 HOUR)`;
  return `CAST(CASE WHEN ${converted(early)} = ${local} THEN ${early} ELSE ${converted(local)} END AS TIMESTAMP)`;
}

/** The list of one item names the match, which would else be made anew for each group. */
const withGroups: Dialect['withGroups'] = (value, pattern, count, body) => {
  const names = Array.from({ length: count }, (_, index) => `'g${index + 1}'`);
  const match = `regexp_extract(${value}, ${text(pattern)}, [${names.join(', ')}])`;
  return `list_transform([${match}], lambda _match: ${body((index) => `_match['g${index}']`)})[1]`;
};

/** trim() decodes every character, and few values need it: those that start and end in visible ASCII do not. */
function trim(value: Sql, characters: string): Sql {
  const endings = [...characters].map((character) => `suffix(${value}, ${text(character)})`);
  return `CASE WHEN ${value} >= '!' AND ${value} < chr(127) AND NOT (${endings.join(' OR ')})
      THEN ${value} ELSE trim(${value}, ${text(characters)}) END`;
}

function struct(fields: Record<string, Sql>): Sql {
  const named = Object.entries(fields).map(([key, value]) => `${name(key)} := ${value}`);
  return `struct_pack(${named.join(', ')})`;
}

/** Under hash(), one in eight keys like `cust0003-shop000` collides with another. A sort key keeps all rows apart. */
function digest(columns: Sql[], condition: Sql): Sql {
  const bytes = `create_sort_key(${columns.map((column) => `${column}, 'asc nulls last'`).join(', ')})`;
  return `CAST(sum(CAST(md5_number(${bytes}) >> 64 AS UBIGINT)) FILTER (${condition}) AS VARCHAR)`;
}

/** Frames use trees, which never subtract. var_samp there loses digits on large, close values. */
const FORMS: Record<MeasureKind, WindowForm> = {
  count: 'frames',
  sum: 'frames',
  min: 'frames',
  max: 'frames',
  distinct: 'frames',
  quantile: 'frames',
  variance: 'blocks',
  lowest: 'spans',
  highest: 'spans',
  frequent: 'spans',
  histogram: 'spans',
};

export const duckdb: Dialect = {
  engine: 'duckdb',
  name,
  text,
  type,

  formOf: ({ kind }) => FORMS[kind],
  hasAsOfJoin: true,
  countsBeforeRanking: true,
  // The ids themselves let a scan pass over row groups by their bounds.
  idKeys: (id) => id,

  // The session sets ieee_floating_point_ops to false, under which dividing by zero gives null.
  divide: (a, b) => `(${a} / ${b})`,
  sqrt: (x) => `try(sqrt(${x}))`,
  quotient: (a, b) => `(${a} // ${b})`,

  epochMillis: (timestamp) => `epoch_ms(${timestamp})`,
  epochMicros: (timestamp) => `epoch_us(${timestamp})`,
  fromMillis: (millis) => `make_timestamp_ms(${millis})`,
  fromDays: (days) => `(DATE '1970-01-01' + CAST(${days} AS INT))`,
  strptime: (value, format) => `CAST(try_strptime(${value}, ${text(format)}) AS TIMESTAMP)`,
  localToUtc,
  utcToLocal: (utc, zone) => `timezone(${text(zone)}, make_timestamptz(epoch_us(${utc})))`,
  addMonths: (timestamp, months) => `(${timestamp} + to_months(${months}))`,
  isoText: (timestamp) => `strftime(CAST(${timestamp} AS TIMESTAMP), '%Y-%m-%dT%H:%M:%S.%gZ')`,
  doubleText: (double) => `regexp_replace(CAST(${double} AS VARCHAR), '\\.0$', '')`,

  matches: (value, pattern) => `regexp_matches(${value}, ${text(pattern)})`,
  withGroups,
  trim,

  struct,
  list: (items) => `[${items.join(', ')}]`,
  listLength: (list) => `len(${list})`,
  item: (list, index) => `${list}[${index + 1}]`,
  mapItems: (list, item, body) => `list_transform(${list}, lambda ${item}: ${body})`,
  pluck: (list, field) => `list_transform(${list}, lambda _item: _item.${field})`,
  hash: (values) => `hash(hash(${values.join(', ')}))`,
  fromHex: (digits) => `CAST('0x' || ${digits} AS BIGINT)`,
  quantiles: (value, shares) => `quantile_cont(${value}, [${shares.join(', ')}])`,
  collect: (value) => `list(${value})`,
  firstItems: (list, count) => `list_slice(${list}, 1, ${count})`,
  lastItems: (list, count) => `list_slice(list_reverse(${list}), 1, ${count})`,
  map: (entries) => `MAP {${entries.map(([key, value]) => `${key}: ${value}`).join(', ')}}`,
  fail: (message) => `error(${message})`,
  series: (first, last, step) => `unnest(generate_series(${first}, ${last}, ${step}))`,
  digest,
};
