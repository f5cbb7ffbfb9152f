// Counts what AWS would bill, and holds DynamoDB's tables to their limits on size and rate.
import { failure } from './policies';

const MOST_ITEM_BYTES = 400 * 1024;
/** What a new on-demand table takes, in write units a second. */
const NEW_TABLE_WRITES = 4000;
const SQS_REQUEST_BYTES = 64 * 1024;

const total = (numbers) => numbers.reduce((a, b) => a + b, 0);
const unitsOf = (bytes, bytesPerUnit) => Math.max(1, Math.ceil(bytes / bytesPerUnit));
const valueBytes = (value) =>
  value.B ? Buffer.byteLength(value.B, 'base64') : Buffer.byteLength(value.S ?? value.N ?? JSON.stringify(value));
const itemBytes = (item) => total(Object.entries(item).map(([name, value]) => name.length + valueBytes(value)));

/** The time at which a call was made, by its caller's clock. */
export const timeOf = ({ headers }) => Number(headers['x-rehearsal-time'] ?? Date.now());

export class Meter {
  /** How many writes DynamoDB has turned away. */
  throttledWrites = 0;
  private sizes = new Map();

  constructor(private readonly cloud) {
    this.tables = new Map(cloud.deployed.all('DynamoDB::Table').map((table) => [table.id, table]));
    this.clear();
  }

  /** Starts the bill anew. */
  clear() {
    this.firstInvocation = this.cloud.lambdas.invocations.length;
    /** By table, then by second: the write units. */
    this.writes = new Map([...this.tables.keys()].map((id) => [id, new Map()]));
    this.counts = {
      dynamoWriteUnits: 0,
      dynamoReadUnits: 0,
      sqsRequests: 0,
      featureStoreWriteUnits: 0,
      featureStoreReads: 0,
      firehoseFiles: 0,
    };
  }

  /** What has been used since `clear`. The units of a DynamoDB query or scan count as one. */
  get bill() {
    const invocations = this.cloud.lambdas.invocations.slice(this.firstInvocation);
    const invocationsOf = (part) => invocations.filter(({ id }) => id.includes(part)).length;
    return { ...this.counts, lambdaInvocations: invocations.length, invocationsOf };
  }

  /** Of the table whose id has this in it: its write units in all, and in its busiest second. */
  writesTo(part) {
    const units = [...[...this.writes].find(([id]) => id.includes(part))[1].values()];
    return { total: total(units), peak: Math.max(0, ...units) };
  }

  /** Comes before a call is served, and may refuse it. */
  admit(service, call) {
    this[service]?.(call);
  }

  private keyOf(table, item) {
    return JSON.stringify([table, ...this.tables.get(table).KeySchema.map(({ AttributeName }) => item[AttributeName])]);
  }

  /** A write costs the larger of the item before and after, even where its condition fails. */
  private write({ TableName, Item, Key }, call, factor = 1) {
    const key = this.keyOf(TableName, Item ?? Key);
    const bytes = Item ? itemBytes(Item) : 0;
    if (bytes > MOST_ITEM_BYTES)
      throw failure('ValidationException', 'Item size has exceeded the maximum allowed size');
    const units = factor * unitsOf(Math.max(bytes, this.sizes.get(key) ?? 0), 1024);
    const seconds = this.writes.get(TableName);
    const second = Math.floor(timeOf(call) / 1000);
    const used = (seconds.get(second) ?? 0) + units;
    if (used > (this.tables.get(TableName).WarmThroughput?.WriteUnitsPerSecond ?? NEW_TABLE_WRITES)) {
      this.throttledWrites++;
      throw failure('ThrottlingException', 'Throughput exceeds the current capacity of your table or index.');
    }
    seconds.set(second, used);
    if (Item) this.sizes.set(key, bytes);
    if (call.operation === 'DeleteItem') this.sizes.delete(key);
    this.counts.dynamoWriteUnits += units;
  }

  private read(table, key, isConsistent) {
    this.counts.dynamoReadUnits += unitsOf(this.sizes.get(this.keyOf(table, key)) ?? 0, 4096) / (isConsistent ? 1 : 2);
  }

  private dynamodb(call) {
    const { operation, input } = call;
    const table = input.TableName ?? Object.keys(input.RequestItems ?? {})[0];
    if (operation === 'TransactWriteItems')
      for (const item of input.TransactItems) this.write(Object.values(item)[0], call, 2);
    if (!this.tables.has(table)) return;
    if (['PutItem', 'UpdateItem', 'DeleteItem'].includes(operation)) this.write(input, call);
    if (operation === 'GetItem') this.read(table, input.Key, input.ConsistentRead);
    if (operation === 'Query' || operation === 'Scan') this.counts.dynamoReadUnits++;
    if (operation !== 'BatchGetItem') return;
    const { Keys, ConsistentRead } = input.RequestItems[table];
    if (Keys.length > 100 || new Set(Keys.map((key) => this.keyOf(table, key))).size < Keys.length)
      throw failure('ValidationException', 'BatchGetItem takes at most 100 keys, each once.');
    for (const key of Keys) this.read(table, key, ConsistentRead);
  }

  private sqs({ body }) {
    this.counts.sqsRequests += unitsOf(body.length, SQS_REQUEST_BYTES);
  }

  private sagemaker({ input }) {
    for (const { Record } of input.Entries ?? []) {
      const text = Record.map(({ FeatureName, ValueAsString }) => FeatureName + ValueAsString).join('');
      this.counts.featureStoreWriteUnits += unitsOf(Buffer.byteLength(text), 1024);
    }
    for (const { RecordIdentifiersValueAsString: ids } of input.Identifiers ?? [])
      this.counts.featureStoreReads += ids.length;
  }
}
