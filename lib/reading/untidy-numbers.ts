// Numbers as people and spreadsheets write them.
export type DecimalMark = '.' | ',';

export interface WrittenNumber {
  currency?: string;
  /** The plain number under each decimal mark with which it is one. */
  '.'?: string;
  ','?: string;
}

const CURRENCY = `[A-Z]{0,2}\\$|[€£¥₹₩₽₺₪฿]|kr\\.?|zł|Kč|Fr\\.|${Intl.supportedValuesOf('currency').join('|')}`;
const SIGN = '[-+−–]';
const OPENING = `(\\(|${SIGN})?`;
const CLOSING = '(\\)|-)?';
const DIGITS = "([\\d.,'’\\s]*[\\d.,])([eE][-+]?\\d+)?";
const WRITTEN = new RegExp(
  `^${OPENING}\\s*(${CURRENCY})?\\s*${OPENING}${DIGITS}${CLOSING}\\s*(${CURRENCY})?${CLOSING}$`,
);
const LONGEST = 60;

function shapeUnder(mark: string, separator: string): RegExp {
  const inThousands = `[1-9]\\d{0,2}([${separator}'’\\s])\\d{3}(?:\\2\\d{3})*`;
  const inLakhs = `[1-9]\\d?(?:${separator}\\d\\d)+${separator}\\d{3}`;
  return new RegExp(`^(\\d*|${inThousands}|${inLakhs})(?:${mark}(\\d*))?$`);
}

const SHAPES = { '.': shapeUnder('\\.', ','), ',': shapeUnder(',', '\\.') };

/** Undefined where the text is no number under either mark. */
export function writtenNumber(text: string): WrittenNumber | undefined {
  const match = text.length <= LONGEST ? WRITTEN.exec(text) : null;
  if (!match) return undefined;
  const [, outer, before, inner, digits = '', exponent = '', closer, after, outerCloser] = match;
  const signs = [outer, inner, closer, outerCloser].join('');
  if (!/\d/.test(digits) || (before && after) || !/^([-+−–]|\(\))?$/.test(signs)) return undefined;
  const sign = signs === '' || signs === '+' ? '' : '-';
  const plain = (mark: DecimalMark): string | undefined => {
    const [, grouped, , fraction] = SHAPES[mark].exec(digits.trim()) ?? [];
    if (grouped === undefined) return undefined;
    const whole = grouped.replace(/\D/g, '') || '0';
    return `${sign}${whole}${fraction ? `.${fraction}` : ''}${exponent}`;
  };
  const written = { currency: before ?? after, '.': plain('.'), ',': plain(',') };
  return written['.'] === undefined && written[','] === undefined ? undefined : written;
}
