// The stream's state in DynamoDB: an item for each entity, and one for each version's seam.
import { createHash, randomUUID } from 'node:crypto';
import { gunzipSync, gzipSync } from 'node:zlib';
import {
  type AttributeValue,
  BatchGetItemCommand,
  DeleteItemCommand,
  DynamoDBClient,
  GetItemCommand,
  PutItemCommand,
  paginateScan,
} from '@aws-sdk/client-dynamodb';
import type { Version } from '../../definitions/model';
import { HindcastError } from '../../errors';
import { passes } from '../../lake/dynamo-store';
import type { AwsOptions } from '../../lake/s3';
import { sendWithRetries } from '../../online/retry';
import type { Outcome } from '../../workspace/online-store';
import type { EntityState } from '../entity-update';
import { parseState, STATE_FORMAT, stateText } from '../state-text';

/** A version's events before `atMs` come from silver, and the others from the stream. */
export interface StreamStart {
  format: number;
  fingerprint: string;
  atMs: number;
  /** The run that set it. */
  run: string;
  /** Whether silver's events are all in. Until then nothing is published. */
  isWarm: boolean;
  /** How many warm starts in a row have not ended well before this one, and the seam of the first of them. */
  failures?: number;
  sinceMs?: number;
}

export interface Stored {
  state?: EntityState;
  /** What a write is conditional on. */
  revision?: string;
  /** Of the state as it is stored. */
  bytes?: number;
}

const MOST_ITEM_BYTES = 400_000;
const KEYS_PER_READ = 100;

/** Each seam has states of its own. Those of an earlier one expire. */
export const statePrefix = (table: string, seam: Pick<StreamStart, 'atMs'>): string => `${table}/${seam.atMs}/`;

export const stateKey = (table: string, seam: Pick<StreamStart, 'atMs'>, entity: string): string =>
  statePrefix(table, seam) + createHash('sha256').update(entity).digest('base64url');

function storedOf(item: Record<string, AttributeValue> | undefined): Stored {
  const packed = item?.state?.B;
  if (!packed) return {};
  const state = parseState<EntityState>(gunzipSync(packed).toString(), `The item ${item.pk?.S}`);
  return { state, revision: item.revision?.S, bytes: packed.length };
}

const unchangedSince = (revision: string | undefined): object =>
  revision === undefined
    ? { ConditionExpression: 'attribute_not_exists(pk)' }
    : { ConditionExpression: 'revision = :revision', ExpressionAttributeValues: { ':revision': { S: revision } } };

export class StateTable {
  private readonly client: DynamoDBClient;

  constructor(
    private readonly name: string,
    aws: AwsOptions,
  ) {
    this.client = new DynamoDBClient(aws);
  }

  /** Undefined until the version, as it is defined now, has begun to warm. */
  async streamStart({ table, fingerprint }: Version): Promise<StreamStart | undefined> {
    const { Item } = await this.client.send(
      new GetItemCommand({ TableName: this.name, Key: { pk: { S: table } }, ConsistentRead: true }),
    );
    const seam = Item?.seam?.S === undefined ? undefined : parseState<StreamStart>(Item.seam.S, `The seam of ${table}`);
    return seam?.fingerprint === fingerprint ? seam : undefined;
  }

  async setStreamStart(
    { table, fingerprint }: Version,
    seam: Omit<StreamStart, 'format' | 'fingerprint'>,
  ): Promise<void> {
    const text = stateText({ ...seam, format: STATE_FORMAT, fingerprint } as StreamStart);
    await this.client.send(new PutItemCommand({ TableName: this.name, Item: { pk: { S: table }, seam: { S: text } } }));
  }

  async read(keys: readonly string[]): Promise<Stored[]> {
    const found = await sendWithRetries(keys, KEYS_PER_READ, async (batch) => {
      const RequestItems = { [this.name]: { Keys: batch.map((key) => ({ pk: { S: key } })), ConsistentRead: true } };
      const { Responses, UnprocessedKeys } = await this.client.send(new BatchGetItemCommand({ RequestItems }));
      const items = new Map(Responses?.[this.name]?.map((item) => [item.pk?.S, item]));
      const left = new Set(UnprocessedKeys?.[this.name]?.Keys?.map(({ pk }) => pk?.S));
      return batch.map(
        (key): Outcome<Stored> =>
          left.has(key)
            ? { state: 'throttled', reason: 'DynamoDB left a state unread' }
            : { state: 'done', value: storedOf(items.get(key)) },
      );
    });
    return found.map((each) => (each.state === 'done' ? each.value : {}));
  }

  /** The states whose keys start so. It reads the whole table. */
  async *scan(prefix: string): AsyncIterable<Stored> {
    const request = {
      TableName: this.name,
      FilterExpression: 'begins_with(pk, :prefix)',
      ExpressionAttributeValues: { ':prefix': { S: prefix } },
    };
    for await (const { Items = [] } of paginateScan({ client: this.client }, request)) yield* Items.map(storedOf);
  }

  /** False where another writer came first. */
  write(key: string, { revision }: Stored, state: EntityState, expiresMs: number): Promise<boolean> {
    const packed = gzipSync(stateText(state));
    if (packed.length > MOST_ITEM_BYTES)
      throw new HindcastError(
        'input',
        `the entity's state would be ${packed.length} bytes, over DynamoDB's limit. It has more events than maxEventsPerDay allows for`,
      );
    const Item = {
      pk: { S: key },
      revision: { S: randomUUID() },
      state: { B: packed },
      expires: { N: String(Math.ceil(expiresMs / 1000)) },
    };
    return passes(this.client.send(new PutItemCommand({ TableName: this.name, Item, ...unchangedSince(revision) })));
  }

  /** Leaves a state that has changed meanwhile. */
  async remove(key: string, { revision }: Stored): Promise<void> {
    await passes(
      this.client.send(
        new DeleteItemCommand({ TableName: this.name, Key: { pk: { S: key } }, ...unchangedSince(revision) }),
      ),
    );
  }
}
