// The settings without which a source's files would be misread, as the start of one of them shows.
import { isDmsFullLoad } from '../definitions/file-facts';
import { type NamedFile, plainHead } from '../reading/bytes';
import { isCsv, kindOf } from '../reading/file-kind';
import { csvLayout } from '../reading/header';
import type { ReadSettings } from '../reading/raw-record';
import { identifier, looksLikeTime, wordsOf } from './profile';

export type FileSettings = Pick<ReadSettings, 'format' | 'documentPath' | 'header' | 'sheet'>;

const DOCUMENT_NAME = /"name"\s*:\s*"projects\/[^/"]+\/databases\/[^/"]+\/documents\/([^"]+)"/;

/** `{team_id}` for `teams`. */
function idField(collection: string): string {
  const singular = collection.replace(/s$/, '');
  return `{${identifier(wordsOf(singular), 'document')}_id}`;
}

/** For Firestore's documents: a path with a field for each id of the first one's. */
function documentSettings(text: string): FileSettings | undefined {
  const segments = DOCUMENT_NAME.exec(text)?.[1]?.split('/');
  if (!segments) return undefined;
  // Collections and the ids of their documents alternate.
  const pattern = segments.map((segment, index) => (index % 2 === 0 ? segment : idField(segments[index - 1] ?? '')));
  return { format: 'firestore', documentPath: pattern.join('/') };
}

/** No header has a time for a name, so a first line that holds one is a record. DMS leads each with its operation. */
function headerSettings(key: string, text: string): FileSettings {
  const { header: cells, hasTitle } = csvLayout(text, []);
  const times = cells.map((cell) => looksLikeTime(cell.trim()));
  if (hasTitle || !times.includes(true)) return {};
  const header = cells.map((_, index) => `column_${index + 1}`);
  if (/^[IUD]$/.test(cells[0] ?? '')) {
    header[0] = 'op';
    // DMS puts its own time next, where it is asked for one. A row's time is then further on.
    if (times[1] && times.includes(true, 2)) header[1] = 'commit_time';
  } else if (isDmsFullLoad(key)) {
    header.unshift('op');
  }
  return { header };
}

export async function settingsFor(file: NamedFile): Promise<FileSettings> {
  if (file.textFormat) return {};
  const head = await plainHead(file);
  const text = head.toString().replace(/^\ufeff/, '');
  return documentSettings(text) ?? (isCsv(kindOf(file, head, undefined), text) ? headerSettings(file.key, text) : {});
}
