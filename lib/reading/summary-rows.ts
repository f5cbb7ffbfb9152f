// The rows that people add to a table: units under its header, and totals under its data. None of them has a time, so
// each would be a reject in any case. Known for what it is, it does not count against the file.
import { TOTAL_ROW, UNITS_ROW } from '../definitions/value-format';
import { writtenNumber } from './untidy-numbers';
import type { Cell } from './xlsx';

const TOTAL_WORDS = 'totals?|totale?s?|totaal|sum|summe|summa|suma|gesamt(summe)?|average|mean|count|итого|合计|合計';
const TOTAL_LABEL = new RegExp(`^[\\s*]*((grand|sub|running|overall)[ -]?)?(${TOTAL_WORDS})(?![\\p{L}\\p{N}_])`, 'iu');
/** The digits that a unit may have, as in m2, s^-1, 1/s and ISO 8601. */
const DIGITS_OF_UNITS = /(?<=(\b[ckm]?m|\bs|\bft|\bin|\^-?))[123]\b|\b1(?=\/\p{L})|ISO[ -]?8601|\b0{3}s\b/giu;
const LOOKS_LIKE_DATE = /\d[-/.]\d\d?[-/.]\d|\d:\d\d|^\d{10,}$/;

/** Where the source's time and id are among the cells. A source that is being drafted has neither yet. */
export interface KeyPlaces {
  time?: number[];
  id: number[];
}

const textOf = (cell: Cell | undefined): string => String(cell ?? '').trim();

function lacksTime(texts: readonly string[], { time }: KeyPlaces): boolean {
  if (!time) return !texts.some((text) => LOOKS_LIKE_DATE.test(text));
  const isNoTime = (text = ''): boolean => !/\d/.test(text.replace(DIGITS_OF_UNITS, '')) || TOTAL_LABEL.test(text);
  return time.length > 0 && time.every((place) => isNoTime(texts[place]));
}

/** Why a row is no record, if it is one of those. `isFirst` and `isLast` are its place among the table's rows. */
export function summaryReason(
  cells: readonly Cell[],
  places: KeyPlaces,
  { isFirst, isLast, isRagged }: { isFirst: boolean; isLast: boolean; isRagged: boolean },
): string | undefined {
  if (isRagged && !isFirst && TOTAL_LABEL.test(textOf(cells[0]))) return TOTAL_ROW;
  const hasTimeCell = places.time?.some((place) => /^\d{4}/.test(textOf(cells[place])));
  if (hasTimeCell || (isFirst && isLast)) return undefined;
  const texts = cells.map(textOf);
  if (!lacksTime(texts, places)) return undefined;
  const filled = texts.filter(Boolean);
  if (filled.some((text) => TOTAL_LABEL.test(text)) && !isFirst) return TOTAL_ROW;
  if (isFirst) return filled.some((text) => /\d/.test(text.replace(DIGITS_OF_UNITS, ''))) ? undefined : UNITS_ROW;
  const isBareSums = places.id.every((place) => !texts[place]) && filled.every((text) => writtenNumber(text));
  return isLast && isBareSums && filled.length < texts.length ? TOTAL_ROW : undefined;
}
