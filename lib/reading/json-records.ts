// The values of a JSON file, as records.
import { NOT_AN_OBJECT, TOMBSTONE } from '../definitions/value-format';
import { badFile, type NamedFile } from './bytes';
import { documentReader, documentsIn, looksLikeDocument, pathOf } from './firestore';
import { wantedNames } from './header';
import { parseRecord } from './json-events';
import { type Fields, isObject } from './json-text';
import { JsonSplitter } from './json-values';
import { unwrapped } from './json-wrappers';
import { OVER_LIMIT, OverLimit } from './limits';
import { type RawRecord, type ReadObserver, type ReadSettings, Unreadable } from './raw-record';
import { Rejected } from './values';

/** Gives the records that the objects of one file hold. */
interface ObjectReader {
  read(object: Fields, text: string): RawRecord[];
  /** At the file's end: what the user should know. */
  note?(): string | undefined;
}

const IS_TOMBSTONE = new RegExp(TOMBSTONE);

function plainObjects(file: NamedFile, settings: ReadSettings): ObjectReader {
  const wanted = wantedNames(settings);
  const timeNames = wantedNames({ columns: settings.columns.filter(({ name }) => name === settings.time) });
  const wantsRawDocuments = wanted.flat().some((name) => name.startsWith('fields'));
  let isFirst = true;
  return {
    read(object, text) {
      if (isFirst && !wantsRawDocuments && looksLikeDocument(object) && isObject(object.fields)) {
        throw badFile(file, `holds Firestore documents. Set sources.${settings.name}.format to firestore.`);
      }
      isFirst = false;
      const values = unwrapped(object, wanted, timeNames);
      return values.map((value) => (isObject(value) ? value : new Unreadable(NOT_AN_OBJECT, text)));
    },
  };
}

function firestoreObjects(file: NamedFile, { documentPath }: ReadSettings): ObjectReader {
  const readDocument = documentReader(documentPath);
  let hasRecords = false;
  let firstSkipped = '';

  function recordsOf(document: unknown, text: string): RawRecord[] {
    try {
      const record = readDocument(document);
      if (!record) {
        firstSkipped ||= pathOf(String((document as Fields).name));
        return [];
      }
      hasRecords = true;
      return [record];
    } catch (error) {
      if (error instanceof Rejected) return [new Unreadable(error.message, text)];
      throw error;
    }
  }

  return {
    read: (object, text) => documentsIn(object).flatMap((document) => recordsOf(document, text)),
    note() {
      if (hasRecords || !firstSkipped || !documentPath) return undefined;
      return `No document of ${file.key} is at ${documentPath}. The first is at ${firstSkipped.slice(0, 200)}.`;
    },
  };
}

export async function* jsonRecords(
  file: NamedFile,
  texts: AsyncIterable<string>,
  settings: ReadSettings,
  observer: ReadObserver,
): AsyncIterable<RawRecord[]> {
  const isFirestore = settings.format === 'firestore';
  const objects = isFirestore ? firestoreObjects(file, settings) : plainObjects(file, settings);

  function recordsOf(text: string): RawRecord[] {
    if (settings.deleted && IS_TOMBSTONE.test(text)) return [];
    let object: Fields | undefined;
    try {
      object = parseRecord(text, isFirestore);
    } catch (error) {
      throw error instanceof OverLimit ? badFile(file, OVER_LIMIT[error.limit]) : error;
    }
    if (object) return objects.read(object, text);
    // A record that is cut off where a value was due has taken the next line for it.
    const lines = text.split(/\n(?=\{)/);
    return lines.length > 1 ? lines.flatMap(recordsOf) : [new Unreadable(NOT_AN_OBJECT, text)];
  }

  const splitter = new JsonSplitter(file);
  for await (const text of texts) yield splitter.push(text).flatMap(recordsOf);
  yield splitter.end().flatMap(recordsOf);
  const note = objects.note?.();
  if (note) observer.onNote?.(note);
}
