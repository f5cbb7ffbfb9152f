// Files of JSON Lines that a local stream appends to, and reads again by the times of their events.
import { createReadStream } from 'node:fs';
import { type FileHandle, mkdir, open } from 'node:fs/promises';
import { dirname } from 'node:path';
import { buffer } from 'node:stream/consumers';
import type { Source } from '../../definitions/model';
import { jsonEventReader } from '../../reading/json-events';
import { Rejected } from '../../reading/values';
import type { Value } from '../../types/value';

export interface EventLine {
  text: string;
  timeMs: number;
  values: Value[];
  /** Set where an earlier input has kept this very record. */
  isReplayed?: boolean;
  /** Set where an earlier input has kept another record with these values. */
  isLookalike?: boolean;
}

export type Line = EventLine | { text: string; reason: string };
export type LineReader = (texts: readonly string[]) => Line[];

export const isEvent = (line: Line): line is EventLine => 'values' in line;

/** Passes over blank lines. */
export function lineReader(source: Source, isTidy = false): LineReader {
  const read = jsonEventReader(source, isTidy);
  const time = source.columns.findIndex(({ name }) => name === source.time);
  const lineOf = (text: string): Line => {
    try {
      const values = read(text);
      return { text, timeMs: Number(values[time]), values };
    } catch (error) {
      if (!(error instanceof Rejected)) throw error;
      return { text, reason: error.message };
    }
  };
  return (texts) => texts.filter((text) => text.trim() !== '').map(lineOf);
}

/** Whole lines of a file, from the byte `start` to the one before `end`. */
export interface FileBlock {
  start: number;
  end: number;
  /** Of its earliest and its latest event; absent where it has none. */
  timesMs?: [first: number, last: number];
  hasRejects: boolean;
}

export interface EventFile {
  path: string;
  read: LineReader;
  blocks: FileBlock[];
}

const BLOCK_BYTES = 256 * 1024;
const NEWLINE = 0x0a;

const linesIn = (bytes: Buffer, read: LineReader): Line[] => read(bytes.toString().split('\n'));

export function timesOf(lines: readonly Line[]): FileBlock['timesMs'] {
  let first = Number.POSITIVE_INFINITY;
  let last = Number.NEGATIVE_INFINITY;
  for (const line of lines) {
    if (!isEvent(line)) continue;
    first = Math.min(first, line.timeMs);
    last = Math.max(last, line.timeMs);
  }
  return first <= last ? [first, last] : undefined;
}

/** Cuts a file into blocks, from the byte `from` to the one before `until`. */
export async function scanBlocks(path: string, read: LineReader, from: number, until: number): Promise<FileBlock[]> {
  const blocks: FileBlock[] = [];
  const add = (bytes: Buffer): void => {
    if (bytes.length === 0) return;
    const start = blocks.at(-1)?.end ?? from;
    const lines = linesIn(bytes, read);
    blocks.push({ start, end: start + bytes.length, timesMs: timesOf(lines), hasRejects: !lines.every(isEvent) });
  };
  if (from >= until) return blocks;
  let rest = Buffer.alloc(0);
  for await (const chunk of createReadStream(path, { start: from, end: until - 1, highWaterMark: BLOCK_BYTES })) {
    const bytes = Buffer.concat([rest, chunk]);
    const whole = bytes.lastIndexOf(NEWLINE) + 1;
    add(bytes.subarray(0, whole));
    rest = bytes.subarray(whole);
  }
  // A kill can leave a record without its newline, and silver counts that too.
  add(rest);
  return blocks;
}

export async function readBlock({ path, read }: EventFile, { start, end }: FileBlock): Promise<Line[]> {
  return linesIn(await buffer(createReadStream(path, { start, end: end - 1, highWaterMark: BLOCK_BYTES })), read);
}

/** A new file, which is made by the first lines that it gets. */
export class LineWriter {
  private handle?: FileHandle;
  private bytes = 0;

  constructor(private readonly path: string) {}

  async append(lines: readonly Line[]): Promise<void> {
    if (lines.length === 0) return;
    if (!this.handle) await mkdir(dirname(this.path), { recursive: true });
    this.handle ??= await open(this.path, 'a');
    const bytes = Buffer.from(`${lines.map(({ text }) => text).join('\n')}\n`);
    try {
      await this.handle.appendFile(bytes);
    } catch (error) {
      // A full disk would leave half a record, to be a reject for ever.
      await this.handle.truncate(this.bytes).catch(() => {});
      throw error;
    }
    this.bytes += bytes.length;
  }

  /** Waits until the lines would survive a power cut. */
  async close(): Promise<void> {
    const { handle } = this;
    this.handle = undefined;
    await handle?.sync().finally(() => handle.close());
  }
}
