import { randomUUID } from 'node:crypto';
import {
  type AttributeValue,
  DeleteItemCommand,
  DynamoDBClient,
  GetItemCommand,
  PutItemCommand,
  paginateQuery,
} from '@aws-sdk/client-dynamodb';
import { DescribeExecutionCommand, SFNClient } from '@aws-sdk/client-sfn';
import { FOLDERS } from './bucket-layout';
import type { Commit } from './commits';
import { isRunning } from './process-owner';
import type { AwsOptions, S3Store } from './s3';
import { COMMIT_STAMP_LENGTH, type LedgerStore, type RunRecord, type TableId } from './store';

interface DynamoStoreOptions {
  aws: AwsOptions;
  table: string;
  bucket: string;
  s3: S3Store;
  /** An execution's ARN, or a process as `newOwner` names it. */
  owner: string;
}

type Item = Record<string, AttributeValue>;
type Condition = { ConditionExpression: string; ExpressionAttributeValues?: Item };

/** An item holds at most 400 KB, and a query returns 1 MB at a time. */
const LARGEST_INLINE_BYTES = 100_000;
const HEARTBEAT_MS = 30_000;
const LEASE_MS = 180_000;

/** The condition that an item is as it was read: absent, or with this body. */
export function stillHas(body: string | undefined): Condition {
  if (body === undefined) return { ConditionExpression: 'attribute_not_exists(pk)' };
  return { ConditionExpression: 'body = :body', ExpressionAttributeValues: { ':body': { S: body } } };
}

const keyOf = (pk: string, sk: string): Item => ({ pk: { S: pk }, sk: { S: sk } });
const padded = (number: number): string => String(number).padStart(10, '0');
const isExecution = (owner: string): boolean => owner.startsWith('arn:');

/** False where a write's condition did not hold. */
export const passes = (write: Promise<unknown>): Promise<boolean> =>
  write.then(
    () => true,
    (error: Error) => (error.name === 'ConditionalCheckFailedException' ? false : Promise.reject(error)),
  );

export async function isExecutionRunning(aws: AwsOptions, executionArn: string): Promise<boolean> {
  try {
    const { status } = await new SFNClient(aws).send(new DescribeExecutionCommand({ executionArn }));
    return status === 'RUNNING' || status === 'PENDING_REDRIVE';
  } catch (error) {
    if ((error as Error).name === 'ExecutionDoesNotExist') return false;
    throw error;
  }
}

/** A ledger in DynamoDB. Each item is `pk`, `sk` and a `body` of text; docs/lake.md lists the kinds. */
export class DynamoStore implements LedgerStore {
  readonly owner: string;
  private readonly client: DynamoDBClient;
  private heartbeat?: NodeJS.Timeout;

  constructor(private readonly options: DynamoStoreOptions) {
    this.owner = options.owner;
    this.client = new DynamoDBClient(options.aws);
  }

  private async get(pk: string, sk: string): Promise<string | undefined> {
    const request = { TableName: this.options.table, Key: keyOf(pk, sk), ConsistentRead: true };
    const { Item } = await this.client.send(new GetItemCommand(request));
    return Item?.body?.S;
  }

  private put(pk: string, sk: string, body: string, condition?: Condition): Promise<boolean> {
    const request = { TableName: this.options.table, Item: { ...keyOf(pk, sk), body: { S: body } }, ...condition };
    return passes(this.client.send(new PutItemCommand(request)));
  }

  private async *bodies(pk: string, after: string, newest?: number): AsyncIterable<string> {
    const request = {
      TableName: this.options.table,
      KeyConditionExpression: 'pk = :pk AND sk > :after',
      ExpressionAttributeValues: { ':pk': { S: pk }, ':after': { S: after } },
      ConsistentRead: true,
      ScanIndexForward: newest === undefined,
    };
    for await (const { Items = [] } of paginateQuery({ client: this.client, pageSize: newest }, request)) {
      for (const { body } of Items) yield body?.S ?? '';
      if (newest !== undefined) break;
    }
  }

  async tables(): Promise<TableId[]> {
    const tables: TableId[] = [];
    for await (const body of this.bodies('tables', ' ')) tables.push(body as TableId);
    return tables;
  }

  async *commits(table: TableId, after: number): AsyncIterable<Commit> {
    for await (const body of this.bodies(`commits/${table}`, padded(after))) {
      yield body.startsWith('s3://') ? await this.options.s3.readJson<Commit>(body) : (JSON.parse(body) as Commit);
    }
  }

  async commitStamp(table: TableId, number: number): Promise<string | undefined> {
    const body = await this.get(`commits/${table}`, padded(number));
    return body?.startsWith('s3://') ? body : body?.slice(0, COMMIT_STAMP_LENGTH);
  }

  private addressOf(table: TableId, name: string): string {
    return `s3://${this.options.bucket}/${FOLDERS.ledger}${table}/${name}`;
  }

  readCheckpoint(table: TableId, name: string): Promise<Buffer | undefined> {
    return this.options.s3.read(this.addressOf(table, `checkpoint/${name}`));
  }

  writeCheckpoint(table: TableId, name: string, bytes: Buffer): Promise<void> {
    return this.options.s3.write(this.addressOf(table, `checkpoint/${name}`), bytes);
  }

  async append(table: TableId, commit: Commit): Promise<boolean> {
    if (commit.number === 1) await this.put('tables', table, table);
    let body = JSON.stringify(commit);
    if (Buffer.byteLength(body) > LARGEST_INLINE_BYTES) {
      body = this.addressOf(table, `${padded(commit.number)}-${randomUUID()}.json`);
      await this.options.s3.writeJson(body, commit);
    }
    return this.put(`commits/${table}`, padded(commit.number), body, stillHas(undefined));
  }

  /** Step Functions says whether an execution lives. A process on someone's laptop has to keep saying so itself. */
  private async startHeartbeat(): Promise<void> {
    if (this.heartbeat || isExecution(this.owner)) return;
    const beat = (): Promise<boolean> => this.put('alive', this.owner, String(Date.now() + LEASE_MS));
    this.heartbeat = setInterval(() => beat().catch(() => {}), HEARTBEAT_MS).unref();
    await beat();
  }

  async isAlive(owner: string): Promise<boolean> {
    if (isExecution(owner)) return isExecutionRunning(this.options.aws, owner);
    const isRunningHere = isRunning(owner);
    if (isRunningHere !== undefined) return isRunningHere;
    const leaseEndMs = Number(await this.get('alive', owner));
    return leaseEndMs > Date.now();
  }

  async tryLock(table: TableId): Promise<{ heldBy: string } | undefined> {
    await this.startHeartbeat();
    const holder = await this.get('locks', table);
    if (holder === this.owner) return undefined;
    if (holder !== undefined && (await this.isAlive(holder))) return { heldBy: holder };
    const isTaken = await this.put('locks', table, this.owner, stillHas(holder));
    return isTaken ? undefined : { heldBy: 'another run' };
  }

  async unlock(table: TableId): Promise<void> {
    const request = { TableName: this.options.table, Key: keyOf('locks', table), ...stillHas(this.owner) };
    await passes(this.client.send(new DeleteItemCommand(request)));
  }

  unfinishedRollback(table: TableId): Promise<string | undefined> {
    return this.get('rollbacks', table);
  }

  async beginRollback(table: TableId, run: string): Promise<void> {
    await this.put('rollbacks', table, run);
  }

  async endRollback(table: TableId): Promise<void> {
    await this.client.send(new DeleteItemCommand({ TableName: this.options.table, Key: keyOf('rollbacks', table) }));
  }

  async saveRun(run: RunRecord): Promise<void> {
    await this.startHeartbeat();
    await this.put('runs', run.id, JSON.stringify(run));
  }

  async run(id: string): Promise<RunRecord | undefined> {
    const body = await this.get('runs', id);
    return body === undefined ? undefined : (JSON.parse(body) as RunRecord);
  }

  async runs(limit: number): Promise<RunRecord[]> {
    const runs: RunRecord[] = [];
    for await (const body of this.bodies('runs', ' ', limit)) runs.push(JSON.parse(body) as RunRecord);
    return runs;
  }
}
