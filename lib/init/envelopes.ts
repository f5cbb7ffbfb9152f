// The ways in which tools wrap a row. A draft names the row's own fields, and says where in the record each one is.
import { HindcastError } from '../errors';
import { type Fields, isObject } from '../reading/json-text';

/** What makes a source a change feed. Its columns are named by their places in the record. */
export interface ChangeRules {
  operation: string;
  /** Takes the name of the operation's column. */
  deleted(column: string): string;
  /** The first of these that the records have orders them. */
  orders: string[][];
  /** Where a deletion has the field that other records have at `from`. */
  keyInDeletion?(from: string): string;
}

export interface Envelope {
  /** Whose records these are, where they are any tool's. */
  tool?: string;
  /** What to call the field at a place. Undefined for one that is no part of the row. */
  nameOf(from: string): string | undefined;
  isDeletion?(record: Fields): boolean;
  /** Whether the record is the first of its key, so that no two such records share one. */
  isCreation?(record: Fields): boolean;
  changes?: ChangeRules;
}

const below = (above: string, from: string): string | undefined =>
  from.startsWith(`${above}.`) ? from.slice(above.length + 1) : undefined;

function debezium(record: Fields): Envelope | undefined {
  const top = isObject(record.payload) ? 'payload.' : '';
  const change = (each: Fields): Fields => (top && isObject(each.payload) ? each.payload : each);
  const first = change(record);
  if (typeof first.op !== 'string' || !('after' in first || 'before' in first)) return undefined;
  const places = (...names: string[]): string[] => names.map((name) => top + name);
  const orders = [
    places('source.lsn'),
    places('source.file', 'source.pos', 'source.row'),
    places('source.commit_lsn', 'source.change_lsn'),
    places('source.ts_ms', 'ts_ms'),
    places('source.ts_ms'),
    places('ts_ms'),
  ];
  const own = new Set([`${top}op`, ...orders.flat()]);
  return {
    tool: 'Debezium',
    nameOf: (from) => (own.has(from) ? from.slice(top.length) : below(`${top}after`, from)),
    isDeletion: (each) => change(each).op === 'd',
    isCreation: (each) => ['c', 'r'].includes(String(change(each).op)),
    changes: {
      operation: `${top}op`,
      deleted: (column) => `${column} = 'd'`,
      orders,
      keyInDeletion: (from) => from.replace('after.', 'before.'),
    },
  };
}

/** As Debezium's ExtractNewRecordState leaves a change: the row itself, with some fields added. */
function flattenedDebezium(record: Fields): Envelope | undefined {
  const hasOperation = '__op' in record;
  if (!hasOperation && !('__deleted' in record)) return undefined;
  const orders = [['__lsn'], ['__source_lsn'], ['__source_ts_ms'], ['__ts_ms']];
  return {
    tool: 'Debezium',
    nameOf: (from) => (hasOperation && from === '__deleted' ? undefined : from),
    isDeletion: (each) => each.__op === 'd' || String(each.__deleted) === 'true',
    isCreation: (each) => ['c', 'r'].includes(String(each.__op)),
    changes: {
      operation: hasOperation ? '__op' : '__deleted',
      deleted: (column) => (hasOperation ? `${column} = 'd'` : column),
      orders,
    },
  };
}

/** An update's two rows share their version, so no order puts the one that came after last. */
function refuseDeltaChanges(record: Fields): undefined {
  if (!('_change_type' in record && '_commit_version' in record)) return undefined;
  const problem = "The files are a Delta table's change data feed, which also holds each row as it was before.";
  throw new HindcastError('usage', `${problem} Name the table itself: only its changes are read on each run.`);
}

/** `address.M.city.S` is `address.city`. */
const attributeName = (typed: string | undefined): string | undefined =>
  typed?.endsWith('.NULL') ? undefined : typed?.replace(/\.(S|N|B|BOOL|L|SS|NS|BS|M)$/, '').replaceAll('.M.', '.');

function dynamoDb({ Item, Keys, Metadata }: Fields): Envelope | undefined {
  if (isObject(Item)) return { tool: "DynamoDB's export", nameOf: (from) => attributeName(below('Item', from)) };
  if (!isObject(Keys) || !isObject(Metadata)) return undefined;
  const written = ['Metadata.WriteTimestampMicros.N', 'Metadata.WriteTimestampMicros'];
  const [key, typed] = Object.entries(Keys)[0] ?? [];
  const inNewImage = `NewImage.${key}.${Object.keys(typed ?? {})[0]}`;
  return {
    tool: "DynamoDB's incremental export",
    nameOf(from) {
      if (written.includes(from)) return 'write_micros';
      if (from === inNewImage) return 'new_image_key';
      const isKey = Object.keys(Keys).some((each) => from.startsWith(`NewImage.${each}.`));
      return isKey ? undefined : attributeName(below('Keys', from) ?? below('NewImage', from));
    },
    isDeletion: ({ NewImage }) => !NewImage,
    changes: { operation: inNewImage, deleted: (column) => `${column} IS NULL`, orders: written.map((each) => [each]) },
  };
}

/** The names that DMS's guides give to the columns that it can add. */
const DMS_ORDER =
  /^_?(ar_h_change_seq|change_?seq|seq(uence)?|(dms|cdc|commit|transact(ion)?)_?(commit_?)?(ts|time(stamp)?|id|seq))$/i;

function dms(record: Fields): Envelope | undefined {
  const names = Object.keys(record);
  const operation = names.find((name) => name.toLowerCase() === 'op');
  if (operation === undefined || !/^([IUD]|null)$/.test(String(record[operation]))) return undefined;
  const orders = names.filter((name) => DMS_ORDER.test(name));
  // A time is shared by all the changes of a transaction.
  const sequences = orders.filter((name) => /seq/i.test(name));
  return {
    tool: 'DMS',
    nameOf: (from) => from,
    isDeletion: (each) => each[operation] === 'D',
    isCreation: (each) => each[operation] === 'I',
    changes: {
      operation,
      deleted: (column) => `${column} = 'D'`,
      orders: [...sequences, ...orders].map((name) => [name]),
    },
  };
}

function geoJson({ type, properties }: Fields): Envelope | undefined {
  if (type !== 'Feature' || !isObject(properties)) return undefined;
  return {
    tool: 'GeoJSON',
    nameOf: (from) => below('properties', from) ?? (from === 'id' || from.startsWith('geometry.') ? from : undefined),
  };
}

function cloudWatchLogs(record: Fields): Envelope | undefined {
  if (!('logGroup' in record && 'message' in record)) return undefined;
  const isJson = Object.keys(record).some((name) => name.startsWith('message.'));
  return {
    tool: 'CloudWatch Logs',
    nameOf(from) {
      if (!isJson) return from;
      if (from === 'id' || from === 'timestamp') return `log_${from}`;
      return from === 'message' ? undefined : (below('message', from) ?? from);
    },
  };
}

/** By the first record of the samples. */
export function envelopeOf(record: Fields): Envelope {
  const tools = [refuseDeltaChanges, debezium, flattenedDebezium, dynamoDb, dms, geoJson, cloudWatchLogs];
  const found = tools.map((recognise) => recognise(record));
  return found.find(Boolean) ?? { nameOf: (from) => from };
}
