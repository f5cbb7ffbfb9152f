// What a table of the Glue catalog stands for: a Delta or an Iceberg table, or a Hive table's folders.
import type { Partition, StorageDescriptor, Table } from '@aws-sdk/client-glue';
import type { FileFacts, TextFormat } from '../../definitions/file-facts';
import type { Source } from '../../definitions/model';
import { asFolder, type BronzeStore } from '../../lake/bronze';
import { ORC_PROBLEM } from '../../reading/file-kind';
import { folderValues, HIVE_NULL, wantedConstants } from '../../reading/folder-values';
import { refuseHudi, tableIn } from './find-table';
import { type LakeTable, notImplemented, readingTable, storePath, type TableName, tableProblem } from './table';

/** Takes a table's name as `database.table`. */
export interface TableCatalog {
  table(name: string): Promise<Table>;
  partitions(name: string): AsyncIterable<Partition>;
}

export interface CatalogEntry {
  /** The folders to list. */
  paths: string[];
  table?: LakeTable;
  /** Of a Hive table: what it says of a file. Undefined for one that is in none of its partitions. */
  factsOf?(key: string): FileFacts | undefined;
}

type CataloguedSource = Pick<Source, 'table' | 'columns'>;

const isSet = (value: string | undefined): boolean => value?.toLowerCase() === 'true';

export function s3FolderOf(root: string, table: Table): string {
  const name: TableName = { format: 'Glue', root };
  if (table.TargetTable) throw tableProblem(name, 'is a link to another table, which Hindcast does not follow.');
  if (table.TableType === 'VIRTUAL_VIEW')
    throw tableProblem(name, 'is a view. Name a table, or use a source with sql.');
  const { Parameters = {}, StorageDescriptor: storage } = table;
  const fromMetadata = Parameters.metadata_location?.replace(/metadata\/[^/]*$/, '');
  // Spark gives a table of its own a placeholder for a location, and keeps the real one beside it.
  const location = storage?.SerdeInfo?.Parameters?.path ?? (storage?.Location || fromMetadata) ?? '';
  const folder = asFolder(storePath(location.replace(/-__PLACEHOLDER__$/, '')));
  if (!folder.startsWith('s3://')) throw tableProblem(name, `is not in S3, but at "${location}".`);
  return folder;
}

/** Hive writes a character that cannot be typed as its number. */
const character = (text: string): string => (/^\d+$/.test(text) ? String.fromCharCode(Number(text)) : text.charAt(0));

/** Undefined for files that say what they hold. */
function textFormatOf(name: TableName, table: Table, storage: StorageDescriptor): TextFormat | undefined {
  const settings = { ...table.Parameters, ...storage.Parameters, ...storage.SerdeInfo?.Parameters };
  const serde = storage.SerdeInfo?.SerializationLibrary ?? '';
  const refused = Object.keys(settings).find((key) => /^(mapping\.|escape\.delim$|timestamp\.formats$)/.test(key));
  if (refused) throw notImplemented(name, `the setting ${refused}`);
  if (isSet(settings['parquet.column.index.access'])) throw notImplemented(name, 'parquet.column.index.access');
  if (Number(settings['skip.footer.line.count']) > 0) throw notImplemented(name, 'skip.footer.line.count');
  if (/orc/i.test(serde)) throw tableProblem(name, ORC_PROBLEM);
  if (/parquet|json|avro/i.test(serde)) return undefined;

  const header = storage.Columns?.map(({ Name = '' }) => Name) ?? [];
  const linesAbove = Number(settings['skip.header.line.count'] ?? 0);
  if (serde.endsWith('OpenCSVSerde')) {
    if ((settings.quoteChar ?? '"') !== '"') throw notImplemented(name, `the quoteChar ${settings.quoteChar}`);
    const delimiter = (settings.separatorChar ?? ',').replace('\\t', '\t').charAt(0);
    return { header, linesAbove, delimiter, isQuoted: true };
  }
  if (!serde.endsWith('LazySimpleSerDe')) throw notImplemented(name, `the SerDe "${serde}"`);
  const delimiter = character(settings['field.delim'] ?? settings['serialization.format'] ?? '1');
  return { header, linesAbove, delimiter, isQuoted: false, nullText: settings['serialization.null.format'] ?? '\\N' };
}

function checkHive(name: TableName, { Parameters = {}, StorageDescriptor: storage }: Table, folder: string): void {
  const inputFormat = storage?.InputFormat ?? '';
  if (/hudi|hoodie/i.test(inputFormat)) throw refuseHudi(folder);
  if (/Symlink/.test(inputFormat)) throw notImplemented(name, 'lists of files', 'Name the table that they are of.');
  if (isSet(Parameters.transactional)) throw notImplemented(name, "Hive's transactions");
  if (Parameters['storage.location.template']) {
    throw notImplemented(name, 'storage.location.template', 'Give its folder as path, in place of table.');
  }
}

function enclosing<Value>(byFolder: ReadonlyMap<string, Value>, key: string): Value | undefined {
  for (let end = key.lastIndexOf('/'); end > 0; end = key.lastIndexOf('/', end - 1)) {
    const found = byFolder.get(key.slice(0, end + 1));
    if (found) return found;
  }
  return undefined;
}

async function hiveEntry(
  catalog: TableCatalog,
  name: TableName,
  table: Table,
  folder: string,
  source: CataloguedSource,
): Promise<CatalogEntry> {
  checkHive(name, table, folder);
  const own = table.StorageDescriptor ?? {};
  const keys = table.PartitionKeys?.map(({ Name = '' }) => Name) ?? [];
  // A column that was added to the table is null in its older files.
  const nulls = own.Columns?.map(({ Name = '' }) => [Name, null] as const) ?? [];
  const factsWith = (storage: StorageDescriptor, values: [string, string | null][]): FileFacts => ({
    constants: wantedConstants(source, [...values, ...nulls]),
    textFormat: textFormatOf(name, table, { ...storage, Columns: own.Columns }),
  });
  const whole = factsWith(own, []);
  if (keys.length === 0) return { paths: [folder], factsOf: () => whole };
  if (isSet(table.Parameters?.['projection.enabled'])) {
    return { paths: [folder], factsOf: (key) => factsWith(own, folderValues(key.slice(folder.length))) };
  }

  const partitions = new Map<string, FileFacts>();
  for await (const { Values = [], StorageDescriptor: storage = {} } of catalog.partitions(name.root)) {
    const place = asFolder(storePath(storage.Location ?? ''));
    if (partitions.has(place)) throw tableProblem(name, `has two partitions at ${place}. Drop one of them.`);
    const values = keys.map((key, index): [string, string | null] => {
      const value = Values[index];
      return [key, value === undefined || value === HIVE_NULL ? null : value];
    });
    partitions.set(place, factsWith(storage.SerdeInfo?.SerializationLibrary ? storage : own, values));
  }
  const elsewhere = [...partitions.keys()].filter((place) => !place.startsWith(folder));
  return { paths: [folder, ...elsewhere], factsOf: (key) => enclosing(partitions, key) };
}

export async function lookUpTable(
  store: BronzeStore,
  catalog: TableCatalog,
  source: CataloguedSource,
): Promise<CatalogEntry> {
  const name: TableName = { format: 'Glue', root: source.table ?? '' };
  const table = await catalog.table(name.root);
  const folder = s3FolderOf(name.root, table);
  const {
    metadata_location: metadata,
    table_type: type,
    'spark.sql.sources.provider': provider,
  } = table.Parameters ?? {};
  if (metadata) {
    const { readIceberg } = await import('./iceberg/snapshot');
    return {
      paths: [folder],
      table: await readingTable(folder, () => readIceberg(store, folder, storePath(metadata))),
    };
  }
  // A crawler may have taken a table for plain files.
  const found = await tableIn(store, folder);
  if (found) return { paths: [folder], table: found };
  if (/delta|iceberg/i.test(`${type} ${provider}`)) throw tableProblem(name, `has no log or metadata at ${folder}.`);
  return hiveEntry(catalog, name, table, folder, source);
}
