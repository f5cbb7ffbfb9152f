// A local stream's inputs, as events.

import { createReadStream } from 'node:fs';
import { mkdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import type { Source, Version } from '../../definitions/model';
import { layoutOf } from '../../engines/layout';
import { HindcastError } from '../../errors';
import { asRecords } from '../../import/import-files';
import { LIMITS } from '../../limits';
import { isGzip, rawHead } from '../../reading/bytes';
import { tidy } from '../../reading/tidy';
import { suggest } from '../../suggest';
import { type EventLine, isEvent, type Line, lineReader } from './event-files';

/** `FILE`, `-`, or either after `SOURCE=`; or a stream of JSON Lines. */
export type StreamInput = string | { source?: string; stream: Readable };

export interface Input {
  /** Its place among the inputs. */
  number: number;
  /** Its source's place in the version. */
  index: number;
  source: Source;
  name: string;
  isLive: boolean;
  /** Whether its lines are those of lib/reading/tidy.ts. */
  isTidy: boolean;
  open(): Readable;
}

export interface InputEvent extends EventLine {
  input: Input;
}

export interface InputListener {
  /** Is waited for before any of the lines counts. */
  onLines(input: Input, lines: Line[]): Promise<void>;
  onReject(place: string, reason: string): void;
}

/** Undefined for JSON Lines, which are read as a producer's own records would be. */
async function tidiedCopy(source: Source, path: string, folder: string, notes: string[]): Promise<string | undefined> {
  const file = { key: path, location: path };
  const { head } = await rawHead(path);
  if (!isGzip(file, head) && ['json-lines', 'empty'].includes(layoutOf(source, path, head).kind)) return undefined;
  await mkdir(folder);
  const readable = await asRecords(file, folder);
  const tidied = await tidy(readable, { ...source, format: readable.format ?? source.format }, join(folder, 'tidy'));
  notes.push(...tidied.notes);
  return tidied.parts[0];
}

export async function resolveInputs(
  { sources, table }: Version,
  given: readonly StreamInput[],
  scratch: string,
  notes: string[],
): Promise<Input[]> {
  const names = sources.map(({ name }) => name);
  const isThere = (path: string): Promise<boolean> =>
    stat(path).then(
      (stats) => !stats.isDirectory(),
      () => false,
    );
  const inputs: Input[] = [];
  for (const each of given) {
    const split = typeof each === 'string' && !(await isThere(each)) ? /^(\w+)=(.+)$/s.exec(each) : null;
    const [named, path] = typeof each === 'string' ? [split?.[1], split?.[2] ?? each] : [each.source, '-'];
    if (named === undefined && names.length > 1)
      throw new HindcastError(
        'usage',
        `${table} reads ${names.join(', ')}. Say which each input is, as --input ${names[0]}=${path}.`,
      );
    const index = names.indexOf(named ?? names[0] ?? '');
    const source = sources[index];
    if (!source)
      throw new HindcastError('usage', `"${named}" is not a source of ${table}. ${suggest(named ?? '', names)}`);
    if (path !== '-' && !(await isThere(path))) throw new HindcastError('usage', `--input ${path} is not a file.`);
    const tidied =
      path !== '-' && (await stat(path)).isFile()
        ? await tidiedCopy(source, path, join(scratch, `${inputs.length}`), notes)
        : undefined;
    const open = (): Readable =>
      typeof each !== 'string' ? each.stream : path === '-' ? process.stdin : createReadStream(tidied ?? path);
    inputs.push({
      number: inputs.length,
      index,
      source,
      name: path === '-' ? 'the input' : path,
      isLive: path === '-',
      isTidy: tidied !== undefined,
      open,
    });
  }
  if (given.filter((each) => typeof each === 'string' && /^(\w+=)?-$/.test(each)).length > 1)
    throw new HindcastError('usage', 'Only one input can be -. Give the others as files or named pipes.');
  if (inputs.length === 0) throw new HindcastError('usage', 'Give --input FILE, or --input - for standard input.');
  return inputs;
}

async function* linesOf(input: Input): AsyncIterable<string[]> {
  const decoder = new TextDecoder();
  let rest = '';
  for await (const chunk of input.open()) {
    const lines = (rest + (typeof chunk === 'string' ? chunk : decoder.decode(chunk, { stream: true }))).split('\n');
    rest = lines.pop() ?? '';
    if (rest.length > LIMITS.recordBytes)
      throw new HindcastError('input', `${input.name} holds a record over the limit of 16 MiB. Put one on each line.`);
    yield lines;
  }
  yield [rest];
}

async function* eventsOf(input: Input, listener: InputListener): AsyncIterable<InputEvent[]> {
  const read = lineReader(input.source, input.isTidy);
  let position = 0;
  for await (const texts of linesOf(input)) {
    const lines = read(texts);
    const events: InputEvent[] = [];
    for (const line of lines) {
      position++;
      if (isEvent(line)) events.push(Object.assign(line, { input }));
      else listener.onReject(`${input.name}, record ${position}`, line.reason);
    }
    if (lines.length > 0) await listener.onLines(input, lines);
    if (events.length > 0) yield events;
  }
}

/** Batches of all the inputs' events, each input in its own order, and the one that is furthest behind first. */
export async function* mergedEvents(inputs: readonly Input[], listener: InputListener): AsyncIterable<InputEvent[]> {
  let open = inputs.map((input) => ({
    batches: eventsOf(input, listener)[Symbol.asyncIterator](),
    events: [] as InputEvent[],
    at: 0,
  }));
  for (;;) {
    for (const each of open.filter(({ events, at }) => at === events.length))
      [each.events, each.at] = [(await each.batches.next()).value ?? [], 0];
    open = open.filter(({ events }) => events.length > 0);
    if (open.length === 0) return;
    // Going by the earlier of two events keeps one from the far future from holding its whole input back.
    const timeOf = ({ events, at }: (typeof open)[number]): number =>
      Math.min(events[at]?.timeMs ?? 0, events[at + 1]?.timeMs ?? Number.POSITIVE_INFINITY);
    const merged: InputEvent[] = [];
    for (let next = open[0]; next && open.every(({ events, at }) => at < events.length); ) {
      next = open.reduce((a, b) => (timeOf(b) < timeOf(a) ? b : a));
      merged.push(next.events[next.at++] as InputEvent);
    }
    yield merged;
  }
}
