// Finds and reads an Iceberg table's current metadata file.
import { posix } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { parseRow } from '../../../json-rows';
import type { BronzeFile, BronzeStore } from '../../../lake/bronze';
import { GZIP } from '../../../reading/packing';
import { filesDirectlyIn, readTableFile, type TableName, tableProblem } from '../table';

export type IcebergType =
  | string
  | { type: 'struct'; fields: IcebergField[] }
  | { type: 'list'; element: IcebergType }
  | { type: 'map'; key: IcebergType; value: IcebergType };

export interface IcebergField {
  id: number;
  name: string;
  type: IcebergType;
  'initial-default'?: unknown;
}

export interface PartitionField {
  'source-id': number;
  transform: string;
}

/** The keys in the singular are version 1's. */
export interface IcebergMetadata {
  'format-version': number;
  'table-uuid'?: string;
  location: string;
  'current-schema-id'?: number;
  schemas?: { 'schema-id': number; fields: IcebergField[] }[];
  schema?: { fields: IcebergField[] };
  'partition-specs'?: { 'spec-id': number; fields: PartitionField[] }[];
  'partition-spec'?: PartitionField[];
  'current-snapshot-id'?: number | bigint | null;
  snapshots?: { 'snapshot-id': number | bigint; 'manifest-list'?: string; manifests?: string[] }[];
  properties?: Record<string, string>;
}

/** `v3` where the folder is its own catalog, and `00003-<uuid>` where another is. */
const METADATA_FILE = /^(v?)(\d+)(?:-[\da-f-]+)?(?:\.gz)?\.metadata\.json(?:\.gz)?$/;

export async function readMetadata(store: BronzeStore, table: TableName, key: string): Promise<IcebergMetadata> {
  const bytes = await readTableFile(store, table, key);
  try {
    const metadata = parseRow<IcebergMetadata>(String(GZIP.fits(bytes, key) ? gunzipSync(bytes) : bytes));
    if (typeof metadata.location === 'string') return metadata;
  } catch {
    // It is refused below.
  }
  const remedy = 'Nothing was changed. Run again once its writer has ended, or restore or remove that file.';
  throw tableProblem(table, `has a half-written commit: ${key} is empty or cut off. ${remedy}`);
}

function inDoubt(table: TableName, first: string, second: string): Error {
  const remedy = 'Remove the other, or give its name in metadata/version-hint.text. On a stack, set table.';
  return tableProblem(table, `has both ${first} and ${second}, and only its catalog knows which is current. ${remedy}`);
}

const latestOf = (files: readonly BronzeFile[]): BronzeFile =>
  files.reduce((latest, file) => ((file.modifiedMs ?? 0) > (latest.modifiedMs ?? 0) ? file : latest));

/** Without a catalog to ask, it is the one that `version-hint.text` names in full, or else the highest. */
export async function currentMetadata(store: BronzeStore, table: TableName): Promise<IcebergMetadata> {
  const folder = `${table.root}metadata/`;
  const listed = await filesDirectlyIn(store, folder);
  const all = listed.flatMap((file) => {
    const [, own, version] = METADATA_FILE.exec(posix.basename(file.key)) ?? [];
    return version === undefined ? [] : { ...file, isOwn: own === 'v', version: Number(version) };
  });
  const hint = String((await store.read(`${folder}version-hint.text`)) ?? '').trim();
  const hinted = /^\d+-/.test(hint) ? all.find(({ key }) => key.startsWith(folder + hint)) : undefined;
  if (hinted) return readMetadata(store, table, hinted.key);

  const candidates = all.some(({ isOwn }) => isOwn) ? all.filter(({ isOwn }) => isOwn) : all;
  const [highest, next] = candidates.sort((a, b) => b.version - a.version);
  if (!highest) throw tableProblem(table, `has no metadata file with a version in its name, in ${folder}.`);
  if (next?.version === highest.version) throw inDoubt(table, highest.key, next.key);
  if (highest.isOwn && Number(hint) > highest.version) {
    throw tableProblem(table, `lacks ${folder}v${hint}.metadata.json, which its hint names. Copy the table again.`);
  }
  const metadata = await readMetadata(store, table, highest.key);
  // A table that was dropped and made again counts from 0 beside the old one's files.
  const firsts = candidates.filter(({ version }) => version === 0);
  const latest = firsts.length > 1 ? latestOf(candidates) : highest;
  if (latest === highest) return metadata;
  const other = await readMetadata(store, table, latest.key);
  if (other['table-uuid'] !== metadata['table-uuid']) throw inDoubt(table, highest.key, latest.key);
  return metadata;
}
