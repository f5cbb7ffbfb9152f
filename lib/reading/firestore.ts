// Firestore documents in their JSON form, as plain records.

import { narrowed } from '../types/arithmetic';
import { type Fields, isObject } from './json-text';
import { Rejected } from './values';

export const MANAGED_EXPORT = /\.(overall_)?export_metadata$|(^|\/)all_namespaces\/.*\/output-\d+$/;
export const NEEDS_JSON =
  "is part of a managed Firestore export, which is binary. Get JSON from Firestore's REST API " +
  '(GET .../documents/<collection>, or runQuery), from the database or from an emulator that has imported the ' +
  'export, and save each response as it comes.';

/** An answer with no keys but these holds no document. */
const BOOKKEEPING_KEYS = ['readTime', 'nextPageToken', 'missing', 'done', 'skippedResults', 'transaction'];

const entriesOf = (value: unknown): [string, unknown][] => (isObject(value) ? Object.entries(value) : []);

const decodeFields = (fields: unknown): Fields =>
  Object.fromEntries(entriesOf(fields).map(([key, value]) => [key, decodeValue(value)]));

/** Firestore leaves out what is empty or zero. */
function decodeValue(typed: unknown): unknown {
  const [kind, value] = entriesOf(typed).find(([key]) => key !== 'valueType') ?? [];
  const inner = isObject(value) ? value : {};
  switch (kind) {
    case 'nullValue':
      return null;
    case 'integerValue':
      return /^-?\d{1,19}$/.test(String(value)) ? (narrowed(BigInt(String(value))) ?? value) : value;
    case 'stringValue':
    case 'booleanValue':
    case 'doubleValue':
    case 'timestampValue':
    case 'bytesValue':
    case 'referenceValue':
      return value;
    case 'geoPointValue':
      return { latitude: inner.latitude ?? 0, longitude: inner.longitude ?? 0 };
    case 'mapValue':
      return decodeFields(inner.fields);
    case 'arrayValue':
      return Array.isArray(inner.values) ? inner.values.map(decodeValue) : [];
    default:
      throw new Rejected(
        `the document has a value that is not of a Firestore type${kind ? `: ${kind.slice(0, 80)}` : ''}`,
      );
  }
}

export const looksLikeDocument = (value: unknown): boolean =>
  isObject(value) && typeof value.name === 'string' && value.name.includes('/documents/');

/** The documents in a value: itself, a page of a listing, or an answer of runQuery or batchGet. */
export function documentsIn(value: Fields): unknown[] {
  if (Array.isArray(value.documents)) return value.documents;
  if (value.name !== undefined) return [value];
  const isEmptyAnswer = Object.keys(value).every((key) => BOOKKEEPING_KEYS.includes(key));
  return isEmptyAnswer ? [] : [value.document ?? value.found ?? value];
}

export const pathOf = (name: string): string => name.replace(/^projects\/[^/]+\/databases\/[^/]+\/documents\//, '');

/** The ids that a pattern's names in braces stand for in a path; undefined where the path does not fit. */
function idsInPath(pattern: readonly string[], segments: readonly string[]): Fields | undefined {
  if (pattern.length !== segments.length) return undefined;
  const ids: [string, unknown][] = [];
  for (const [index, part] of pattern.entries()) {
    if (part[0] === '{') {
      ids.push([part.slice(1, -1), segments[index]]);
    } else if (part !== segments[index]) {
      return undefined;
    }
  }
  return Object.fromEntries(ids);
}

/**
 * Gives a document's record; undefined where it is not at `documentPath`, or is only the parent of others. Throws
 * `Rejected`.
 */
export function documentReader(documentPath: string | undefined): (document: unknown) => Fields | undefined {
  const pattern = documentPath?.split('/');
  return (document) => {
    if (!isObject(document) || typeof document.name !== 'string') {
      throw new Rejected('the record is not a Firestore document');
    }
    const { name, fields, createTime, updateTime } = document;
    const path = pathOf(name);
    const segments = path.split('/');
    const ids = pattern ? idsInPath(pattern, segments) : {};
    const isOnlyParent = (fields ?? createTime) === undefined;
    if (!ids || isOnlyParent) return undefined;
    return { createTime, updateTime, __name__: path, __id__: segments.at(-1), ...decodeFields(fields), ...ids };
  };
}
