// What a file's folders or its table say of it, beyond its own bytes. Plain JSON, since plans hold it.
import type { TableField } from '../types/field-tree';

/** Takes rows out of one data file of a table. */
export type RowDeletes =
  /** Delta's deletion vector or Iceberg's: in a file from `offset` on, or given in the log itself. */
  | { kind: 'vector'; location: string; offset: number }
  | { kind: 'inline-vector'; base64: string }
  /** An Iceberg delete file that lists rows by position. It calls the data file `path`. */
  | { kind: 'positions'; location: string; path: string }
  /** An Iceberg delete file that lists rows by their values in some fields. */
  | { kind: 'equality'; location: string; fields: TableField[] };

/** How a Hive table's text files are written. */
export interface TextFormat {
  header: string[];
  delimiter: string;
  linesAbove: number;
  isQuoted: boolean;
  nullText?: string;
}

export interface FileFacts {
  /** By a field's name as the source spells it: its text in each record that lacks it. */
  constants?: Record<string, string | null>;
  /** The columns of its table that are read from it. */
  fields?: TableField[];
  deletes?: RowDeletes[];
  textFormat?: TextFormat;
}

/** DMS's full load, whose rows lack the operation that leads each row of its later files. */
export const isDmsFullLoad = (key: string): boolean => /(^|\/)LOAD[0-9A-F]{8}\.[^/]+$/.test(key);
