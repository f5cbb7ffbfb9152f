// The one way from any file of text or any workbook to its records.
import { decode } from 'iconv-lite';
import { badFile, type NamedFile, plainHead } from './bytes';
import { csvRows } from './csv-rows';
import { isCsv, kindOf } from './file-kind';
import { csvLayout, wantedNames } from './header';
import { jsonRecords } from './json-records';
import type { RawRecord, ReadObserver, ReadSettings } from './raw-record';
import { sheetRows, tableRecords } from './table-records';
import { encodingOf, textOf, WESTERN } from './text';

export async function* recordsOf(
  file: NamedFile,
  settings: ReadSettings,
  observer: ReadObserver = {},
): AsyncIterable<RawRecord[]> {
  const head = await plainHead(file);
  const kind = kindOf(file, head, settings.format);
  if (kind === 'parquet') throw badFile(file, 'is Parquet, which cannot be read here. Convert it to JSON Lines.');
  if (kind === 'xlsx') return yield* tableRecords(sheetRows(file, settings, observer), settings, observer);
  const setting = `sources.${settings.name}.encoding`;
  const encoding = await encodingOf(file, head, settings.encoding, setting);
  if (encoding === WESTERN && !settings.encoding) {
    observer.onNote?.(
      `${file.key} is not UTF-8, and was read as ${WESTERN}. If it is in another code page, set ${setting}.`,
    );
  }
  const start = decode(head, encoding as 'utf-8');
  const texts = textOf(file, encoding, observer.onProgress);
  if (!isCsv(kind, start)) return yield* jsonRecords(file, texts, settings, observer);
  const layout = csvLayout(start, wantedNames(settings));
  yield* tableRecords(csvRows(file, texts, layout), settings, observer);
}
