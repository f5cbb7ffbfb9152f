import { storedType, type ValueType } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';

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

export const spark: Dialect = {
  engine: 'spark',
  name: (identifier) => `\`${identifier.replaceAll('`', '``')}\``,
  text,
  type,

  // Spark aggregates a sliding frame anew for every row, and has no distinct counts in windows.
  formOf: ({ kind }) => (kind === 'distinct' ? 'sweep' : 'blocks'),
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

  matches: (value, pattern) => `regexp_like(${value}, ${regex(pattern)})`,
  withGroups: (value, pattern, _count, body) =>
    body((index) => `regexp_extract(${value}, ${regex(pattern)}, ${index})`),
  trim,

  struct: (fields) => `named_struct(${Object.entries(fields).map(([key, value]) => `${text(key)}, ${value}`)})`,
  list: (items) => `array(${items.join(', ')})`,
  listLength: (list) => `array_size(${list})`,
  item: (list, index) => `${list}[${index}]`,
  pluck: (list, field) => `${list}.${field}`,
  hash: (values) => `xxhash64(${values.join(', ')})`,
  fromHex: (digits) => `CAST(conv(${digits}, 16, 10) AS BIGINT)`,
  quantiles: (value, shares) => `percentile(${value}, array(${shares.join(', ')}))`,
  collect: (value) => `collect_list(${value})`,
  lastItems: (list, count) => `slice(reverse(${list}), 1, ${count})`,
  series: (first, last, step) => `explode(sequence(${first}, ${last}, ${step}L))`,
  digest,
};
