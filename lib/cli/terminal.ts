import { stringifyRow } from '../json-rows';

export interface OutputOptions {
  json?: boolean;
}

/** What the command line gives the command that calls this function of the API. */
export type FlagsOf<Call extends (options: never) => unknown> = NonNullable<Parameters<Call>[0]> & OutputOptions;

/** Shows control characters as escapes, so that a value from a file cannot move the cursor or start a line. */
export const printable = (text: string): string =>
  text.replace(/\p{Cc}/gu, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`);

export function printLines(lines: readonly string[], stream: NodeJS.WritableStream = process.stdout): void {
  stream.write(lines.map((line) => `${printable(line)}\n`).join(''));
}

export function printJson(value: unknown): void {
  process.stdout.write(`${stringifyRow(value, 2)}\n`);
}

/** Prints a command's result: as it is with --json, and else in words. */
export function printResult<T>(json: boolean | undefined, result: T, linesOf: (result: T) => readonly string[]): void {
  if (json) printJson(result);
  else printLines(linesOf(result));
}

export const indented = (lines: readonly string[]): string[] => lines.map((line) => `  ${line}`);

/** Pads cells into columns; those marked in `alignRight` are numbers. */
export function columns(rows: readonly (readonly string[])[], alignRight: readonly boolean[] = []): string[] {
  const widths = (rows[0] ?? []).map((_, index) =>
    rows.reduce((most, row) => Math.max(most, row[index]?.length ?? 0), 0),
  );
  const pad = (cell: string, index: number): string => {
    const width = widths[index] ?? 0;
    return alignRight[index] ? cell.padStart(width) : cell.padEnd(width);
  };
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
