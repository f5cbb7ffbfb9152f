import { once } from 'node:events';
import type { QueryResult } from '../engines/engine';
import { streamQuery } from '../pipeline/api';
import type { LakeOptions } from '../pipeline/local-workspace';
import { columns, counted, type OutputOptions, printable, printLines } from './terminal';

const MOST_ROWS_SHOWN = 1000;
const FLUSH_CHARACTERS = 65_536;

async function printArray({ rows }: QueryResult): Promise<void> {
  let [pending, separator] = ['[', '\n'];
  for await (const row of rows) {
    pending += separator + row;
    separator = ',\n';
    if (pending.length < FLUSH_CHARACTERS) continue;
    if (!process.stdout.write(pending)) await once(process.stdout, 'drain');
    pending = '';
  }
  process.stdout.write(`${pending}\n]\n`);
}

/** Quotes the long integers of a JSON text, which parsing would round. */
const keepDigits = (json: string): string =>
  json.replace(/"(?:[^"\\]|\\.)*"|-?[\d.eE+-]+/g, (token) => (/^-?\d{16,}$/.test(token) ? `"${token}"` : token));

async function printTable({ columns: names, rows }: QueryResult): Promise<void> {
  const shown: Record<string, unknown>[] = [];
  let count = 0;
  for await (const row of rows) if (count++ < MOST_ROWS_SHOWN) shown.push(JSON.parse(keepDigits(row)));
  const cell = (value: unknown): string => printable(typeof value === 'string' ? value : JSON.stringify(value));
  const isNumber = names.map((name) => shown.some((row) => typeof row[name] === 'number'));
  const more = count > shown.length ? `; the first ${shown.length} are shown, and --json gives all` : '';
  printLines([
    ...columns([names, ...shown.map((row) => names.map((name) => cell(row[name])))], isNumber),
    `(${counted(count, 'row')}${more})`,
  ]);
}

export function queryCommand(sql: string, { json, ...options }: LakeOptions & OutputOptions): Promise<void> {
  return streamQuery(sql, options, json ? printArray : printTable);
}
