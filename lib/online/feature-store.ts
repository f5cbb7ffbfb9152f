import {
  BatchGetRecordCommand,
  type BatchGetRecordResultDetail,
  BatchWriteRecordCommand,
  type BatchWriteRecordEntry,
  DeleteRecordCommand,
  ListRecordsCommand,
  SageMakerFeatureStoreRuntimeClient,
} from '@aws-sdk/client-sagemaker-featurestore-runtime';
import { HindcastError, messageOf } from '../errors';
import type { AwsOptions } from '../lake/s3';
import {
  DONE,
  EXPIRES_AT,
  type OnlineGroup,
  type OnlineRecord,
  type OnlineStore,
  type Removal,
  type StoreOutcome,
  type Write,
} from '../workspace/online-store';
import { decodeOnlineString, encodeOnlineString } from './escape';
import { sendWithRetries } from './retry';

const MOST_ID_BYTES = 2048;
const MOST_RECORD_BYTES = 350_000;
const REQUEST_TIMEOUT_MS = 10_000;

type StoreRefusal = Extract<StoreOutcome, { reason: string }>;

const UNPROCESSED: StoreRefusal = { state: 'throttled', reason: 'Throttled: the entry was left unprocessed' };

/** No list of the codes is published, so this goes by their words. What is not plainly invalid is tried again. */
function refusalOf(code = '', message = ''): StoreRefusal {
  const reason = `${code}: ${message}`;
  if (/Throttl|TooMany|LimitExceeded/i.test(code)) return { state: 'throttled', reason };
  if (/Access|Credentials|UnrecognizedClient|ExpiredToken|ResourceNotFound/i.test(code)) {
    throw new HindcastError('engine', `Feature Store refused the run. ${reason}`, { quotes: reason });
  }
  // A group that exists has been reported as not found now and then.
  const isInvalid = /Validation|TooLarge/i.test(code) && !/not ?found/i.test(message);
  return { state: isInvalid ? 'invalid' : 'failed', reason };
}

const refusalOfCall = (error: unknown): StoreRefusal => refusalOf((error as Error).name, messageOf(error));

/** Of one entry of a call that worked. Only a fault of the service is worth another try. */
function refusalOfEntry(code = '', message = ''): StoreRefusal {
  const refusal = refusalOf(code, message);
  if (refusal.state !== 'failed') return refusal;
  const mayPass = /Internal|Unavailable|Timeout|Conflict|Validation/i.test(code);
  return mayPass ? { ...refusal, isOwnFault: true } : { ...refusal, state: 'invalid' };
}

function recordFrom({ Record: values = [], ExpiresAt }: BatchGetRecordResultDetail): OnlineRecord {
  const record: OnlineRecord = ExpiresAt ? { [EXPIRES_AT]: ExpiresAt } : {};
  for (const { FeatureName = '', ValueAsString } of values) {
    if (ValueAsString !== undefined) record[FeatureName] = decodeOnlineString(ValueAsString);
  }
  return record;
}

/** Failed entries come back without an index, so they are known by their content. */
function keyOf({ Record = [], TargetStores }: Partial<BatchWriteRecordEntry> = {}): string {
  const features = Record.map(({ FeatureName, ValueAsString }) => `${FeatureName}=${ValueAsString}`);
  return [TargetStores, ...features.sort()].join('\0');
}

function entryOf({ name }: OnlineGroup, { record, target, ttlSeconds }: Write): BatchWriteRecordEntry {
  return {
    FeatureGroupName: name,
    Record: Object.entries(record).map(([FeatureName, text]) => ({
      FeatureName,
      ValueAsString: encodeOnlineString(text),
    })),
    TargetStores: [target === 'online' ? 'OnlineStore' : 'OfflineStore'],
    TtlDuration: ttlSeconds === undefined ? undefined : { Unit: 'Seconds', Value: ttlSeconds },
  };
}

const overLimit = (what: string, bytes: number, limit: number): StoreRefusal | undefined =>
  bytes > limit
    ? { state: 'invalid', reason: `The ${what} has ${bytes} bytes, over Feature Store's limit of ${limit}` }
    : undefined;

/** Calls for the items that pass `check`. Where one bad item fails the whole call, each is tried alone. */
async function forValid<Item, T>(
  items: readonly Item[],
  check: (item: Item) => StoreRefusal | undefined,
  call: (valid: Item[]) => Promise<StoreOutcome<T>[]>,
): Promise<StoreOutcome<T>[]> {
  const attempt = (batch: Item[]): Promise<StoreOutcome<T>[]> =>
    call(batch).catch(async (error) => {
      if (error instanceof HindcastError) throw error;
      const refusal = refusalOfCall(error);
      if (refusal.state !== 'invalid' || batch.length === 1) return batch.map(() => refusal);
      const singly = await Promise.all(batch.map((item) => attempt([item])));
      return singly.flat();
    });
  const refusals = items.map(check);
  const valid = items.filter((_, index) => !refusals[index]);
  const outcomes = valid.length > 0 ? await attempt(valid) : [];
  return refusals.map((refusal) => refusal ?? outcomes.shift() ?? UNPROCESSED);
}

/** SageMaker Feature Store. Text is escaped on its way in and restored on its way out, so no caller sees an escape. */
export class FeatureStore implements OnlineStore {
  readonly batchSizes = { read: 100, write: 25 };
  private readonly client: SageMakerFeatureStoreRuntimeClient;

  constructor(
    private readonly aws: AwsOptions,
    requestTimeout = REQUEST_TIMEOUT_MS,
  ) {
    // One attempt: the SDK's retries would multiply with the publisher's, and hide throttling from its pacer.
    const requestHandler = {
      requestTimeout,
      connectionTimeout: REQUEST_TIMEOUT_MS,
      throwOnRequestTimeout: true,
      httpsAgent: { maxSockets: 128 },
    };
    this.client = new SageMakerFeatureStoreRuntimeClient({ ...aws, maxAttempts: 1, requestHandler });
  }

  read({ name }: OnlineGroup, ids: readonly string[]): Promise<StoreOutcome<OnlineRecord | undefined>[]> {
    const check = (id: string): StoreRefusal | undefined =>
      overLimit('identifier', Buffer.byteLength(id), MOST_ID_BYTES);
    return forValid(ids.map(encodeOnlineString), check, async (valid) => {
      const Identifiers = [{ FeatureGroupName: name, RecordIdentifiersValueAsString: valid }];
      const {
        Records = [],
        Errors = [],
        UnprocessedIdentifiers = [],
      } = await this.client.send(new BatchGetRecordCommand({ Identifiers, ExpirationTimeResponse: 'Enabled' }));
      const outcomes = new Map<string | undefined, StoreOutcome<OnlineRecord>>();
      for (const found of Records) {
        outcomes.set(found.RecordIdentifierValueAsString, { state: 'done', value: recordFrom(found) });
      }
      for (const error of Errors) {
        outcomes.set(error.RecordIdentifierValueAsString, refusalOfEntry(error.ErrorCode, error.ErrorMessage));
      }
      for (const id of UnprocessedIdentifiers.flatMap((left) => left.RecordIdentifiersValueAsString ?? [])) {
        outcomes.set(id, UNPROCESSED);
      }
      return valid.map((id): StoreOutcome<OnlineRecord | undefined> => outcomes.get(id) ?? DONE);
    });
  }

  write(group: OnlineGroup, writes: readonly Write[]): Promise<StoreOutcome[]> {
    const check = ({ record }: Write): StoreRefusal | undefined => {
      const texts = Object.entries(record).flat().map(encodeOnlineString);
      return overLimit('record', Buffer.byteLength(texts.join('')), MOST_RECORD_BYTES);
    };
    return forValid(writes, check, async (valid) => {
      const Entries = valid.map((write) => entryOf(group, write));
      const { Errors = [], UnprocessedEntries = [] } = await this.client.send(new BatchWriteRecordCommand({ Entries }));
      if (Errors.length + UnprocessedEntries.length === 0) return valid.map(() => DONE);
      const refusals = new Map<string, StoreRefusal>();
      for (const { Entry, ErrorCode, ErrorMessage } of Errors) {
        refusals.set(keyOf(Entry), refusalOfEntry(ErrorCode, ErrorMessage));
      }
      for (const entry of UnprocessedEntries) refusals.set(keyOf(entry), UNPROCESSED);
      const keys = Entries.map(keyOf);
      const unmatched = [...refusals].find(([key]) => !keys.includes(key))?.[1];
      if (!unmatched) return keys.map((key) => refusals.get(key) ?? DONE);
      // An echo that matches nothing must not let its entry pass for written.
      if (valid.length === 1) return [unmatched];
      const singly = await Promise.all(valid.map((write) => this.write(group, [write])));
      return singly.flat();
    });
  }

  /** A hard delete, since a soft one leaves a marker that a later, older row could not replace. */
  remove({ name }: OnlineGroup, { id, recordTime }: Removal): Promise<StoreOutcome> {
    const request = {
      FeatureGroupName: name,
      RecordIdentifierValueAsString: encodeOnlineString(id),
      EventTime: recordTime,
    };
    return this.client
      .send(new DeleteRecordCommand({ ...request, DeletionMode: 'HardDelete', TargetStores: ['OnlineStore'] }))
      .then(() => DONE, refusalOfCall);
  }

  async *ids({ name }: OnlineGroup): AsyncIterable<string> {
    let NextToken: string | undefined;
    do {
      const list = () =>
        this.client.send(new ListRecordsCommand({ FeatureGroupName: name, NextToken })).then(
          (value) => [{ state: 'done', value } as const],
          (error) => [refusalOfCall(error)],
        );
      const [page] = await sendWithRetries([name], 1, list);
      if (page?.state !== 'done') {
        throw new HindcastError('engine', `Feature Store cannot list ${name}. ${page?.reason}`, {
          quotes: page?.reason,
        });
      }
      yield* (page.value.RecordIdentifiers ?? []).map(decodeOnlineString);
      NextToken = page.value.NextToken;
    } while (NextToken);
  }

  async createdMs({ name }: OnlineGroup): Promise<number | undefined> {
    // SageMaker's own client is large, and most commands have no use for it.
    const { groupCreatedMs } = await import('./group-creation');
    return groupCreatedMs(this.aws, name);
  }

  async close(): Promise<void> {
    this.client.destroy();
  }
}
