// Cuts JSON text into records without holding it whole: objects on lines or run together, pretty-printed or in an array.
import { LIMITS } from '../limits';
import { badFile, type NamedFile, recordTooLong } from './bytes';
import { OVER_LIMIT } from './limits';

const STRUCTURE = /["{}[\]\n\r]/g;
const STRING_END = /["\\\n\r]/g;
const BETWEEN = /[^\s,]/g;
const OPENS_DOCUMENTS = /^\{\s*"documents"\s*:\s*$/;

/** A piece is a record's text if it is valid JSON, which is the caller's to find out. One that is not ends at its line. */
export class JsonSplitter {
  private text = '';
  private at = 0;
  /** Where the piece under way starts. */
  private start = -1;
  /** The brackets that are open within it. */
  private open: string[] = [];
  private isInString = false;
  /** What the records are inside of. `page` is the rest of the object around a list of documents. */
  private frame: 'none' | 'array' | 'documents' | 'page' = 'none';
  private pieces: string[] = [];

  constructor(private readonly file: NamedFile) {}

  private find(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    const found = pattern.test(this.text);
    this.at = found ? pattern.lastIndex : this.text.length;
    return found ? this.text[this.at - 1] : undefined;
  }

  private cut(end: number): void {
    if (end - this.start > LIMITS.recordBytes) throw recordTooLong(this.file);
    if (this.frame === 'page') this.frame = 'none';
    else this.pieces.push(this.text.slice(this.start, end));
    [this.start, this.at, this.open, this.isInString] = [-1, end, [], false];
  }

  private begin(char: string): void {
    if (char === '[' && this.frame === 'none') this.frame = 'array';
    else if (char === ']' && this.frame === 'array') this.frame = 'none';
    else if (char === ']' && this.frame === 'documents') [this.frame, this.start, this.open] = ['page', this.at, ['{']];
    else this.start = --this.at;
  }

  /** A bracket where no value can stand starts the record after one that was cut off. */
  private startsAnew(): boolean {
    let before = this.at - 2;
    while (before > this.start && this.text.charCodeAt(before) <= 32) before--;
    const leadsToValue = this.open.at(-1) === '[' ? '[,' : ':';
    return this.at - 1 > this.start && !leadsToValue.includes(this.text[before] ?? '');
  }

  private step(char: string): void {
    const { open } = this;
    if (char === '"') this.isInString = !this.isInString;
    // A record that is cut off in an escape still ends at its line.
    else if (char === '\\') this.at += this.text[this.at] === '\n' ? 0 : 1;
    else if (char === '\n' || char === '\r') {
      if (this.isInString || open.length === 0) this.cut(this.at - 1);
    } else if (char === '}' || char === ']') {
      if (open.pop() === undefined && this.at - 1 > this.start) this.cut(this.at - 1);
      else if (open.length === 0) this.cut(this.at);
    } else if (this.startsAnew()) this.cut(this.at - 1);
    else if (
      char === '[' &&
      this.frame === 'none' &&
      open.length === 1 &&
      OPENS_DOCUMENTS.test(this.text.slice(this.start, Math.min(this.at - 1, this.start + 200)))
    ) {
      [this.frame, this.start, this.open] = ['documents', -1, []];
    } else if (open.push(char) > LIMITS.jsonDepth) throw badFile(this.file, OVER_LIMIT.depth);
  }

  /** The pieces that this text completes. */
  push(more: string): string[] {
    const kept = this.start < 0 ? Math.min(this.at, this.text.length) : this.start;
    [this.text, this.at, this.start] = [this.text.slice(kept) + more, this.at - kept, Math.min(this.start, 0)];
    while (this.at < this.text.length) {
      const isBetween = this.start < 0;
      const char = this.find(isBetween ? BETWEEN : this.isInString ? STRING_END : STRUCTURE);
      if (char !== undefined) isBetween ? this.begin(char) : this.step(char);
    }
    if (this.start >= 0 && this.text.length - this.start > LIMITS.recordBytes) throw recordTooLong(this.file);
    return this.pieces.splice(0);
  }

  end(): string[] {
    if (this.frame !== 'none')
      throw badFile(this.file, 'cannot be read: it ends inside a JSON array. Copy it again, or remove it.');
    if (this.start >= 0) this.cut(this.text.length);
    return this.pieces.splice(0);
  }
}
