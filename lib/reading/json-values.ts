// Cuts JSON text into records without holding it whole: objects on lines, run together, pretty-printed or in an array.
import { LIMITS } from '../limits';
import { badFile, type NamedFile, recordTooLong } from './bytes';
import { OVER_LIMIT } from './limits';

const STRUCTURE = /["{}[\]\n\r]/g;
const STRING_END = /["\\\n\r]/g;
const BETWEEN = /[^\s,]/g;
const OPENS_DOCUMENTS = /^\{\s*"documents"\s*:\s*$/;
const LONGEST_DOCUMENTS_OPENING = 200;
const SPACE = 32;
const BETWEEN_PIECES = -1;

/** A piece is a record's text if it is valid JSON, which the caller finds out. One that is not ends at its line. */
export class JsonSplitter {
  private text = '';
  private at = 0;
  /** Where the piece under way starts. */
  private start = BETWEEN_PIECES;
  /** The brackets that are open within it. */
  private open: string[] = [];
  private isInString = false;
  /** What the records are inside of. `page` is the rest of the object around a list of documents. */
  private container: 'none' | 'array' | 'documents' | 'page' = 'none';
  private pieces: string[] = [];

  constructor(private readonly file: NamedFile) {}

  /** Moves to just after the next character that matches, and gives it. */
  private find(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    const found = pattern.test(this.text);
    this.at = found ? pattern.lastIndex : this.text.length;
    return found ? this.text[this.at - 1] : undefined;
  }

  private endPiece(end: number): void {
    if (end - this.start > LIMITS.recordBytes) throw recordTooLong(this.file);
    if (this.container === 'page') {
      this.container = 'none';
    } else {
      this.pieces.push(this.text.slice(this.start, end));
    }
    this.start = BETWEEN_PIECES;
    this.at = end;
    this.open = [];
    this.isInString = false;
  }

  private takeBetweenPieces(char: string): void {
    if (char === '[' && this.container === 'none') {
      this.container = 'array';
    } else if (char === ']' && this.container === 'array') {
      this.container = 'none';
    } else if (char === ']' && this.container === 'documents') {
      this.container = 'page';
      this.start = this.at;
      this.open = ['{'];
    } else {
      // The character is taken again, as the first of a piece.
      this.at--;
      this.start = this.at;
    }
  }

  /** A bracket where no value can stand starts the record after one that was cut off. */
  private startsAnew(): boolean {
    let before = this.at - 2;
    while (before > this.start && this.text.charCodeAt(before) <= SPACE) before--;
    const leadsToValue = this.open.at(-1) === '[' ? '[,' : ':';
    return this.at - 1 > this.start && !leadsToValue.includes(this.text[before] ?? '');
  }

  /** Whether the bracket just taken opens the list of a page of Firestore documents. */
  private opensDocuments(bracket: string): boolean {
    if (bracket !== '[' || this.container !== 'none' || this.open.length !== 1) return false;
    const end = Math.min(this.at - 1, this.start + LONGEST_DOCUMENTS_OPENING);
    return OPENS_DOCUMENTS.test(this.text.slice(this.start, end));
  }

  private takeOpeningBracket(bracket: string): void {
    if (this.startsAnew()) {
      this.endPiece(this.at - 1);
    } else if (this.opensDocuments(bracket)) {
      this.container = 'documents';
      this.start = BETWEEN_PIECES;
      this.open = [];
    } else {
      this.open.push(bracket);
      if (this.open.length > LIMITS.jsonDepth) throw badFile(this.file, OVER_LIMIT.depth);
    }
  }

  private takeClosingBracket(): void {
    const opening = this.open.pop();
    // One that this piece did not open may close the container, so it is taken again.
    if (opening === undefined && this.at - 1 > this.start) {
      this.endPiece(this.at - 1);
    } else if (this.open.length === 0) {
      this.endPiece(this.at);
    }
  }

  private takeInPiece(char: string): void {
    if (char === '"') {
      this.isInString = !this.isInString;
    } else if (char === '\\') {
      // A record that is cut off in an escape still ends at its line.
      if (this.text[this.at] !== '\n') this.at++;
    } else if (char === '\n' || char === '\r') {
      if (this.isInString || this.open.length === 0) this.endPiece(this.at - 1);
    } else if (char === '}' || char === ']') {
      this.takeClosingBracket();
    } else {
      this.takeOpeningBracket(char);
    }
  }

  /** The pieces that this text completes. */
  push(more: string): string[] {
    const isBetween = this.start === BETWEEN_PIECES;
    const finished = isBetween ? Math.min(this.at, this.text.length) : this.start;
    this.text = this.text.slice(finished) + more;
    this.at -= finished;
    if (!isBetween) this.start = 0;
    while (this.at < this.text.length) {
      if (this.start === BETWEEN_PIECES) {
        const char = this.find(BETWEEN);
        if (char !== undefined) this.takeBetweenPieces(char);
      } else {
        const char = this.find(this.isInString ? STRING_END : STRUCTURE);
        if (char !== undefined) this.takeInPiece(char);
      }
    }
    if (this.start >= 0 && this.text.length - this.start > LIMITS.recordBytes) throw recordTooLong(this.file);
    return this.pieces.splice(0);
  }

  end(): string[] {
    if (this.container !== 'none') {
      throw badFile(this.file, 'cannot be read: it ends inside a JSON array. Copy it again, or remove it.');
    }
    if (this.start >= 0) this.endPiece(this.text.length);
    return this.pieces.splice(0);
  }
}
