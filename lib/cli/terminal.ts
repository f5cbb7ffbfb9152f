import { stringifyRow } from '../engines/json-rows';

export interface OutputOptions {
  json?: boolean;
}

/** Shows control characters as escapes, so that a value from a file cannot move the cursor or start a line. */
export const printable = (text: string): string =>
  text.replace(/\p{Cc}/gu, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`);

export function printLines(lines: readonly string[]): void {
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(''));
}

export function printJson(value: unknown): void {
  process.stdout.write(`${stringifyRow(value, 2)}\n`);
}

export const formatCount = (count: number): string => String(count).replace(/\B(?=(\d{3})+$)/g, ',');

export const counted = (count: number, noun: string): string =>
  `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return power === 0
    ? `${bytes} bytes`
    : `${(bytes / 1000 ** power).toFixed(1)} ${['', 'kB', 'MB', 'GB', 'TB'][power]}`;
}

export function formatSeconds(seconds: number): string {
  if (seconds < 60) return `${seconds.toFixed(1)} s`;
  const minutes = Math.floor(seconds / 60);
  return minutes < 60
    ? `${minutes} min ${Math.floor(seconds % 60)} s`
    : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** Pads cells into columns; those marked in `alignRight` are numbers. */
export function columns(rows: readonly (readonly string[])[], alignRight: readonly boolean[] = []): string[] {
  const widths = (rows[0] ?? []).map((_, index) =>
    rows.reduce((most, row) => Math.max(most, row[index]?.length ?? 0), 0),
  );
  const pad = (cell: string, index: number): string =>
    cell[alignRight[index] ? 'padStart' : 'padEnd'](widths[index] ?? 0);
  return rows.map((row) => row.map(pad).join('  ').trimEnd());
}

export function cell(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(cell).join(', ')}]`;
  return printable(typeof value === 'object' ? stringifyRow(value) : String(value ?? ''));
}

/** Rows under a header, with numbers to the right. */
export function table(
  rows: readonly Record<string, unknown>[],
  names = [...new Set(rows.flatMap(Object.keys))],
): string[] {
  const isNumber = names.map((name) => rows.some((row) => ['number', 'bigint'].includes(typeof row[name])));
  return columns([names, ...rows.map((row) => names.map((name) => cell(row[name])))], isNumber);
}
