// Tells whether a CSV file doubles its quotes, as the standard has it, or escapes them with a backslash.
import { HindcastError } from '../errors';
import type { NamedFile } from './bytes';
import { CsvSplitter, csvRows, type Quoting } from './csv-rows';
import type { CsvLayout } from './header';

const BACKSLASH = 0x5c;
const QUOTE = 0x22;

/** Only a file with a backslash before a quote can be read in two ways. */
export async function hasEscapedQuote(chunks: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<boolean> {
  let last: number | undefined;
  for await (const chunk of chunks) {
    if (chunk.includes('\\"') || (last === BACKSLASH && chunk[0] === QUOTE)) return true;
    last = chunk.at(-1);
  }
  return false;
}

async function countFaults(
  file: NamedFile,
  texts: AsyncIterable<string>,
  layout: CsvLayout,
  quoting: Quoting,
): Promise<number> {
  const splitter = new CsvSplitter(file, layout.delimiter, quoting);
  let ragged = 0;
  try {
    for await (const rows of csvRows(file, texts, layout, splitter)) {
      ragged += rows.filter(({ cells }) => cells.length !== layout.header.length).length;
    }
  } catch (error) {
    if (error instanceof HindcastError) return Number.POSITIVE_INFINITY;
    throw error;
  }
  return ragged + splitter.strayQuotes;
}

/** The way under which fewer lines are malformed, and the standard's where that makes no difference. */
export async function quotingOf(
  file: NamedFile,
  texts: () => AsyncIterable<string>,
  layout: CsvLayout,
): Promise<Quoting> {
  const doubled = await countFaults(file, texts(), layout, 'doubled');
  if (doubled === 0) return 'doubled';
  return (await countFaults(file, texts(), layout, 'backslash')) < doubled ? 'backslash' : 'doubled';
}
