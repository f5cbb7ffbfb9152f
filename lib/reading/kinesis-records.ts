// A Kinesis record as JSON Lines. The stream counts these lines and Firehose lands them, so the two cannot disagree.
import { isUtf8 } from 'node:buffer';
import { gunzipSync } from 'node:zlib';
import { HindcastError } from '../errors';
import { LIMITS } from '../limits';
import { isObject, parseJson } from './json-text';
import { JsonSplitter } from './json-values';
import { deaggregated } from './kinesis-aggregation';
import { OverLimit } from './limits';
import { startsWith } from './packing';

const GZIP_MAGIC = '1f8b';

function kindOf(text: string): 'object' | 'over a limit' | 'other' {
  try {
    return isObject(parseJson(text)) ? 'object' : 'other';
  } catch (error) {
    if (error instanceof OverLimit) return 'over a limit';
    throw error;
  }
}

/** One that is over a limit is left for its readers to reject, with the limit's name. */
const isRecord = (text: string): boolean => kindOf(text) !== 'other';

/** In valid JSON a line break is never inside a string. */
const oneLine = (record: string): string => record.trim().replace(/[\r\n]/g, ' ');

function unzipped(data: Buffer): Buffer {
  if (!startsWith(data, GZIP_MAGIC)) return data;
  try {
    return gunzipSync(data, { maxOutputLength: LIMITS.recordBytes });
  } catch {
    return data;
  }
}

function piecesOf(text: string): string[] {
  const splitter = new JsonSplitter({ key: 'a record', location: 'Kinesis' });
  try {
    // An object that is cut off after a colon would take the one on the next line for its value.
    return [...splitter.push(text), ...splitter.end()].flatMap((piece) =>
      isRecord(piece) ? piece : piece.split(/\n(?=\{)/),
    );
  } catch (error) {
    if (error instanceof HindcastError) return text.split('\n');
    throw error;
  }
}

/** What is no object becomes a JSON string, which keeps the text and which every reader rejects. */
function linesIn(data: Buffer): string[] {
  const bytes = unzipped(data);
  const text = bytes.toString().replace(/^\ufeff/, '');
  if (kindOf(text) === 'object') return [oneLine(text)];
  const pieces = piecesOf(text).filter((piece) => piece.trim() !== '');
  if (pieces.length > 0 && !pieces.some(isRecord)) {
    return [JSON.stringify(isUtf8(bytes) ? text : `base64:${data.toString('base64')}`)];
  }
  return pieces.map((piece) => (isRecord(piece) ? oneLine(piece) : JSON.stringify(piece)));
}

/** Takes objects on lines, run together, pretty-printed or in an array; plain, gzipped or aggregated. */
export const recordLines = (record: Buffer): string[] => deaggregated(record).flatMap(linesIn);
