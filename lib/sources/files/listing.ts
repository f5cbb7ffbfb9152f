// Lists a source's files. Of a table that its paths lead to, those are the files of the current snapshot.
import { posix } from 'node:path';
import { fingerprint } from '../../definitions/fingerprint';
import { LANDED } from '../../definitions/landing';
import type { Source } from '../../definitions/model';
import {
  type BronzeFile,
  type BronzeStore,
  type Coverage,
  type ListScope,
  matcherOf,
  scanBronze,
  startOfScan,
} from '../../lake/bronze';
import { pathConstants } from '../../reading/folder-values';
import type { CatalogEntry } from '../tables/catalog';
import { tableIn } from '../tables/find-table';
import { type LakeTable, tableProblem } from '../tables/table';
import { type TableReader, tableFiles } from '../tables/table-files';

export interface FileCollector {
  take(file: BronzeFile): Promise<void> | void;
}

/** What a table has beside its data. */
const BOOKKEEPING = /^(_delta_log|metadata)\/|(^|\/)deletion_vector_[^/]*\.bin$/;

/** A folder and those above it, as far as its path names them. */
function foldersUpFrom(folder: string): string[] {
  const top = /^(\w+:\/\/[^/]+\/|\/|(\.\.\/)*)/.exec(folder)?.[0] ?? '';
  const names = folder.slice(top.length).split('/');
  return names.map(
    (_, count) =>
      top +
      names
        .slice(0, count)
        .map((name) => `${name}/`)
        .join(''),
  );
}

export class SourceListing {
  /** By folder, for each that has been looked at. */
  private readonly looked = new Map<string, LakeTable | undefined>();
  private readonly files = new Map<LakeTable, BronzeFile[]>();
  private tables: LakeTable[] = [];

  constructor(
    private readonly store: BronzeStore,
    private readonly source: TableReader & Pick<Source, 'header'>,
    private readonly catalogued?: CatalogEntry,
  ) {
    if (catalogued?.table) this.note(catalogued.table.root, catalogued.table);
  }

  private note(folder: string, table: LakeTable | undefined): void {
    this.looked.set(folder, table);
    if (table) this.tables = [...this.tables, table];
  }

  /** Returns whether any of the folders is a table's that was not known. */
  private async lookAt(folders: Iterable<string>): Promise<boolean> {
    const before = this.tables.length;
    for (const folder of folders) {
      const isKnown = this.looked.has(folder) || this.tableOf(folder) || folder.includes(LANDED);
      if (!isKnown) this.note(folder, await tableIn(this.store, folder));
    }
    return this.tables.length > before;
  }

  /** Of the tables found so far, the one whose folder holds a key. */
  tableOf(key: string): LakeTable | undefined {
    return key.includes(LANDED) ? undefined : this.tables.find(({ root }) => key.startsWith(root));
  }

  get tableRoots(): string[] {
    return this.tables.map(({ root }) => root);
  }

  /** Adds what a plain file's folders say of it. That is left until a file is to be read, since few are. */
  withFacts(file: BronzeFile): BronzeFile {
    if (file.fields || this.catalogued) return file;
    const constants = pathConstants(this.source, file.key);
    return constants ? { ...file, constants } : file;
  }

  private inHiveTable(file: BronzeFile): BronzeFile | undefined {
    if (!this.catalogued?.factsOf || file.key.includes(LANDED)) return file;
    const facts = this.catalogued.factsOf(file.key);
    return facts && { ...file, ...facts, stamp: `${file.stamp}:${fingerprint(facts)}` };
  }

  private async filesOf(table: LakeTable): Promise<BronzeFile[]> {
    const files = this.files.get(table) ?? (await tableFiles(this.store, table, this.source));
    this.files.set(table, files);
    return files;
  }

  /** A path that reaches into a table may give all its rows, or all those of some partitions, and no others. */
  private async filesReached(table: LakeTable, paths: readonly string[], listed: string[]): Promise<BronzeFile[]> {
    const matchers = paths.map(matcherOf);
    const isReached = (key: string): boolean => matchers.some((matches) => matches(key));
    const live = new Set(table.files.map(({ key }) => key));
    const reached = table.files.filter(({ key }) => isReached(key));
    const partitions = new Set(reached.map(({ partition }) => JSON.stringify(partition)));
    const dead = listed.find((key) => !live.has(key) && !BOOKKEEPING.test(key.slice(table.root.length)));
    const thinned = reached.find(({ deletes }) => deletes.length > 0);
    const left = table.files.find(({ key, partition }) => !isReached(key) && partitions.has(JSON.stringify(partition)));
    const problem =
      (dead && `takes ${dead}, which is not among its current files`) ||
      (thinned && `takes ${thinned.key}, from which rows have been deleted`) ||
      (left && `leaves out ${left.key}`);
    if (problem) {
      const remedy = `Set the path to ${posix.normalize(table.root)}, and choose rows with where.`;
      throw tableProblem(table, `is reached into by sources.${this.source.name}.path, which ${problem}. ${remedy}`);
    }
    return reached.length > 0 ? (await this.filesOf(table)).filter(({ key }) => isReached(key)) : [];
  }

  /**
   * Hands the files to a collector. A table below a path may show itself only after its files have been taken for plain
   * ones, and the listing then starts again with a new collector.
   */
  async scan<Collector extends FileCollector>(
    paths: readonly string[],
    scope: ListScope,
    newCollector: () => Collector,
  ): Promise<{ collector: Collector; coverage: Coverage }> {
    const starts = await Promise.all(paths.map(async (path) => ({ path, ...(await startOfScan(this.store, path)) })));
    if (!this.catalogued) await this.lookAt(starts.flatMap(({ base }) => foldersUpFrom(base)));
    const wholeFolders = starts.filter(({ glob }) => !glob).map(({ base }) => base);
    const listed = starts.filter(({ base, glob }) => glob || !this.looked.get(base)).map(({ path }) => path);
    const collector = newCollector();
    const signs = new Set<string>();
    const inTables: string[] = [];
    const onTableSign = (folder: string): void => void signs.add(folder);
    const coverage = await scanBronze(this.store, listed, { ...scope, onTableSign }, (file) => {
      if (this.tableOf(file.key)) return void inTables.push(file.key);
      const own = this.inHiveTable(file);
      return own && collector.take(own);
    });
    if (await this.lookAt(signs)) return this.scan(paths, scope, newCollector);

    for (const table of this.tables) {
      const isWhole = wholeFolders.some((folder) => table.root.startsWith(folder));
      const own = inTables.filter((key) => key.startsWith(table.root));
      const files = isWhole ? await this.filesOf(table) : await this.filesReached(table, paths, own);
      for (const file of files) await collector.take(file);
    }
    const covers = (key: string): boolean => this.tableOf(key) !== undefined || coverage.covers(key);
    return { collector, coverage: { ...coverage, covers } };
  }

  /** All the files, each once and in order. */
  async list(paths: readonly string[]): Promise<BronzeFile[]> {
    const { collector } = await this.scan(paths, {}, () => {
      const byKey = new Map<string, BronzeFile>();
      return { byKey, take: (file: BronzeFile) => void byKey.set(file.key, this.withFacts(file)) };
    });
    return [...collector.byKey.values()].sort((a, b) => (a.key < b.key ? -1 : 1));
  }
}
