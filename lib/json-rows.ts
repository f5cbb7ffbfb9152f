/** A string, which is skipped, or a number. */
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const MARK = 'hindcast:bigint';

/** Parses a row of a query, with a bigint for each integer that a number would round. */
export function parseRow<Row>(json: string): Row {
  if (!/\d{16}/.test(json)) return JSON.parse(json);
  const marked = json.replace(TOKEN, (token) =>
    /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `{"${MARK}":"${token}"}` : token,
  );
  return JSON.parse(marked, (_, value) => (typeof value?.[MARK] === 'string' ? BigInt(value[MARK]) : value));
}

/** The reverse: JSON in which a bigint is a number with all its digits. */
export function stringifyRow(value: unknown, indent?: number): string {
  try {
    return JSON.stringify(value, undefined, indent);
  } catch {
    // Few values hold a bigint, and looking for one takes several times as long.
  }
  const json = JSON.stringify(
    value,
    (_, inner) => (typeof inner === 'bigint' ? { [MARK]: String(inner) } : inner),
    indent,
  );
  return json.replace(/\{\s*"hindcast:bigint":\s*"(-?\d+)"\s*\}/g, '$1');
}
