// A local stream's inputs, as events.

import { createReadStream } from 'node:fs';
import { mkdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { eventSources, type Source, type Version } from '../../definitions/model';
import { layoutOf } from '../../engines/layout';
import { HindcastError } from '../../errors';
import { LIMITS } from '../../limits';
import { isPacked, rawHead } from '../../reading/bytes';
import { pathConstants } from '../../reading/folder-values';
import { tidy } from '../../reading/tidy';
import { suggest } from '../../suggest';
import { type EventLine, isEvent, type Line, lineReader } from './event-files';

/** `FILE`, `-`, or either after `SOURCE=`; or a stream of JSON Lines. */
export type StreamInput = string | { source?: string; stream: Readable };

export interface ResolvedInput {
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
  input: ResolvedInput;
}

export interface InputListener {
  /** Is waited for before any of the lines counts. */
  onLines(input: ResolvedInput, lines: Line[]): Promise<void>;
  onReject(place: string, reason: string): void;
}

const STDIN = '-';

/** Undefined for JSON Lines, which are read as a producer's own records would be. */
async function tidiedCopy(
  source: Source,
  path: string,
  folder: string,
  warnings: string[],
): Promise<string | undefined> {
  const file = { key: path, location: path, constants: pathConstants(source, path) };
  const { head } = await rawHead(path);
  const isAsWritten = !isPacked(file, head) && !file.constants;
  if (isAsWritten && ['json-lines', 'empty'].includes(layoutOf(source, file, head).kind)) return undefined;
  await mkdir(folder);
  const tidied = await tidy(file, source, join(folder, 'tidy'));
  warnings.push(...tidied.notes);
  return tidied.parts[0];
}

/** A named pipe counts too. */
const isFileOrPipe = (path: string): Promise<boolean> =>
  stat(path).then(
    (stats) => !stats.isDirectory(),
    () => false,
  );

/** A file whose own name has the form `SOURCE=FILE` is taken as that file. */
async function parseInput(given: StreamInput): Promise<{ sourceName?: string; path: string }> {
  if (typeof given !== 'string') return { sourceName: given.source, path: STDIN };
  if (await isFileOrPipe(given)) return { path: given };
  const [, sourceName, path = given] = /^(\w+)=(.+)$/s.exec(given) ?? [];
  return { sourceName, path };
}

function sourceNamed(version: Version, name: string | undefined, path: string): Source {
  const { sources, table } = version;
  const names = sources.map((source) => source.name);
  if (name === undefined && eventSources(version).length > 1) {
    throw new HindcastError(
      'usage',
      `${table} reads ${names.join(', ')}. Say which each input is, as --input ${names[0]}=${path}.`,
    );
  }
  const source = name === undefined ? sources[0] : sources[names.indexOf(name)];
  if (source) return source;
  throw new HindcastError('usage', `"${name}" is not a source of ${table}. ${suggest(name ?? '', names)}`);
}

export async function resolveInputs(
  version: Version,
  given: readonly StreamInput[],
  scratch: string,
  warnings: string[],
): Promise<ResolvedInput[]> {
  if (given.length === 0) throw new HindcastError('usage', 'Give --input FILE, or --input - for standard input.');
  const inputs: ResolvedInput[] = [];
  for (const [number, each] of given.entries()) {
    const { sourceName, path } = await parseInput(each);
    const source = sourceNamed(version, sourceName, path);
    const common = { number, index: version.sources.indexOf(source), source };
    if (path === STDIN) {
      const open = (): Readable => (typeof each === 'string' ? process.stdin : each.stream);
      inputs.push({ ...common, name: 'the input', isLive: true, isTidy: false, open });
      continue;
    }
    if (!(await isFileOrPipe(path))) throw new HindcastError('usage', `--input ${path} is not a file.`);
    const stats = await stat(path);
    const tidied = stats.isFile() ? await tidiedCopy(source, path, join(scratch, `${number}`), warnings) : undefined;
    const open = (): Readable => createReadStream(tidied ?? path);
    inputs.push({ ...common, name: path, isLive: false, isTidy: tidied !== undefined, open });
  }
  const fromStdin = given.filter((each) => typeof each === 'string' && /^(\w+=)?-$/.test(each));
  if (fromStdin.length > 1) {
    throw new HindcastError('usage', 'Only one input can be -. Give the others as files or named pipes.');
  }
  return inputs;
}

async function* linesOf(input: ResolvedInput): AsyncIterable<string[]> {
  const decoder = new TextDecoder();
  let rest = '';
  for await (const chunk of input.open()) {
    const text = typeof chunk === 'string' ? chunk : decoder.decode(chunk, { stream: true });
    const lines = (rest + text).split('\n');
    rest = lines.pop() ?? '';
    if (rest.length > LIMITS.recordBytes) {
      throw new HindcastError('input', `${input.name} holds a record over the limit of 16 MiB. Put one on each line.`);
    }
    yield lines;
  }
  yield [rest];
}

async function* eventsOf(input: ResolvedInput, listener: InputListener): AsyncGenerator<InputEvent[]> {
  const read = lineReader(input.source, input.isTidy);
  let position = 0;
  for await (const texts of linesOf(input)) {
    const lines = read(texts);
    const events: InputEvent[] = [];
    for (const line of lines) {
      position++;
      // Not a copy, since `onLines` marks the lines that are replays.
      if (isEvent(line)) events.push(Object.assign(line, { input }));
      else listener.onReject(`${input.name}, record ${position}`, line.reason);
    }
    if (lines.length > 0) await listener.onLines(input, lines);
    if (events.length > 0) yield events;
  }
}

/** An input's current batch, and how far it has been merged. */
interface InputCursor {
  batches: AsyncIterator<InputEvent[]>;
  events: InputEvent[];
  at: number;
}

const hasEvents = ({ events, at }: InputCursor): boolean => at < events.length;

/** Going by the earlier of two events keeps one from the far future from holding its whole input back. */
const nextTimeOf = ({ events, at }: InputCursor): number =>
  Math.min(events[at]?.timeMs ?? 0, events[at + 1]?.timeMs ?? Number.POSITIVE_INFINITY);

/** Batches of all the inputs' events, each input in its own order, and the one that is furthest behind first. */
export async function* mergedEvents(
  inputs: readonly ResolvedInput[],
  listener: InputListener,
): AsyncIterable<InputEvent[]> {
  let cursors = inputs.map((input): InputCursor => ({ batches: eventsOf(input, listener), events: [], at: 0 }));
  for (;;) {
    for (const cursor of cursors) {
      if (hasEvents(cursor)) continue;
      const next = await cursor.batches.next();
      cursor.events = next.done ? [] : next.value;
      cursor.at = 0;
    }
    cursors = cursors.filter(hasEvents);
    if (cursors.length === 0) return;
    const merged: InputEvent[] = [];
    while (cursors.every(hasEvents)) {
      const earliest = cursors.reduce((a, b) => (nextTimeOf(b) < nextTimeOf(a) ? b : a));
      merged.push(earliest.events[earliest.at] as InputEvent);
      earliest.at++;
    }
    yield merged;
  }
}
