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
  Partial<Pick<Source, 'time' | 'id' | 'header' | 'deleted'>> & {
    /** Where only about so many records will be taken, so that nothing reads the whole file. */
    sampleRows?: number;
    /** Where a row of totals, or of empty fields, is a row like any other. */
    takesEveryRow?: boolean;
  };

export interface ReadObserver {
  onProgress?(fraction: number): void;
  /** Something that was assumed. */
  onNote?(note: string): void;
  /** A table's names, as its records have them. */
  onHeader?(names: string[]): void;
  /** The file is a workbook whose day numbers count from 1904. */
  onDaysFrom1904?(): void;
  /** The file's values have types, as Parquet's and Avro's do. */
  onTyped?(): void;
  /** A field of such a file has a type with fractions. */
  onFractional?(name: string): void;
  /** The sheet that was chosen from several that are as likely. */
  onSheet?(name: string): void;
}
