// The stream's state in DynamoDB: an item for each entity and each key of a dimension, and one for each version's
// stream start.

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
import type { StoreOutcome } from '../../workspace/online-store';
import { type KeyStates, type StatesName, statesKey } from '../dimension-store';
import type { EntityState } from '../entity-update';
import { parseState, STATE_FORMAT, stateText } from '../state-text';

/** A version's events before `atMs` come from silver, and the others from the stream. The keys are a stored format. */
export interface StreamStart {
  format: number;
  fingerprint: string;
  atMs: number;
  /** The run that set it. */
  run: string;
  /** Whether silver's events are all in. Until then nothing is published. */
  isWarm: boolean;
  /** How many warm starts in a row have not ended well before this one, and `atMs` of the first of them. */
  failures?: number;
  sinceMs?: number;
}

/** What an item of a dimension holds. */
export interface StoredStates extends KeyStates {
  format: number;
}

export interface StoredState<State = EntityState> {
  state?: State;
  /** What a write is conditional on. */
  revision?: string;
  /** Of the state as it is stored. */
  bytes?: number;
}

const MOST_ITEM_BYTES = 400_000;
const KEYS_PER_READ = 100;
/** Holds a version's stream start. Deployed tables have it under this name. */
const START_ATTRIBUTE = 'seam';

/** Each stream start has states of its own. Those of an earlier one expire. */
export const statePrefix = (table: string, start: Pick<StreamStart, 'atMs'>): string => `${table}/${start.atMs}/`;

export const stateKey = (table: string, start: Pick<StreamStart, 'atMs'>, entity: string): string =>
  statePrefix(table, start) + createHash('sha256').update(entity).digest('base64url');

export const dimensionItemKey = (table: string, start: Pick<StreamStart, 'atMs'>, name: StatesName): string =>
  stateKey(`${table}/dimensions`, start, statesKey(name));

type ItemState = EntityState | StoredStates;

function storedStateOf<State extends ItemState>(item: Record<string, AttributeValue> | undefined): StoredState<State> {
  const packed = item?.state?.B;
  if (!packed) return {};
  const state = parseState<State>(gunzipSync(packed).toString(), `The item ${item.pk?.S}`);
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
    const text = Item?.[START_ATTRIBUTE]?.S;
    if (text === undefined) return undefined;
    const start = parseState<StreamStart>(text, `The ${START_ATTRIBUTE} of ${table}`);
    return start.fingerprint === fingerprint ? start : undefined;
  }

  async setStreamStart(version: Version, start: Omit<StreamStart, 'format' | 'fingerprint'>): Promise<void> {
    const stored: StreamStart = { ...start, format: STATE_FORMAT, fingerprint: version.fingerprint };
    const Item = { pk: { S: version.table }, [START_ATTRIBUTE]: { S: stateText(stored) } };
    await this.client.send(new PutItemCommand({ TableName: this.name, Item }));
  }

  async read<State extends ItemState = EntityState>(keys: readonly string[]): Promise<StoredState<State>[]> {
    const found = await sendWithRetries(keys, KEYS_PER_READ, async (batch) => {
      const RequestItems = { [this.name]: { Keys: batch.map((key) => ({ pk: { S: key } })), ConsistentRead: true } };
      const { Responses, UnprocessedKeys } = await this.client.send(new BatchGetItemCommand({ RequestItems }));
      const items = new Map(Responses?.[this.name]?.map((item) => [item.pk?.S, item]));
      const left = new Set(UnprocessedKeys?.[this.name]?.Keys?.map(({ pk }) => pk?.S));
      return batch.map(
        (key): StoreOutcome<StoredState<State>> =>
          left.has(key)
            ? { state: 'throttled', reason: 'DynamoDB left a state unread' }
            : { state: 'done', value: storedStateOf(items.get(key)) },
      );
    });
    return found.map((each) => (each.state === 'done' ? each.value : {}));
  }

  /** The states whose keys start so. It reads the whole table. */
  async *scan(prefix: string): AsyncIterable<StoredState> {
    const request = {
      TableName: this.name,
      FilterExpression: 'begins_with(pk, :prefix)',
      ExpressionAttributeValues: { ':prefix': { S: prefix } },
    };
    for await (const { Items = [] } of paginateScan({ client: this.client }, request))
      yield* Items.map(storedStateOf<EntityState>);
  }

  /** False where another writer came first. */
  write(key: string, { revision }: StoredState<ItemState>, state: ItemState, expiresMs?: number): Promise<boolean> {
    const packed = gzipSync(stateText(state));
    if (packed.length > MOST_ITEM_BYTES) {
      throw new HindcastError(
        'input',
        `the entity's state would be ${packed.length} bytes, over DynamoDB's limit. ` +
          'It has more events than maxEventsPerDay allows for',
      );
    }
    const Item = {
      pk: { S: key },
      revision: { S: randomUUID() },
      state: { B: packed },
      ...(expiresMs !== undefined && { expires: { N: String(Math.ceil(expiresMs / 1000)) } }),
    };
    return passes(this.client.send(new PutItemCommand({ TableName: this.name, Item, ...unchangedSince(revision) })));
  }

  /** Leaves a state that has changed meanwhile. */
  async remove(key: string, { revision }: StoredState): Promise<void> {
    const request = { TableName: this.name, Key: { pk: { S: key } }, ...unchangedSince(revision) };
    await passes(this.client.send(new DeleteItemCommand(request)));
  }
}
