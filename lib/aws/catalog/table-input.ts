// A source's files as a Glue table. Each folder is a partition, whose manifest names the files that are the source's.
import type { Column, StorageDescriptor, TableInput } from '@aws-sdk/client-glue';
import { fingerprint } from '../../definitions/fingerprint';
import type { Source } from '../../definitions/model';
import { arrivalDay } from '../../planning/arrival';
import type { ScalarType } from '../../types/columns';
import type { FileLayout } from './file-layout';

/** The table parameter that marks a table as Hindcast's, and changes with its shape. */
export const SHAPE = 'hindcast.shape';

export type SourceTable = TableInput & {
  Name: string;
  StorageDescriptor: StorageDescriptor & { Location: string };
  Parameters: Record<string, string>;
};

const PARTITION_KEYS = ['dt', 'bronze_folder'];
const NO_VALUE = '__HIVE_DEFAULT_PARTITION__';

const HIVE_TYPES: Record<ScalarType, string> = {
  string: 'string',
  int: 'bigint',
  double: 'double',
  boolean: 'boolean',
  timestamp: 'timestamp',
};

export const partitionValues = (folder: string): string[] => [arrivalDay(folder) ?? NO_VALUE, folder];

/** The fields at the top of a record that the source reads. These formats find a column by its name. */
function namedColumns({ columns }: Source, typeOf: (type: ScalarType) => string): Column[] {
  const types = new Map<string, string>();
  for (const { from, fallbacks = [], type } of columns) {
    for (const field of [from, ...fallbacks]) types.set(field.toLowerCase().replace(/\..*/s, ''), typeOf(type));
  }
  return [...types].filter(([Name]) => !PARTITION_KEYS.includes(Name)).map(([Name, Type]) => ({ Name, Type }));
}

/** CSV is read by position, so its columns can have names that need no quotes. */
function headerColumns(header: readonly string[]): Column[] {
  const taken = new Set(PARTITION_KEYS);
  return header.map((cell) => {
    let Name = cell.trim().toLowerCase().replace(/\W+/g, '_').slice(0, 200) || 'column';
    while (taken.has(Name)) Name += '_';
    taken.add(Name);
    return { Name, Type: 'string' };
  });
}

function formatOf(source: Source, layout: FileLayout): Pick<StorageDescriptor, 'Columns' | 'SerdeInfo'> {
  switch (layout.kind) {
    case 'json':
      return {
        Columns: namedColumns(source, () => 'string'),
        SerdeInfo: {
          SerializationLibrary: 'org.openx.data.jsonserde.JsonSerDe',
          Parameters: { 'ignore.malformed.json': 'true' },
        },
      };
    case 'csv':
      return {
        Columns: headerColumns(layout.header),
        SerdeInfo: {
          SerializationLibrary: 'org.apache.hadoop.hive.serde2.OpenCSVSerde',
          Parameters: { separatorChar: layout.delimiter },
        },
      };
    case 'lines':
      return {
        Columns: [{ Name: 'line', Type: 'string' }],
        SerdeInfo: {
          SerializationLibrary: 'org.apache.hadoop.hive.serde2.RegexSerDe',
          Parameters: { 'input.regex': '([\\s\\S]*)' },
        },
      };
    case 'parquet':
      return {
        Columns: namedColumns(source, (type) => HIVE_TYPES[type]),
        SerdeInfo: { SerializationLibrary: 'org.apache.hadoop.hive.ql.io.parquet.serde.ParquetHiveSerDe' },
      };
  }
}

/** `manifests` is the folder that holds them. */
export function sourceTable(source: Source, layout: FileLayout, manifests: string): SourceTable {
  const format = formatOf(source, layout);
  return {
    Name: source.name.toLowerCase(),
    Description: `The bronze files of ${source.name}. Hindcast keeps this table.`,
    TableType: 'EXTERNAL_TABLE',
    PartitionKeys: PARTITION_KEYS.map((Name) => ({ Name, Type: 'string' })),
    StorageDescriptor: {
      ...format,
      Location: manifests,
      InputFormat: 'org.apache.hadoop.hive.ql.io.SymlinkTextInputFormat',
      OutputFormat: 'org.apache.hadoop.hive.ql.io.HiveIgnoreKeyTextOutputFormat',
    },
    Parameters: {
      EXTERNAL: 'TRUE',
      [SHAPE]: fingerprint(format),
      ...(layout.kind === 'csv' && { 'skip.header.line.count': '1' }),
    },
  };
}
