// One pass over the bytes of a JSON file that an engine is to read, for what the engine would not notice.
import { isUtf8 } from 'node:buffer';
import type { Source } from '../definitions/model';
import { LOOSE_LINE, timeKeyPattern } from '../definitions/value-format';
import { LIMITS } from '../limits';
import { JsonFields } from './json-fields';
import type { Limit } from './limits';

/** The keys that lead to a source's fields, as a file spells them, and those inside each. A list's are its indexes. */
export type KeyTree = Map<string, KeyTree>;

export interface JsonSurvey {
  keys: KeyTree;
  /** Whether one of those is in another case or spacing than the source's. */
  isRespelled: boolean;
  /** Whether it has events that only tidying finds: not one to a line, or not in UTF-8. */
  isUntidy: boolean;
  /** The first limit that a record is over. */
  overLimit?: Limit;
}

const TAB = 9;
const NEWLINE = 10;
const RETURN = 13;
const SPACE = 32;
const QUOTE = 34;
const COMMA = 44;
const OPEN_LIST = 91;
const BACKSLASH = 92;
const CLOSE_LIST = 93;
const OPEN_OBJECT = 123;
const CLOSE_OBJECT = 125;
const UNFINISHED = -1;
const MOST_KEYS_REMEMBERED = 10_000;

/** A key that has been met. Records mostly repeat their keys in order, so the next one is guessed, not looked up. */
class SeenKey {
  next?: SeenKey;
  /** The first key inside its value, the last time. */
  first?: SeenKey;
  inner?: Map<string, SeenKey>;

  /** `tree` is undefined for a key that leads to no field. */
  constructor(
    readonly bytes: Uint8Array,
    readonly tree: KeyTree | undefined,
  ) {}

  /** Whether it stands at `start`, with its closing quote. */
  isAt(text: Buffer, start: number): boolean {
    const { bytes } = this;
    for (let index = 0; index < bytes.length; index++) if (text[start + index] !== bytes[index]) return false;
    return true;
  }
}

function skipBlanks(text: Buffer, start: number, end: number): number {
  let at = start;
  while (at < end && (text[at] === SPACE || text[at] === TAB || text[at] === RETURN || text[at] === NEWLINE)) at++;
  return at;
}

/** The place after the closing quote of a string whose text starts here; past `end` where there is none. */
function skipString(text: Buffer, start: number, end: number): number {
  let at = start;
  for (; at < end; at++) {
    const byte = text[at];
    if (byte === QUOTE) break;
    if (byte === BACKSLASH) at++;
  }
  return at + 1;
}

class Surveyor {
  readonly survey: JsonSurvey = { keys: new Map(), isRespelled: false, isUntidy: false };
  private readonly root = new SeenKey(new Uint8Array(), this.survey.keys);

  constructor(
    private readonly fields: JsonFields,
    private readonly timeKey: RegExp,
  ) {}

  /** `written` is in Latin-1, and has the closing quote. */
  private keyIn(outer: SeenKey, written: string): SeenKey {
    outer.inner ??= new Map();
    const known = outer.inner.get(written);
    if (known) return known;
    const bytes = Buffer.from(written, 'latin1');
    const key = new SeenKey(bytes, this.treeOf(outer, bytes));
    if (outer.inner.size < MOST_KEYS_REMEMBERED) outer.inner.set(written, key);
    return key;
  }

  private treeOf({ tree }: SeenKey, bytes: Buffer): KeyTree | undefined {
    let name: string;
    try {
      name = JSON.parse(`"${bytes}`);
    } catch {
      return undefined;
    }
    const isRespelled = this.fields.isRespelled(name);
    this.survey.isRespelled ||= isRespelled;
    if (!tree || !(isRespelled || this.fields.names.has(name))) return undefined;
    if (!tree.has(name)) tree.set(name, new Map());
    return tree.get(name);
  }

  /** Each of these takes the place after an opening bracket, and gives the place after the closing one. */
  private object(text: Buffer, start: number, end: number, outer: SeenKey | undefined, depth: number): number {
    let key: SeenKey | undefined;
    let count = 0;
    let isKeyNext = true;
    for (let at = start; at < end; ) {
      const byte = text[at++];
      if (byte === QUOTE && isKeyNext && outer?.tree) {
        const previous = key;
        key = previous ? previous.next : outer.first;
        if (!key?.isAt(text, at)) {
          const keyEnd = skipString(text, at, end);
          if (keyEnd > end) break;
          key = this.keyIn(outer, text.toString('latin1', at, keyEnd));
          if (previous) {
            previous.next = key;
          } else {
            outer.first = key;
          }
        }
        at += key.bytes.length;
        isKeyNext = false;
        count++;
        if (count > LIMITS.fieldsPerLine && depth === 1) this.survey.overLimit ??= 'fields';
      } else if (byte === QUOTE) {
        at = skipString(text, at, end);
      } else if (byte === COMMA) {
        isKeyNext = true;
      } else if (byte === CLOSE_OBJECT) {
        return at;
      } else if (byte === OPEN_OBJECT || byte === OPEN_LIST) {
        at = this.nested(text, at - 1, end, key, depth + 1);
        if (at === UNFINISHED) break;
      }
    }
    return UNFINISHED;
  }

  private list(text: Buffer, start: number, end: number, outer: SeenKey | undefined, depth: number): number {
    const item = (index: number): SeenKey | undefined =>
      outer?.tree && this.fields.names.has(`${index}`) ? this.keyIn(outer, `${index}"`) : undefined;
    let index = 0;
    let key = item(index);
    for (let at = start; at < end; ) {
      const byte = text[at++];
      if (byte === QUOTE) {
        at = skipString(text, at, end);
      } else if (byte === COMMA) {
        index++;
        key = item(index);
      } else if (byte === CLOSE_LIST) {
        return at;
      } else if (byte === OPEN_OBJECT || byte === OPEN_LIST) {
        at = this.nested(text, at - 1, end, key, depth + 1);
        if (at === UNFINISHED) break;
      }
    }
    return UNFINISHED;
  }

  /** From an opening bracket to the place after its closing one. */
  private nested(text: Buffer, start: number, end: number, key: SeenKey | undefined, depth: number): number {
    if (depth > LIMITS.jsonDepth) {
      this.survey.overLimit ??= 'depth';
      return UNFINISHED;
    }
    if (text[start] === OPEN_LIST) return this.list(text, start + 1, end, key, depth);
    return this.object(text, start + 1, end, key, depth);
  }

  private line(text: Buffer, start: number, end: number): void {
    if (end - start > LIMITS.recordBytes) this.survey.overLimit ??= 'bytes';
    const first = skipBlanks(text, start, end);
    if (first === end) return;
    const isNested = text[first] === OPEN_OBJECT || text[first] === OPEN_LIST;
    const after = isNested ? this.nested(text, first, end, this.root, 1) : UNFINISHED;
    const isClosed = after !== UNFINISHED && text[first] === OPEN_OBJECT;
    if (isClosed && skipBlanks(text, after, end) === end) return;
    const line = text.toString('utf8', first, end);
    this.survey.isUntidy ||= (isClosed || new RegExp(LOOSE_LINE).test(line)) && this.timeKey.test(line);
  }

  /** Each of these surveys the records that end in the text, and gives the place where the rest starts. */
  lines(text: Buffer, isLast: boolean): number {
    const whole = isLast ? text.length : text.lastIndexOf(NEWLINE) + 1;
    this.survey.isUntidy ||= !isUtf8(text.subarray(0, whole));
    for (let start = 0; start < whole; ) {
      const found = text.indexOf(NEWLINE, start);
      const end = found < 0 ? whole : found;
      this.line(text, start, end);
      start = end + 1;
    }
    return whole;
  }

  items(text: Buffer): number {
    for (let start = 0; start < text.length; ) {
      let end = start + 1;
      if (text[start] === QUOTE) {
        end = skipString(text, end, text.length);
      } else if (text[start] === OPEN_OBJECT || text[start] === OPEN_LIST) {
        end = this.nested(text, start, text.length, this.root, 1);
      }
      if (end === UNFINISHED || end > text.length) return start;
      if (end - start > LIMITS.recordBytes) this.survey.overLimit ??= 'bytes';
      start = end;
    }
    return text.length;
  }
}

export type Survey = (chunks: AsyncIterable<Buffer> | Iterable<Buffer>, isArray: boolean) => Promise<JsonSurvey>;

/** Surveys files of JSON Lines, or of one array. */
export function jsonSurveyor(source: Source): Survey {
  const fields = new JsonFields(source);
  const timeKey = new RegExp(timeKeyPattern(source), 'i');
  return async (chunks, isArray) => {
    const surveyor = new Surveyor(fields, timeKey);
    const { survey } = surveyor;
    let rest: Buffer = Buffer.alloc(0);
    let isBeforeArray = isArray;
    for await (const chunk of chunks) {
      let text = rest.length > 0 ? Buffer.concat([rest, chunk]) : chunk;
      if (isBeforeArray) text = text.subarray(text.indexOf(OPEN_LIST) + 1);
      isBeforeArray = false;
      const surveyed = isArray ? surveyor.items(text) : surveyor.lines(text, false);
      rest = text.subarray(surveyed);
      if (rest.length > LIMITS.recordBytes) {
        survey.overLimit ??= 'bytes';
        return survey;
      }
    }
    if (!isArray) surveyor.lines(rest, true);
    return survey;
  };
}
