// The bronze files that a source's silver holds. There can be millions, so they are kept in pages, each a range of
// keys, and a page is read only when one of its keys is asked for.
import { grouped } from '../collections';
import { isLanded } from '../definitions/landing';
import { present } from '../errors';
import { datedFolderOf } from '../planning/arrival';
import type { LoadedFile } from '../planning/table-state';

export type FileEntry = [key: string, file: LoadedFile];

interface FileTotals {
  files: number;
  bytes: number;
  rows: number;
  expired: number;
  /** The files that the stream landed. */
  streamed: number;
}

/** What is known of a page without reading it. */
export interface PageSummary {
  /** Its least possible key. It ends where the next page starts. */
  from: string;
  totals: FileTotals;
  /** The dated folders that hold its files. Absent where any file is outside one. */
  datedFolders?: string[];
}

/** Where a saved page is, and what it must hold. */
export interface PageAddress {
  id: number;
  slot: number;
  digest: string;
}

export type SavedPage = PageSummary & PageAddress;

export interface PageStore {
  read(address: PageAddress): Promise<FileEntry[]>;
  /** Leaves the page at `replaced` readable, for those who still go by the checkpoint before. */
  write(id: number, entries: readonly FileEntry[], replaced?: PageAddress): Promise<PageAddress>;
}

export interface Page {
  from: string;
  saved?: SavedPage;
  /** All its files, where they differ from the saved ones. */
  changed?: Map<string, LoadedFile>;
}

const noTotals = (): FileTotals => ({ files: 0, bytes: 0, rows: 0, expired: 0, streamed: 0 });

function summarize(from: string, entries: Iterable<FileEntry>): PageSummary {
  const totals = noTotals();
  const folders = new Set<string>();
  let areAllDated = true;
  for (const [key, file] of entries) {
    totals.files += 1;
    totals.bytes += file.bytes;
    totals.rows += file.rows;
    if (file.isExpired) totals.expired += 1;
    if (isLanded(key, 'stream')) totals.streamed += 1;
    const folder = datedFolderOf(key);
    if (folder === undefined) areAllDated = false;
    else folders.add(folder);
  }
  return { from, totals, datedFolders: areAllDated ? [...folders] : undefined };
}

function inParts(entries: readonly FileEntry[], most: number): FileEntry[][] {
  const count = Math.ceil(entries.length / most);
  return Array.from({ length: count }, (_, index) => entries.slice(index * most, (index + 1) * most));
}

export class KnownFiles {
  private ordered: Page[];

  constructor(
    private readonly store: PageStore,
    saved: readonly SavedPage[] = [],
  ) {
    this.ordered = saved.length > 0 ? saved.map((page) => ({ from: page.from, saved: page })) : [{ from: '' }];
  }

  get pages(): readonly Page[] {
    return this.ordered;
  }

  pageOf(key: string): Page {
    let low = 0;
    let high = this.ordered.length - 1;
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (present(this.ordered[middle], 'a page').from <= key) low = middle;
      else high = middle - 1;
    }
    return present(this.ordered[low], 'a page');
  }

  summaryOf({ from, saved, changed }: Page): PageSummary {
    return changed || !saved ? summarize(from, changed ?? []) : saved;
  }

  /** In the same order each time, until the page is changed. */
  async read({ saved, changed }: Page): Promise<ReadonlyMap<string, LoadedFile>> {
    if (changed) return changed;
    return new Map(saved ? await this.store.read(saved) : []);
  }

  totals(): FileTotals {
    const sum = noTotals();
    for (const page of this.ordered) {
      const { totals } = this.summaryOf(page);
      for (const name of Object.keys(sum) as (keyof FileTotals)[]) sum[name] += totals[name];
    }
    return sum;
  }

  /** The records of those keys that are known. */
  async lookUp(keys: Iterable<string>): Promise<Map<string, LoadedFile>> {
    const found = new Map<string, LoadedFile>();
    for (const [page, own] of grouped(keys, (key) => this.pageOf(key))) {
      const files = await this.read(page);
      for (const key of own) {
        const file = files.get(key);
        if (file) found.set(key, file);
      }
    }
    return found;
  }

  async below(folder: string): Promise<FileEntry[]> {
    const first = this.pageOf(folder);
    const entries: FileEntry[] = [];
    for (const page of this.ordered.filter((each) => each === first || each.from.startsWith(folder))) {
      for (const entry of await this.read(page)) if (entry[0].startsWith(folder)) entries.push(entry);
    }
    return entries;
  }

  clear(): void {
    this.ordered = [{ from: '' }];
  }

  /** Null removes a file. */
  async update(files: Record<string, LoadedFile | null>): Promise<void> {
    for (const [key, file] of Object.entries(files)) {
      const page = this.pageOf(key);
      page.changed ??= new Map(await this.read(page));
      if (file) page.changed.set(key, file);
      else page.changed.delete(key);
    }
  }

  /** Writes the pages that have changed, splitting those of more than `pageFiles`, and lets go of their files. */
  async save(pageFiles: number): Promise<SavedPage[]> {
    let nextId = this.ordered.filter(({ saved }) => saved).length;
    const all: SavedPage[] = [];
    for (const { from, saved, changed } of this.ordered) {
      if (saved && !changed) {
        all.push(saved);
        continue;
      }
      const sorted = [...(changed ?? [])].sort(([a], [b]) => (a < b ? -1 : 1));
      // Halves leave room, so that a key added in the middle of a page does not split it again at once.
      const parts = sorted.length > pageFiles ? inParts(sorted, Math.ceil(pageFiles / 2)) : [sorted];
      for (const [index, entries] of parts.entries()) {
        const replaced = index === 0 ? saved : undefined;
        const address = await this.store.write(replaced?.id ?? nextId, entries, replaced);
        if (!replaced) nextId += 1;
        const start = index === 0 ? from : present(entries[0], 'a file')[0];
        all.push({ ...summarize(start, entries), ...address });
      }
    }
    this.ordered = all.map((page) => ({ from: page.from, saved: page }));
    return all;
  }
}
