// Gives a table's data files as bronze files. A file's stamp changes with its deletes and with the columns read from
// it, so a commit has a load read just the files that it added or deleted from.
import type { FileFacts, RowDeletes } from '../../definitions/file-facts';
import { fingerprint } from '../../definitions/fingerprint';
import type { Source } from '../../definitions/model';
import type { BronzeFile, BronzeStore } from '../../lake/bronze';
import { wantedConstants } from '../../reading/folder-values';
import { fieldFinder, wantedNames } from '../../reading/header';
import { describeAbsence } from '../files/file-problems';
import {
  type LakeTable,
  missingFile,
  notImplemented,
  type TableColumn,
  type TableDataFile,
  tableProblem,
} from './table';

export type TableReader = Pick<Source, 'name' | 'columns'> & Partial<Pick<Source, 'time' | 'id'>>;

const TABLE_STAMP = 'table:';

export const isOfTable = ({ stamp }: { stamp: string }): boolean => stamp.startsWith(TABLE_STAMP);

/** Those that the source reads, or all that can be read for one that has none yet. */
function columnsRead(table: LakeTable, source: TableReader): TableColumn[] {
  if (source.columns.length === 0) return table.columns.filter(({ needs }) => !needs);
  const names = table.columns.map(({ name }) => name);
  const wanted = wantedNames(source);
  const find = fieldFinder(names, wanted);
  const columnFor = (from: string): TableColumn | undefined =>
    table.columns[find(from)] ?? table.columns[find(from.split('.')[0] ?? '')];
  const found = wanted.map((choices) => choices.flatMap((from) => columnFor(from) ?? []));
  const absent = source.columns.filter(({ optional }, index) => !optional && found[index]?.length === 0);
  if (absent.length > 0) {
    const lacking = absent.map(({ name }) => name);
    throw tableProblem(table, describeAbsence({ time: '', id: [], ...source }, '', lacking, names).trimStart());
  }
  const read = [...new Set(found.flat())];
  const beyond = read.find(({ needs }) => needs);
  if (beyond) throw notImplemented(table, `${beyond.needs} in the column ${beyond.name}`, 'Leave that column out.');
  return table.columns.filter((column) => read.includes(column));
}

/** Listing a table's folder takes far fewer requests than looking for each of its files. */
async function storedFiles(store: BronzeStore, root: string, wanted: Set<string>): Promise<Map<string, BronzeFile>> {
  const found = new Map<string, BronzeFile>();
  const waiting = [root];
  for (let folder = waiting.pop(); folder !== undefined; folder = waiting.pop()) {
    for await (const { files, folders } of store.scan(folder, true)) {
      for (const file of files) if (wanted.has(file.key)) found.set(file.key, file);
      for (const inner of folders) if (!/\/(_delta_log|metadata)\/$/.test(`/${inner}`)) waiting.push(inner);
    }
  }
  for (const key of wanted) {
    const file = found.get(key) ?? (await store.file(key));
    if (file) found.set(key, file);
  }
  return found;
}

const keysOf = ({ key, deletes }: TableDataFile): string[] => [
  key,
  ...deletes.flatMap((each) => ('location' in each ? each.location : [])),
];

export async function tableFiles(store: BronzeStore, table: LakeTable, source: TableReader): Promise<BronzeFile[]> {
  const columns = columnsRead(table, source);
  const stored = await storedFiles(store, table.root, new Set(table.files.flatMap(keysOf)));
  function storedAs(key: string): BronzeFile {
    const file = stored.get(key);
    if (!file) throw missingFile(table, key);
    return file;
  }
  const located = (deletes: RowDeletes): RowDeletes =>
    'location' in deletes ? { ...deletes, location: storedAs(deletes.location).location } : deletes;

  const seen = new Set<string>();
  return table.files.map(({ key, bytes, partition, deletes }) => {
    const file = storedAs(key);
    if (file.bytes < bytes) {
      throw tableProblem(table, `names ${key}, which is cut off at ${file.bytes} of ${bytes} bytes. Copy it again.`);
    }
    if (seen.has(key)) throw tableProblem(table, `names ${key} twice. Repair the table.`);
    seen.add(key);
    const held = partition.map(([name]) => name);
    const constants = wantedConstants(source, partition);
    const fields = columns.filter(({ name }) => !held.includes(name));
    const stamp = TABLE_STAMP + fingerprint([file.stamp, constants, fields, deletes]);
    const facts: FileFacts = { constants, fields, deletes: deletes.length > 0 ? deletes.map(located) : undefined };
    return { ...file, ...facts, stamp };
  });
}
