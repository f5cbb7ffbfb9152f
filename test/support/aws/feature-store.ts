// SageMaker Feature Store's runtime API over HTTP, with its documented limits and rules.
import { failure } from './policies';

const UNIT_SECONDS = { Seconds: 1, Minutes: 60, Hours: 3600, Days: 86_400, Weeks: 604_800 };
const FITS = {
  String: (text) => text.length > 0,
  Integral: (text) => /^-?\d+$/.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text),
  Fractional: (text) => /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i.test(text),
};

const asObject = (record) =>
  Object.fromEntries(record.map(({ FeatureName, ValueAsString }) => [FeatureName, ValueAsString]));
const asList = (values) =>
  Object.entries(values).map(([FeatureName, ValueAsString]) => ({ FeatureName, ValueAsString }));
const invalid = (message) => failure('ValidationError', message);

export class FeatureStoreDouble {
  /** What a write with the stored record's own time does. AWS does not say. */
  equalTimes: 'ignored' | 'replace' = 'ignored';
  /** Gives an entry's fate: 'throttled', 'unprocessed' or 'invalid'; or nothing, to let it through. */
  entryFault = (_values, _operation) => undefined;
  /** Runs before and after each call's work, and may throw or stall. */
  callFault = (_moment, _operation) => undefined;
  /** Every entry that BatchWriteRecord was sent. */
  entriesSeen = 0;

  /** `definitions` are the properties of AWS::SageMaker::FeatureGroup resources. */
  constructor(definitions) {
    this.groups = new Map(
      definitions.map((each) => [each.FeatureGroupName, { ...each, online: new Map(), offline: [] }]),
    );
    for (const operation of ['BatchWriteRecord', 'BatchGetRecord', 'DeleteRecord', 'ListRecords']) {
      this[operation] = async (...args) => {
        await this.callFault('before', operation);
        const result = this[`do${operation}`](...args);
        await this.callFault('after', operation);
        return result;
      };
    }
  }

  operationOf({ method, url }) {
    return method === 'DELETE' ? 'DeleteRecord' : url.pathname.split('/').at(-1);
  }

  group(name = [...this.groups.keys()][0]) {
    if (!this.groups.has(name)) throw failure('ResourceNotFound', `No feature group ${name}.`, 404);
    return this.groups.get(name);
  }

  /** The records that have not expired, by identifier. */
  online(name) {
    return Object.fromEntries(
      [...this.group(name).online]
        .filter(([, { expiresMs }]) => expiresMs > Date.now())
        .map(([id, { values }]) => [id, values]),
    );
  }

  private problemWith(group, values, targets) {
    const types = Object.fromEntries(
      group.FeatureDefinitions.map(({ FeatureName, FeatureType }) => [FeatureName, FeatureType]),
    );
    const unfit = Object.keys(values).find(
      (name) => typeof values[name] !== 'string' || !FITS[types[name]]?.(values[name]),
    );
    if (unfit) return `The value of ${unfit} does not fit its definition.`;
    if (!/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/.test(values[group.EventTimeFeatureName]))
      return 'The event time is not ISO 8601.';
    if (!(Buffer.byteLength(values[group.RecordIdentifierFeatureName] ?? 'x'.repeat(9999)) <= 2048))
      return 'The identifier is absent or too long.';
    if (Buffer.byteLength(Object.values(values).join('')) > 350 * 1024) return 'The record is too large.';
    return targets.includes('OfflineStore') && !group.OfflineStoreConfig
      ? 'The group has no offline store.'
      : undefined;
  }

  private put(group, values, { TargetStores, TtlDuration = group.OnlineStoreConfig.TtlDuration }) {
    if (TargetStores.includes('OfflineStore')) group.offline.push(values);
    const [id, timeMs] = [values[group.RecordIdentifierFeatureName], Date.parse(values[group.EventTimeFeatureName])];
    const storedMs = group.online.get(id)?.timeMs ?? -Infinity;
    if (
      !TargetStores.includes('OnlineStore') ||
      timeMs < storedMs ||
      (timeMs === storedMs && this.equalTimes === 'ignored')
    )
      return;
    const expiresMs = TtlDuration ? timeMs + TtlDuration.Value * UNIT_SECONDS[TtlDuration.Unit] * 1000 : Infinity;
    group.online.set(id, { values, timeMs, expiresMs });
  }

  private doBatchWriteRecord({ Entries }) {
    if (Entries.length < 1 || Entries.length > 25) throw invalid('Entries must number from 1 to 25.');
    const reply = { Errors: [], UnprocessedEntries: [] };
    for (const entry of Entries) {
      this.entriesSeen++;
      const [group, values] = [this.group(entry.FeatureGroupName), asObject(entry.Record)];
      const fault = this.entryFault(values, 'write');
      const problem =
        fault === 'invalid' ? 'The record is refused.' : this.problemWith(group, values, entry.TargetStores);
      // Echoed with the features in another order, and with no index.
      const Entry = { ...entry, Record: entry.Record.toReversed() };
      if (fault === 'unprocessed') reply.UnprocessedEntries.unshift(Entry);
      else if (fault === 'throttled')
        reply.Errors.unshift({ Entry, ErrorCode: 'ThrottlingException', ErrorMessage: 'Rate exceeded' });
      else if (problem) reply.Errors.unshift({ Entry, ErrorCode: 'ValidationError', ErrorMessage: problem });
      else this.put(group, values, entry);
    }
    return reply;
  }

  private doBatchGetRecord({ Identifiers: [{ FeatureGroupName, RecordIdentifiersValueAsString: ids }] }) {
    if (ids.length < 1 || ids.length > 100) throw invalid('Identifiers must number from 1 to 100.');
    const { online } = this.group(FeatureGroupName);
    const left = ids.filter((id) => this.entryFault({ id }, 'read'));
    const found = ids.filter((id) => !left.includes(id) && online.get(id)?.expiresMs > Date.now());
    return {
      Records: found.map((id) => ({
        FeatureGroupName,
        RecordIdentifierValueAsString: id,
        Record: asList(online.get(id).values),
      })),
      Errors: [],
      UnprocessedIdentifiers: left.length > 0 ? [{ FeatureGroupName, RecordIdentifiersValueAsString: left }] : [],
    };
  }

  private doDeleteRecord(_, { url }) {
    const { online } = this.group(url.pathname.split('/')[2]);
    const { RecordIdentifierValueAsString: id, EventTime, DeletionMode } = Object.fromEntries(url.searchParams);
    if (DeletionMode !== 'HardDelete') throw new Error('The double knows hard deletes only.');
    if (Date.parse(EventTime) <= online.get(id)?.timeMs) throw invalid('The deletion is not later than the record.');
    online.delete(id);
  }

  private doListRecords({ NextToken = '0' }, { url }) {
    const ids = [...this.group(url.pathname.split('/')[2]).online.keys()];
    const end = Number(NextToken) + 2;
    return { RecordIdentifiers: ids.slice(end - 2, end), NextToken: end < ids.length ? String(end) : undefined };
  }
}
