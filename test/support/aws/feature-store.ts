// SageMaker Feature Store over HTTP, with its documented limits and rules.
import { failure } from './policies';

const UNIT_SECONDS = { Seconds: 1, Minutes: 60, Hours: 3600, Days: 86_400, Weeks: 604_800 };
/** What `.*` does not match in Java. */
const LINE_BREAK = /[\n\r\u0085\u2028\u2029]/;
const FITS = {
  String: () => true,
  Integral: (text) => /^-?\d+$/.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text),
  Fractional: (text) => /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i.test(text),
};
const CALLS_PER_SECOND = { BatchWriteRecord: 400, BatchGetRecord: 500, ListRecords: 500, DeleteRecord: 10_000 };
const WRITE_UNITS_PER_SECOND = { identifier: 500, group: 40_000 };
const RESERVED_NAMES = ['is_deleted', 'write_time', 'api_invocation_time'];
const MOST = { groups: 100, creationsAtOnce: 4, features: 2500, idBytes: 2048, recordBytes: 350 * 1024 };

const asObject = (record) =>
  Object.fromEntries(record.map(({ FeatureName, ValueAsString }) => [FeatureName, ValueAsString]));
const asList = (values) =>
  Object.entries(values).map(([FeatureName, ValueAsString]) => ({ FeatureName, ValueAsString }));
const invalid = (message) => failure('ValidationError', message);
const bytesOf = (values) => Buffer.byteLength(Object.values(values).join(''));

/** A value that breaks the API's pattern fails the whole call, before any entry is looked at. */
function checkPattern(texts) {
  const broken = texts.find((text) => LINE_BREAK.test(text));
  if (broken === undefined) return;
  throw failure('ValidationException', `Value '${broken}' failed to satisfy constraint: Member must satisfy .*`);
}

function checkDefinition({ FeatureGroupName, FeatureDefinitions }) {
  if (!/^[a-zA-Z0-9][\w-]{0,63}$/.test(FeatureGroupName)) throw invalid(`${FeatureGroupName} is no group's name.`);
  if (FeatureDefinitions.length > MOST.features) throw invalid(`${FeatureGroupName} has too many features.`);
  for (const { FeatureName: name } of FeatureDefinitions) {
    const isLegal = name.length <= 64 && /^[a-zA-Z0-9]([-_]*[a-zA-Z0-9])*$/.test(name);
    if (!isLegal || RESERVED_NAMES.includes(name)) throw invalid(`${name} is no feature's name.`);
  }
}

/** Creates a template's groups as CloudFormation would: each as soon as those that it depends on are there. */
export function checkGroupCreation({ Resources }) {
  const waiting = new Set(Object.keys(Resources).filter((id) => Resources[id].Type === 'AWS::SageMaker::FeatureGroup'));
  if (waiting.size > MOST.groups) throw failure('ResourceLimitExceeded', `${waiting.size} groups are over the quota.`);
  while (waiting.size > 0) {
    const ready = [...waiting].filter((id) => !Resources[id].DependsOn?.some((other) => waiting.has(other)));
    if (ready.length > MOST.creationsAtOnce) throw failure('ResourceLimitExceeded', 'Too many creations at once.');
    if (ready.length === 0) throw new Error('The groups wait for each other.');
    for (const id of ready) waiting.delete(id);
  }
}

export class FeatureStoreDouble {
  /** What a write with the stored record's own time does. AWS does not say. */
  equalTimes: 'ignored' | 'replace' = 'ignored';
  /** An expired record is deleted days later, and blocks older writes. AWS does not say if reads see it. */
  expired: 'hidden' | 'shown' = 'hidden';
  /** Gives an entry's fate: 'throttled', 'unprocessed', 'invalid' or another error's code; or nothing. */
  entryFault = (_values, _operation) => undefined;
  /** Runs before and after each call's work, and may throw or stall. */
  callFault = (_moment, _operation) => undefined;
  /** Every entry that BatchWriteRecord was sent. */
  entriesSeen = 0;
  groups = new Map();
  /** What has been used in the current second. */
  private usage = { realMs: 0, callerMs: 0, used: new Map() };

  /** `definitions` are the properties of AWS::SageMaker::FeatureGroup resources. */
  constructor(definitions) {
    for (const each of definitions) this.create(each);
    for (const [operation, mostCalls] of Object.entries(CALLS_PER_SECOND)) {
      this[operation] = async (input, call) => {
        await this.callFault('before', operation);
        const nowMs = Number(call.headers?.['x-rehearsal-time'] ?? Date.now());
        this.passTime(nowMs);
        if (!this.admits(operation, 1, mostCalls)) throw failure('ThrottlingException', 'Rate exceeded');
        const result = this[`do${operation}`](input, { ...call, nowMs });
        await this.callFault('after', operation);
        return result;
      };
    }
  }

  /** A new, empty group, in place of any of that name. */
  create(definition) {
    checkDefinition(definition);
    const group = { ...definition, online: new Map(), offline: [], createdMs: Date.now() };
    this.groups.set(definition.FeatureGroupName, group);
  }

  operationOf({ method, url }) {
    return method === 'DELETE' ? 'DeleteRecord' : url.pathname.split('/').at(-1);
  }

  group(name = [...this.groups.keys()][0]) {
    if (!this.groups.has(name)) throw failure('ResourceNotFound', `No feature group ${name}.`, 404);
    return this.groups.get(name);
  }

  /** The records that have not expired, by identifier. */
  online(name, nowMs = Date.now()) {
    return Object.fromEntries(
      [...this.group(name).online]
        .filter(([, { expiresMs }]) => expiresMs > nowMs)
        .map(([id, { values }]) => [id, values]),
    );
  }

  DescribeFeatureGroup({ FeatureGroupName }) {
    const { online: _, offline: __, createdMs, ...definition } = this.group(FeatureGroupName);
    return { ...definition, FeatureGroupStatus: 'Created', CreationTime: createdMs / 1000 };
  }

  /** A test may stop the caller's clock, or move it on in no time. */
  private passTime(callerMs) {
    const realMs = performance.now();
    if (realMs >= this.usage.realMs + 1000 || callerMs >= this.usage.callerMs + 1000)
      this.usage = { realMs, callerMs, used: new Map() };
  }

  private admits(key, units, mostPerSecond) {
    const used = (this.usage.used.get(key) ?? 0) + units;
    if (used <= mostPerSecond) this.usage.used.set(key, used);
    return used <= mostPerSecond;
  }

  private hasCapacity(group, values) {
    const units = Math.ceil(bytesOf(values) / 1024);
    const name = group.FeatureGroupName;
    return (
      this.admits(`${name}/${values[group.RecordIdentifierFeatureName]}`, units, WRITE_UNITS_PER_SECOND.identifier) &&
      this.admits(name, units, WRITE_UNITS_PER_SECOND.group)
    );
  }

  private problemWith(group, values, { TargetStores, TtlDuration }) {
    const types = Object.fromEntries(
      group.FeatureDefinitions.map(({ FeatureName, FeatureType }) => [FeatureName, FeatureType]),
    );
    const unfit = Object.keys(values).find(
      (name) => typeof values[name] !== 'string' || !FITS[types[name]]?.(values[name]),
    );
    if (unfit) return `The value of ${unfit} does not fit its definition.`;
    if (!/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/.test(values[group.EventTimeFeatureName]))
      return 'The event time is not ISO 8601.';
    const id = values[group.RecordIdentifierFeatureName];
    if (id === undefined || Buffer.byteLength(id) > MOST.idBytes) return 'The identifier is absent or too long.';
    if (bytesOf(values) > MOST.recordBytes) return 'The record is too large.';
    if (TtlDuration && !(Number.isInteger(TtlDuration.Value) && TtlDuration.Value >= 1))
      return 'The TTL is not a whole number from 1.';
    return TargetStores.includes('OfflineStore') && !group.OfflineStoreConfig
      ? 'The group has no offline store.'
      : undefined;
  }

  /** The TTL is settled here, so a later change of the group's does not reach the record. */
  private put(group, values, { TargetStores, TtlDuration = group.OnlineStoreConfig.TtlDuration }) {
    if (TargetStores.includes('OfflineStore')) group.offline.push(values);
    const id = values[group.RecordIdentifierFeatureName];
    const timeMs = Date.parse(values[group.EventTimeFeatureName]);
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
    checkPattern(Entries.flatMap(({ Record }) => Record.map(({ ValueAsString }) => ValueAsString)));
    const reply = { Errors: [], UnprocessedEntries: [] };
    for (const entry of Entries) {
      this.entriesSeen++;
      const group = this.group(entry.FeatureGroupName);
      const values = asObject(entry.Record);
      const fault = this.entryFault(values, 'write');
      const problem = fault === 'invalid' ? 'The record is refused.' : this.problemWith(group, values, entry);
      // Echoed with the features in another order, and with no index.
      const Entry = { ...entry, Record: entry.Record.toReversed() };
      const refuse = (ErrorCode, ErrorMessage) => reply.Errors.unshift({ Entry, ErrorCode, ErrorMessage });
      if (fault === 'unprocessed') reply.UnprocessedEntries.unshift(Entry);
      else if (fault === 'throttled') refuse('ThrottlingException', 'Rate exceeded');
      else if (problem) refuse('ValidationError', problem);
      else if (fault) refuse(fault, 'The record failed.');
      else if (!this.hasCapacity(group, values)) refuse('ThrottlingException', 'Rate exceeded');
      else this.put(group, values, entry);
    }
    return reply;
  }

  private doBatchGetRecord({ Identifiers, ExpirationTimeResponse }, { nowMs }) {
    const [{ FeatureGroupName, RecordIdentifiersValueAsString: ids }] = Identifiers;
    if (ids.length < 1 || ids.length > 100) throw invalid('Identifiers must number from 1 to 100.');
    checkPattern(ids);
    const { online } = this.group(FeatureGroupName);
    const left = ids.filter((id) => this.entryFault({ id }, 'read'));
    const isShown = (id) => online.has(id) && (this.expired === 'shown' || online.get(id).expiresMs > nowMs);
    const detailOf = (id) => {
      const { values, expiresMs } = online.get(id);
      const tellsExpiry = ExpirationTimeResponse === 'Enabled' && Number.isFinite(expiresMs);
      return {
        FeatureGroupName,
        RecordIdentifierValueAsString: id,
        Record: asList(values),
        ExpiresAt: tellsExpiry ? new Date(expiresMs).toISOString().replace('.000', '') : undefined,
      };
    };
    return {
      Records: ids.filter((id) => !left.includes(id) && isShown(id)).map(detailOf),
      Errors: [],
      UnprocessedIdentifiers: left.length > 0 ? [{ FeatureGroupName, RecordIdentifiersValueAsString: left }] : [],
    };
  }

  private doDeleteRecord(_, { url }) {
    const { online } = this.group(url.pathname.split('/')[2]);
    const { RecordIdentifierValueAsString: id, EventTime, DeletionMode } = Object.fromEntries(url.searchParams);
    checkPattern([id]);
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
