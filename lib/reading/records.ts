// The one way from any file to its records.
import { decode } from 'iconv-lite';
import type { TextFormat } from '../definitions/file-facts';
import { bytesOf, type NamedFile, plainHead } from './bytes';
import { hasEscapedQuote, quotingOf } from './csv-quoting';
import { type CsvRow, CsvSplitter, csvRows, type Quoting } from './csv-rows';
import { isCsv, kindOf } from './file-kind';
import { type CsvLayout, csvLayoutOf } from './header';
import { JsonFields } from './json-fields';
import { jsonRecords } from './json-records';
import type { Chunks } from './packing';
import { type RawRecord, type ReadObserver, type ReadSettings, Unreadable } from './raw-record';
import { sheetRows } from './sheets';
import { type TableRow, tableRecords } from './table-records';
import { encodingOf, textOf, WESTERN } from './text';
import { avroRecords, parquetRecords } from './typed-records';

/** How much of a file decides its encoding and its quoting, where only a sample is read. */
const SAMPLE_BYTES = 8 * 1024 * 1024;

async function* leading<Chunk extends { length: number }>(chunks: AsyncIterable<Chunk>, most: number) {
  let total = 0;
  for await (const chunk of chunks) {
    yield chunk;
    total += chunk.length;
    if (total >= most) return;
  }
}

/** Hive takes a line with too few fields or too many for one of the table's. */
async function* hiveRows(batches: AsyncIterable<CsvRow[]>, { nullText }: TextFormat): AsyncIterable<TableRow[]> {
  const rowOf = ({ cells }: CsvRow): TableRow => ({ cells: cells.map((cell) => (cell === nullText ? null : cell)) });
  for await (const rows of batches) yield rows.map(rowOf);
}

async function* textRecords(
  file: NamedFile,
  head: Buffer,
  kind: Parameters<typeof isCsv>[0],
  settings: ReadSettings,
  observer: ReadObserver,
): AsyncIterable<RawRecord[]> {
  const surveyed = settings.sampleRows ? SAMPLE_BYTES : Number.POSITIVE_INFINITY;
  const surveyedBytes = (): Chunks => leading(bytesOf(file), surveyed);
  const setting = `sources.${settings.name}.encoding`;
  const encoding = await encodingOf(file, head, surveyedBytes, settings.encoding, setting);
  if (encoding === WESTERN && !settings.encoding) {
    observer.onNote?.(
      `${file.key} is not UTF-8, and was read as ${WESTERN}. If it is in another code page, set ${setting}.`,
    );
  }
  const start = decode(head, encoding as 'utf-8');
  const texts = textOf(file, encoding, observer.onProgress);
  if (!isCsv(kind, start)) return yield* jsonRecords(file, texts, settings, observer);

  const { textFormat } = file;
  const layout: CsvLayout = textFormat
    ? { ...textFormat, hasTitle: false, isHeaderless: true }
    : csvLayoutOf(file.key, start, settings);
  let quoting: Quoting = textFormat?.isQuoted === false ? 'none' : 'doubled';
  if (quoting !== 'none' && (await hasEscapedQuote(surveyedBytes()))) {
    quoting = await quotingOf(file, () => leading(textOf(file, encoding), surveyed), layout);
  }
  const rows = csvRows(file, texts, layout, new CsvSplitter(file, layout.delimiter, quoting));
  const header = layout.isHeaderless ? layout.header : undefined;
  yield* tableRecords(textFormat ? hiveRows(rows, textFormat) : rows, settings, observer, header);
}

async function* ownRecords(
  file: NamedFile,
  settings: ReadSettings,
  observer: ReadObserver,
): AsyncIterable<RawRecord[]> {
  const head = await plainHead(file);
  const kind = file.textFormat ? 'csv' : kindOf(file, head, settings.format);
  if (kind === 'parquet') return yield* parquetRecords(file, settings, observer);
  if (kind === 'avro') return yield* avroRecords(file, settings, observer);
  if (kind !== 'xlsx' && kind !== 'xls') return yield* textRecords(file, head, kind, settings, observer);
  yield* tableRecords(sheetRows(file, kind, settings, observer), settings, observer);
}

export async function* recordsOf(
  file: NamedFile,
  settings: ReadSettings,
  observer: ReadObserver = {},
): AsyncIterable<RawRecord[]> {
  const finder = new JsonFields(settings);
  const constants = Object.entries(file.constants ?? {}).map(([name, value]) => ({
    name,
    value,
    read: finder.reader(name),
  }));
  for await (const records of ownRecords(file, settings, observer)) {
    for (const { name, value, read } of constants) {
      for (const record of records)
        if (!(record instanceof Unreadable) && read(record) === undefined) record[name] = value;
    }
    yield records;
  }
}
