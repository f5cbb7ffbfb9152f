import type { LoadedFile } from '../planning/table-state';
import type { FileEntry, KnownFiles, Page, PageSummary } from './known-files';

/** Listings come in about the order of their keys, from a few folders at once. */
const OPEN_PAGES = 32;

type OpenPage = Map<string, { position: number; file: LoadedFile }>;

/** Ticks off known files as bronze lists them. It holds a few pages, and a byte for each file of any that it met. */
export class FileChecklist {
  /** In the order in which they were opened. */
  private readonly open = new Map<Page, Promise<OpenPage>>();
  private readonly ticks = new Map<Page, Uint8Array>();

  constructor(private readonly known: KnownFiles) {}

  private async read(page: Page): Promise<OpenPage> {
    const files: OpenPage = new Map();
    for (const [key, file] of await this.known.read(page)) files.set(key, { position: files.size, file });
    if (!this.ticks.has(page)) this.ticks.set(page, new Uint8Array(files.size));
    return files;
  }

  private opened(page: Page): Promise<OpenPage> {
    const known = this.open.get(page);
    if (known) return known;
    const [oldest] = this.open.keys();
    if (oldest && this.open.size >= OPEN_PAGES) this.open.delete(oldest);
    const opening = this.read(page);
    this.open.set(page, opening);
    return opening;
  }

  /** Gives the file's record, if it has one. */
  async tick(key: string): Promise<LoadedFile | undefined> {
    const page = this.known.pageOf(key);
    const files = await this.opened(page);
    const found = files.get(key);
    if (found) this.ticks.get(page)?.set([1], found.position);
    return found?.file;
  }

  /** The files that were not ticked off, of the pages that matter. */
  async *unticked(matters: (page: PageSummary) => boolean): AsyncIterable<FileEntry> {
    for (const page of this.known.pages) {
      const ticks = this.ticks.get(page);
      const isAllTicked = ticks !== undefined && !ticks.includes(0);
      if (isAllTicked || !matters(this.known.summaryOf(page))) continue;
      for (const [key, { position, file }] of await this.opened(page)) {
        if (!ticks?.[position]) yield [key, file];
      }
    }
  }
}
