// The rows of a CSV file or a workbook's sheet, as records.
import { grouped } from '../collections';
import { BLANK_LINE } from '../definitions/value-format';
import { fieldFinder, wantedNames } from './header';
import type { Fields } from './json-text';
import { type RawRecord, type ReadObserver, type ReadSettings, Unreadable } from './raw-record';
import { type KeyPlaces, summaryReason } from './summary-rows';
import { shown } from './values';
import type { Cell } from './xlsx';

/** One of a CSV file has its text. */
export interface TableRow {
  cells: Cell[];
  text?: string;
}

/**
 * Each field's key and place. The key is the source's own spelling where it has one, and a name that is empty or
 * repeats gets its column's number.
 */
export function keysOf(header: readonly string[], settings: ReadSettings): [key: string, index: number][] {
  const wanted = new Set(wantedNames(settings).flat());
  const wantedAt = grouped(wanted, fieldFinder(header, wantedNames(settings)));
  const seen = new Set(['']);
  return header.flatMap((name, index) => {
    const key = name.trim();
    const isTaken = seen.has(key) || wanted.has(key);
    seen.add(key);
    const keys = wantedAt.get(index) ?? [isTaken ? `${key} #${index + 1}`.trim() : key];
    return keys.map((each): [string, number] => [each, index]);
  });
}

const isEmpty = (cell: Cell): boolean => cell === null || (typeof cell === 'string' && cell.trim() === '');
const IS_BLANK_LINE = new RegExp(BLANK_LINE);

function keyPlacesOf(header: readonly string[], settings: ReadSettings): KeyPlaces {
  const find = fieldFinder(header, wantedNames(settings));
  const placesOf = (names: readonly string[]): number[] => {
    const columns = settings.columns.filter(({ name }) => names.includes(name));
    const places = wantedNames({ columns }).flat().map(find);
    return places.filter((place) => place >= 0);
  };
  return { time: settings.time === undefined ? undefined : placesOf([settings.time]), id: placesOf(settings.id ?? []) };
}

/** Makes records of the rows under a header. It holds each row back until it knows whether that is the last. */
class TableBody {
  readonly keys: [key: string, index: number][];
  private readonly needed: number;
  /** A change feed is written by a program, and its deletions may have no time. */
  private readonly keyPlaces?: KeyPlaces;
  private held?: TableRow;
  private isFirst = true;

  constructor(
    private readonly header: readonly string[],
    settings: ReadSettings,
  ) {
    this.keys = keysOf(header, settings);
    this.needed = header.findLastIndex((name) => name.trim() !== '') + 1;
    this.keyPlaces = settings.deleted || settings.takesEveryRow ? undefined : keyPlacesOf(header, settings);
  }

  private isRagged({ cells, text }: TableRow): boolean {
    return text !== undefined && (cells.length < this.needed || !cells.slice(this.header.length).every(isEmpty));
  }

  private recordOf(row: TableRow, isLast: boolean): RawRecord {
    const { cells, text = '' } = row;
    const isRagged = this.isRagged(row);
    const place = { isFirst: this.isFirst, isLast, isRagged };
    const summary = this.keyPlaces && summaryReason(cells, this.keyPlaces, place);
    this.isFirst = false;
    if (summary) return new Unreadable(`${summary}: ${shown(text || cells.join(','))}`, text || cells.join(','));
    if (isRagged) {
      return new Unreadable(`the line does not have the header's ${this.header.length} fields: ${shown(text)}`, text);
    }
    const fields: Fields = {};
    for (const [key, index] of this.keys) fields[key] = cells[index] ?? null;
    return fields;
  }

  push(row: TableRow): RawRecord[] {
    // Files that were joined end to end repeat their header.
    const isHeader = this.header.every((name, index) => name === String(row.cells[index] ?? '').replace('\ufeff', ''));
    if (isHeader || (this.isRagged(row) && IS_BLANK_LINE.test(row.text ?? ''))) return [];
    const { held } = this;
    this.held = row;
    return held ? [this.recordOf(held, false)] : [];
  }

  end(): RawRecord[] {
    return this.held ? [this.recordOf(this.held, true)] : [];
  }
}

/** Without a `header`, the first row that holds anything is it. */
export async function* tableRecords(
  batches: AsyncIterable<TableRow[]>,
  settings: ReadSettings,
  observer: ReadObserver,
  header?: readonly string[],
): AsyncIterable<RawRecord[]> {
  function bodyUnder(names: readonly string[]): TableBody {
    const body = new TableBody(names, settings);
    observer.onHeader?.(body.keys.map(([key]) => key));
    return body;
  }
  let body = header && bodyUnder(header);
  function recordsOf(row: TableRow): RawRecord[] {
    const isKeptEmpty = settings.takesEveryRow && body && row.text !== undefined && row.cells.length > 1;
    if (row.cells.every(isEmpty) && !isKeptEmpty) return [];
    if (body) return body.push(row);
    body = bodyUnder(row.cells.map((cell) => String(cell ?? '')));
    return [];
  }
  for await (const rows of batches) yield rows.flatMap(recordsOf);
  yield body?.end() ?? [];
}
