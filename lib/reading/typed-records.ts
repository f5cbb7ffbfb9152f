// The rows of Parquet and Avro files, as records.
import { open, readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { NOT_AN_OBJECT } from '../definitions/value-format';
import { bytesOf, isPacked, type NamedFile, rawHead } from './bytes';
import { type Fields, isObject } from './json-text';
import { type RawRecord, type ReadObserver, type ReadSettings, Unreadable } from './raw-record';
import { keysOf } from './table-records';
import { isFractional, nestedText, typedRecordMaker } from './typed-values';

/** Gives the rows of a file with these fields the source's own spelling of them. */
function recordMaker(names: string[], settings: ReadSettings, observer: ReadObserver): (row: Fields) => Fields {
  const keys = keysOf(names, settings);
  observer.onHeader?.(keys.map(([key]) => key));
  observer.onTyped?.();
  const makeRecord = typedRecordMaker(settings);
  const { onFractional } = observer;
  return (row) => {
    const fields = keys.map(([key, index]) => [key, row[names[index] ?? '']] as const);
    if (onFractional) for (const [key] of fields.filter(([, value]) => isFractional(value))) onFractional(key);
    return makeRecord(Object.fromEntries(fields));
  };
}

const isBlank = (row: Fields): boolean => Object.values(row).every((value) => value === null);

async function readRange(location: string, start: number, end: number): Promise<ArrayBuffer> {
  const bytes = new Uint8Array(end - start);
  const handle = await open(location);
  await handle.read(bytes, 0, bytes.length, start).finally(() => handle.close());
  return bytes.buffer;
}

async function deletedPositions({ deletedRows }: NamedFile): Promise<Set<number>> {
  const text = deletedRows ? await readFile(deletedRows, 'utf8') : '';
  return new Set(text.split('\n').filter(Boolean).map(Number));
}

export async function* parquetRecords(
  file: NamedFile,
  settings: ReadSettings,
  observer: ReadObserver,
): AsyncIterable<RawRecord[]> {
  const { ParquetReader } = await import('./parquet-rows');
  const { bytes, head } = await rawHead(file.location);
  const onDisk = { byteLength: bytes, slice: (start: number, end = bytes) => readRange(file.location, start, end) };
  const parquet = await ParquetReader.open(file, isPacked(file, head) ? await buffer(bytesOf(file)) : onDisk);
  const names = (file.fields ?? parquet.fields).map(({ name }) => name);
  const makeRecord = recordMaker(names, settings, observer);
  const deleted = await deletedPositions(file);
  for await (const { start, rows } of parquet.batches(file.fields, settings.sampleRows)) {
    const kept = rows.filter((row, index) => !deleted.has(start + index) && (file.fields || !isBlank(row)));
    observer.onProgress?.((start + rows.length) / parquet.rowCount);
    yield kept.map(makeRecord);
  }
}

export async function* avroRecords(
  file: NamedFile,
  settings: ReadSettings,
  observer: ReadObserver,
): AsyncIterable<RawRecord[]> {
  const { avroRows } = await import('./avro');
  let makeRecord: ((row: Fields) => Fields) | undefined;
  function recordsOf(row: unknown): RawRecord[] {
    if (!isObject(row)) return row === null ? [] : [new Unreadable(NOT_AN_OBJECT, nestedText(row))];
    makeRecord ??= recordMaker(Object.keys(row), settings, observer);
    return isBlank(row) ? [] : [makeRecord(row)];
  }
  for await (const rows of avroRows(file, bytesOf(file, observer.onProgress))) yield rows.flatMap(recordsOf);
}
