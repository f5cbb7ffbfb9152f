import { storedType, type ValueType } from '../types/columns';
import type { Dialect, MeasureKind, Sql, WindowForm } from '../types/dialect';

const text = (value: string): Sql => `'${value.replace(/['\\]/g, '\\$&')}'`;
const type = (of: string): Sql => storedType(of as ValueType).sqlName.spark;

/** Without the flag, Java's $ also matches before a last U+0085 or U+2028. */
const regex = (pattern: string): Sql => text(`(?d)${pattern}`);

/** btrim() copies every character, and few values need it: those that start and end in visible ASCII do not. */
function trim(value: Sql, characters: string): Sql {
  const endings = [...characters].map((character) => `endswith(${value}, ${text(character)})`);
  return `CASE WHEN ${value} >= '!' AND ${value} < '~' AND NOT (${endings.join(' OR ')})
      THEN ${value} ELSE btrim(${value}, ${text(characters)}) END`;
}

/** xxhash64 skips nulls, which would make (null, 1) and (1, null) alike. */
function digest(columns: Sql[], condition: Sql): Sql {
  const hash = `xxhash64(${columns.map((column) => `${column}, ${column} IS NULL`).join(',')})`;
  // Adding decimals is slow, so the hashes are added in three parts, whose sums fit in 64 bits.
  const parts = [`${hash} & 4194303`, `shiftright(${hash}, 22) & 4194303`, `shiftright(${hash}, 44)`];
  const sums = parts.map((part, index) => {
    const sum = `sum(CASE WHEN ${condition} THEN ${part} END)`;
    return `CAST(${sum} AS DECIMAL(19, 0)) * ${2 ** (22 * index)}BD`;
  });
  return `CAST(${sums.join(' + ')} AS STRING)`;
}

/** Java writes an exponent from 1.0E7 and below 0.001, and spells it in its own way. */
function doubleText(double: Sql): Sql {
  const java = `CAST(${double} AS STRING)`;
  const replaced = (value: Sql, pattern: string, by: string): Sql =>
    `regexp_replace(${value}, ${text(pattern)}, ${text(by)})`;
  const plain = replaced(`CAST(CAST(${java} AS DECIMAL(38, 21)) AS STRING)`, '\\.?0+$', '');
  const signed = replaced(replaced(java, '(\\.0)?E', 'e'), 'e(\\d)', 'e+$1');
  return `CASE WHEN ${double} = 0 THEN '0' WHEN abs(${double}) >= 1e-4D AND abs(${double}) < 1e16D THEN ${plain}
    ELSE ${replaced(signed, 'e-(\\d)$', 'e-0$1')} END`;
}

/** Spark aggregates a sliding frame anew for every row, and has no distinct counts in windows. */
const FORMS: Record<MeasureKind, WindowForm> = {
  count: 'blocks',
  sum: 'blocks',
  min: 'blocks',
  max: 'blocks',
  variance: 'blocks',
  distinct: 'sweep',
  quantile: 'spans',
  lowest: 'spans',
  highest: 'spans',
  frequent: 'spans',
  histogram: 'spans',
};

export const spark: Dialect = {
  engine: 'spark',
  name: (identifier) => `\`${identifier.replaceAll('`', '``')}\``,
  text,
  type,

  formOf: ({ kind }) => FORMS[kind],
  hasAsOfJoin: false,
  countsBeforeRanking: false,
  // Eight bytes are shuffled and compared far more cheaply than texts.
  idKeys: (id) => [`xxhash64(${id.join(', ')})`],

  divide: (a, b) => `try_divide(${a}, ${b})`,
  sqrt: (x) => `nanvl(sqrt(${x}), NULL)`,
  quotient: (a, b) => `(${a} div ${b})`,

  epochMillis: (timestamp) => `unix_millis(${timestamp})`,
  epochMicros: (timestamp) => `unix_micros(${timestamp})`,
  fromMillis: (millis) => `timestamp_millis(${millis})`,
  fromDays: (days) => `date_from_unix_date(CAST(${days} AS INT))`,
  localToUtc: (local, zone) => `to_utc_timestamp(${local}, ${text(zone)})`,
  utcToLocal: (utc, zone) => `from_utc_timestamp(${utc}, ${text(zone)})`,
  addMonths: (timestamp, months) => `(${timestamp} + make_ym_interval(0, ${months}))`,
  isoText: (timestamp) => `date_format(${timestamp}, ${text("yyyy-MM-dd'T'HH:mm:ss.SSS'Z'")})`,
  doubleText,

  matches: (value, pattern) => `regexp_like(${value}, ${regex(pattern)})`,
  withGroups: (value, pattern, _count, body) =>
    body((index) => `regexp_extract(${value}, ${regex(pattern)}, ${index})`),
  trim,

  struct: (fields) => `named_struct(${Object.entries(fields).map(([key, value]) => `${text(key)}, ${value}`)})`,
  list: (items) => `array(${items.join(', ')})`,
  listLength: (list) => `array_size(${list})`,
  item: (list, index) => `${list}[${index}]`,
  mapItems: (list, item, body) => `transform(${list}, ${item} -> ${body})`,
  pluck: (list, field) => `${list}.${field}`,
  hash: (values) => `xxhash64(${values.join(', ')})`,
  fromHex: (digits) => `CAST(conv(${digits}, 16, 10) AS BIGINT)`,
  quantiles: (value, shares) => `percentile(${value}, array(${shares.join(', ')}))`,
  collect: (value) => `collect_list(${value})`,
  firstItems: (list, count) => `slice(${list}, 1, ${count})`,
  lastItems: (list, count) => `slice(reverse(${list}), 1, ${count})`,
  map: (entries) => `map(${entries.flat().join(', ')})`,
  fail: (message) => `raise_error(${message})`,
  series: (first, last, step) => `explode(sequence(${first}, ${last}, ${step}L))`,
  digest,
};
