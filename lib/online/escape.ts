// Feature Store refuses text with a line break, so such text is stored as a prefix and a JSON string. An escape with
// backslashes alone would change ordinary text, and misread records that were written without one.
const PREFIX = 'hindcast:json:';

/** What `.*` does not match in Java, and half a surrogate pair, which UTF-8 cannot carry. */
const REFUSED = /[\n\r\u0085\u2028\u2029\p{Surrogate}]/u;
/** The line breaks that JSON leaves as they are. */
const UNESCAPED = /[\u0085\u2028\u2029]/g;

const needsEscape = (text: string): boolean => REFUSED.test(text) || text.startsWith(PREFIX);

const unicodeEscape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** A value or an identifier as Feature Store holds it. Text without a line break or the prefix stays as it is. */
export function encodeOnlineString(text: string): string {
  return needsEscape(text) ? PREFIX + JSON.stringify(text).replace(UNESCAPED, unicodeEscape) : text;
}

/** The text that a value or an identifier in Feature Store stands for. */
export function decodeOnlineString(stored: string): string {
  if (!stored.startsWith(`${PREFIX}"`)) return stored;
  try {
    const text = JSON.parse(stored.slice(PREFIX.length)) as string;
    return needsEscape(text) ? text : stored;
  } catch {
    return stored;
  }
}
