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
const WRITTEN = new RegExp(
  `^(\\(|${SIGN})?\\s*(${CURRENCY})?\\s*(\\(|${SIGN})?([\\d.,'’\\s]*[\\d.,])([eE][-+]?\\d+)?(\\)|-)?\\s*(${CURRENCY})?(\\)|-)?$`,
);
const LONGEST = 60;

const shapeUnder = (mark: string, separator: string): RegExp =>
  new RegExp(
    `^(\\d*|[1-9]\\d{0,2}([${separator}'’\\s])\\d{3}(?:\\2\\d{3})*|[1-9]\\d?(?:${separator}\\d\\d)+${separator}\\d{3})(?:${mark}(\\d*))?$`,
  );
const SHAPES = { '.': shapeUnder('\\.', ','), ',': shapeUnder(',', '\\.') };

/** Undefined where the text is no number under either mark. */
export function writtenNumber(text: string): WrittenNumber | undefined {
  const [, outer, before, inner, digits = '', exponent = '', closer, after, outerCloser] =
    (text.length <= LONGEST && WRITTEN.exec(text)) || [];
  const signs = [outer, inner, closer, outerCloser].join('');
  if (!/\d/.test(digits) || (before && after) || !/^([-+−–]|\(\))?$/.test(signs)) return undefined;
  const plain = (mark: DecimalMark): string | undefined => {
    const [, whole, , fraction] = SHAPES[mark].exec(digits.trim()) ?? [];
    return whole === undefined
      ? undefined
      : `${signs === '' || signs === '+' ? '' : '-'}${whole.replace(/\D/g, '') || '0'}${fraction ? `.${fraction}` : ''}${exponent}`;
  };
  const written = { currency: before ?? after, '.': plain('.'), ',': plain(',') };
  return (written['.'] ?? written[',']) === undefined ? undefined : written;
}
