// What the readers of tables and of JSON take and give.
import type { Source } from '../definitions/model';
import type { Fields } from './json-text';

/** What could not be made into a record, with its text. */
export class Unreadable {
  constructor(
    readonly problem: string,
    readonly text: string,
  ) {}
}

export type RawRecord = Fields | Unreadable;

/** How a file is read. Without columns, a table's header is found by its shape. */
export type ReadSettings = Pick<Source, 'name' | 'columns' | 'format' | 'encoding' | 'sheet' | 'documentPath'> &
  Partial<Pick<Source, 'time'>>;

export interface ReadObserver {
  onProgress?(fraction: number): void;
  /** Something that was assumed. */
  onNote?(note: string): void;
  /** A table's names, as its records have them. */
  onHeader?(names: string[]): void;
}
