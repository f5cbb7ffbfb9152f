import { once } from 'node:events';
import { streamQuery } from '../api/commands';
import type { LakeOptions } from '../api/open-workspace';
import type { QueryResult } from '../engines/engine';
import { parseRow } from '../json-rows';
import { counted } from '../text/figures';
import { type OutputOptions, printLines, table } from './terminal';

const MOST_ROWS_SHOWN = 1000;
const FLUSH_CHARACTERS = 65_536;

async function printArray({ rows }: QueryResult): Promise<void> {
  let pending = '[';
  let separator = '\n';
  for await (const row of rows) {
    pending += separator + row;
    separator = ',\n';
    if (pending.length < FLUSH_CHARACTERS) continue;
    if (!process.stdout.write(pending)) await once(process.stdout, 'drain');
    pending = '';
  }
  process.stdout.write(`${pending}\n]\n`);
}

async function printTable({ columns: names, rows }: QueryResult): Promise<void> {
  const shown: Record<string, unknown>[] = [];
  let count = 0;
  for await (const row of rows) {
    if (count < MOST_ROWS_SHOWN) shown.push(parseRow(row));
    count++;
  }
  const more = count > shown.length ? `; the first ${shown.length} are shown, and --json gives all` : '';
  printLines([...table(shown, names), `(${counted(count, 'row')}${more})`]);
}

export function queryCommand(sql: string, { json, ...options }: LakeOptions & OutputOptions): Promise<void> {
  return streamQuery(sql, options, json ? printArray : printTable);
}
