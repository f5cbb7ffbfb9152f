// Drafts a source and a feature group from what its sample files hold.

import type { FeatureDefinition, FeatureGroupDefinition } from '../definitions/schema';
import { HindcastError, present } from '../errors';
import { LIMITS } from '../limits';
import { type DayRange, dayAt } from '../planning/days';
import type { DayOrder } from '../reading/untidy-times';
import type { SourceDefinition } from '../sources/schema';
import { suggest } from '../suggest';
import { RESERVED_NAMES, type ScalarType } from '../types/columns';
import { DAY_MS } from '../types/duration';
import {
  checkWholeKey,
  chooseAmount,
  chooseEntity,
  chooseFeedKey,
  chooseId,
  chooseTime,
  type FieldChoice,
  givenChoice,
} from './choices';
import type { ChangeRules } from './envelopes';
import { type FieldProfile, identifier } from './profile';
import type { Samples } from './sample';

export interface Hints {
  /** For dates such as 03/04/2025, where no file decides. */
  dateOrder?: DayOrder;
  decimal?: '.' | ',';
  /** These name fields, in place of the guesses. An empty `id` makes every row an event. */
  time?: string;
  entity?: string[];
  id?: string[];
  order?: string[];
}

export interface Draft {
  source: Pick<SourceDefinition, 'columns' | 'time' | 'id' | 'order' | 'deleted' | 'decimal'>;
  group: Omit<FeatureGroupDefinition, 'source'>;
  guesses: string[];
  range: DayRange;
}

const SQL_WORDS = /^(and|or|not|in|between|like|is|null|true|false|case|when|then|else|end)$/;

function columnNames(fields: readonly FieldProfile[]): Map<FieldProfile, string> {
  const taken = new Set<string>(RESERVED_NAMES);
  return new Map(
    fields.map((field) => {
      const wanted = identifier(field.words, 'column');
      let name = wanted;
      for (let n = 2; taken.has(name) || SQL_WORDS.test(name); n++) name = `${wanted}_${n}`;
      taken.add(name);
      return [field, name];
    }),
  );
}

/** The order that the files show, or else the one that was given. Undefined where it makes no difference. */
function orderOf({ name, doubtfulDate, orderVotes }: FieldProfile, { dateOrder }: Hints): DayOrder | undefined {
  const shown = (['day-first', 'month-first'] as const).filter((order) => orderVotes[order] > 0);
  const order = shown.length === 1 ? shown[0] : dateOrder;
  if (order || doubtfulDate === undefined) return order;
  const problem = `"${doubtfulDate}" in ${name} can be day first or month first.`;
  throw new HindcastError('usage', `${problem} Add --date-order day-first or --date-order month-first.`);
}

/** So that a later file in which no day is over 12 reads the same. */
function formatOf(example: string, order: DayOrder): string | undefined {
  const match = /^\d\d?([/.-])\d\d?\1\d{4}( \d\d?:\d\d(:\d\d)?( [AP]M)?)?$/i.exec(example);
  if (!match) return undefined;
  const [, separator, clock, seconds, amOrPm] = match;
  const date = (order === 'day-first' ? ['%d', '%m', '%Y'] : ['%m', '%d', '%Y']).join(separator);
  if (!clock) return date;
  const afterHour = seconds ? ':%M:%S' : ':%M';
  return amOrPm ? `${date} %I${afterHour} %p` : `${date} %H${afterHour}`;
}

function checkDecimalMark(fields: readonly FieldProfile[], { decimal }: Hints): void {
  if (decimal || fields.some((field) => field.hasMarkEvidence)) return;
  const doubtful = fields.find((field) => field.type === 'double' && field.doubtfulNumber);
  if (!doubtful) return;
  const problem = `In "${doubtful.doubtfulNumber}" of ${doubtful.name}, the comma can part thousands or decimals.`;
  throw new HindcastError('usage', `${problem} Add --decimal . or --decimal ,`);
}

/** A format is written only where no value of the samples shows the order of day and month. */
function draftFormat(field: FieldProfile, hints: Hints): string | undefined {
  if (field.type !== 'timestamp' || field.compactFormat) return field.compactFormat;
  const order = orderOf(field, hints);
  if (!order || field.doubtfulDate === undefined || field.orderVotes[order] > 0) return undefined;
  return formatOf(field.doubtfulDate, order);
}

type DraftedColumn = SourceDefinition['columns'][string];

/** `type` and `from` take the place of the field's own. */
function draftColumn(
  field: FieldProfile,
  name: string,
  files: number,
  hints: Hints,
  { type = field.type, from = field.from }: { type?: ScalarType; from?: string | string[] },
): DraftedColumn {
  const format = type === 'timestamp' ? draftFormat(field, hints) : undefined;
  const settings = {
    ...(from !== name && { from }),
    ...(format && { format }),
    ...(field.files < files && { optional: true }),
  };
  return Object.keys(settings).length > 0 ? { type, ...settings } : type;
}

function draftFeatures(amount: string | undefined, columns: Iterable<string>): Record<string, FeatureDefinition> {
  const features: Record<string, FeatureDefinition> = {
    events_1d: { agg: 'count', window: '1d' },
    events_7d: { agg: 'count', window: '7d' },
    events_all: { agg: 'count', window: 'all' },
    seconds_since_previous: { agg: 'seconds_since_last', window: 'all', closed: 'left' },
  };
  if (amount) {
    features[`${amount}_sum_7d`] = { agg: 'sum', column: amount, window: '7d' };
    features[`${amount}_avg_30d`] = { agg: 'avg', column: amount, window: '30d' };
    features[`${amount}_median_30d`] = { agg: 'median', column: amount, window: '30d' };
  }
  for (const name of columns) delete features[name];
  return features;
}

/** The samples' days up to today, or as many of the last as one run takes. */
function draftRange(time: FieldProfile, hints: Hints): DayRange {
  const { firstMs, lastMs } = time.spans[orderOf(time, hints) ?? 'day-first'];
  const endMs = Number.isFinite(lastMs) ? Math.min(lastMs, Date.now()) : Date.now();
  const earliestMs = endMs - (LIMITS.rangeDays - 2) * DAY_MS;
  const startMs = Math.max(Math.min(firstMs, endMs), earliestMs);
  return { start: dayAt(startMs), end: dayAt(endMs) };
}

interface Feed {
  rules: ChangeRules;
  operation: FieldProfile;
  order: FieldChoice;
}

function feedOf({ envelope }: Samples, names: Map<FieldProfile, string>, hints: Hints): Feed | undefined {
  const { changes: rules, tool } = envelope;
  const fieldAt = (from: string): FieldProfile[] => [...names.keys()].filter((field) => field.from === from);
  const [operation] = fieldAt(rules?.operation ?? '');
  if (!rules || !operation) return undefined;
  if (hints.order) return { rules, operation, order: givenChoice('order', hints.order, names) };
  const places = rules.orders.find((each) => each.every((from) => fieldAt(from).length > 0));
  if (places)
    return { rules, operation, order: { fields: places.flatMap(fieldAt), why: `${tool} counts its changes there` } };
  const problem = `The files are changes from ${tool}, and no field is known to say which came last.`;
  const remedy = `Name one with --order, or set TimestampColumnName in DMS. ${suggest('', [...names.values()])}`;
  throw new HindcastError('usage', `${problem} ${remedy}`);
}

interface Keys {
  time: FieldChoice;
  id: FieldChoice;
  entity: FieldChoice;
  order?: FieldChoice;
}

function chooseKeys({ rows }: Samples, names: Map<FieldProfile, string>, hints: Hints, feed: Feed | undefined): Keys {
  const fields = [...names.keys()];
  const order = feed?.order ?? (hints.order && givenChoice('order', hints.order, names));
  const feedsOwn = feed ? [feed.operation, ...feed.order.fields] : [];
  const time = hints.time ? givenChoice('time', [hints.time], names) : chooseTime(fields, rows, feedsOwn);
  const others = fields.filter((field) => !feedsOwn.includes(field) && !time.fields.includes(field));
  const id = hints.id ? givenChoice('id', hints.id, names) : (feed ? chooseFeedKey : chooseId)(others, rows);
  if (!hints.id) checkWholeKey(id);
  // A part of an id can be an entity, and a whole one cannot.
  const candidates = others.filter((field) => id.fields.length !== 1 || id.fields[0] !== field);
  const entity = hints.entity ? givenChoice('entity', hints.entity, names) : chooseEntity(candidates, rows);
  return { time, id, entity, order };
}

function explained({ time, id, entity, order }: Keys, namesIn: (choice: FieldChoice) => string[]): string[] {
  const sharing = id.fields.length > 0 ? 'Rows that share it are one event' : 'Every row is an event';
  const line = (flag: string, choice: FieldChoice, more: string[] = []): string =>
    [`${flag}: ${namesIn(choice).join(', ') || 'none'}, since ${choice.why}`, ...more, `--${flag} changes it.`].join(
      '. ',
    );
  return [
    line('time', time, ['It is in UTC where it has no offset']),
    line('entity', entity),
    line('id', id, [sharing]),
    ...(order ? [line('order', order)] : []),
  ];
}

function isColumn({ values, name, type, isBinary }: FieldProfile): boolean {
  // A header's empty or repeated name has been given a number.
  const isUnnamed = /(^| )#\d+$/.test(name);
  // pandas saves its index under such a name.
  const isRowNumber = /^__\w+__$/.test(name) && type !== 'timestamp';
  return values > 0 && !isUnnamed && !isRowNumber && !isBinary;
}

export function draft(samples: Samples, hints: Hints): Draft {
  const { rows, files, envelope } = samples;
  if (rows === 0) throw new HindcastError('input', 'The files hold no records to draft from. Name others that do.');
  const named = samples.fields.filter(isColumn);
  const binary = samples.fields.filter(({ isBinary }) => isBinary).map(({ name }) => name);
  const feed = feedOf(samples, columnNames(named), hints);
  const unusedOrders = feed && envelope.tool !== 'DMS' ? feed.rules.orders.flat() : [];
  const fields = named.filter((field) => !unusedOrders.includes(field.from) || feed?.order.fields.includes(field));
  const names = columnNames(fields);
  const nameOf = (field: FieldProfile): string => names.get(field) ?? '';
  const namesIn = (choice: FieldChoice): string[] => choice.fields.map(nameOf);

  const keys = chooseKeys(samples, names, hints, feed);
  const time = present(keys.time.fields[0], 'the time');
  const amount = chooseAmount(fields, rows);
  checkDecimalMark(fields, hints);
  const typeOf = (field: FieldProfile): ScalarType => {
    if (field === time) return 'timestamp';
    // A timestamp keeps only milliseconds, and two changes may be closer than that.
    const isOrderingTime = field.type === 'timestamp' && keys.order?.fields.includes(field);
    if (isOrderingTime) return /^\d+$/.test([...field.distinct][0] ?? '') ? 'int' : 'string';
    return field.type;
  };
  const columns = fields.map((field) => {
    const inDeletion = keys.id.fields.includes(field) ? feed?.rules.keyInDeletion?.(field.from) : undefined;
    const own = { type: typeOf(field), from: inDeletion ? [field.from, inDeletion] : undefined };
    return [nameOf(field), draftColumn(field, nameOf(field), files, hints, own)];
  });
  const features = draftFeatures(amount && nameOf(amount), names.values());
  const deleted = feed?.rules.deleted(nameOf(feed.operation));
  return {
    source: {
      columns: Object.fromEntries(columns),
      time: nameOf(time),
      ...(keys.id.fields.length > 0 && { id: namesIn(keys.id) }),
      ...(keys.order && { order: namesIn(keys.order) }),
      ...(deleted && { deleted }),
      ...(hints.decimal && { decimal: hints.decimal }),
    },
    group: { entity: namesIn(keys.entity), versions: { v1: { features } } },
    range: draftRange(time, hints),
    guesses: [
      ...explained(keys, namesIn),
      ...(deleted ? [`deleted: ${deleted}, as ${envelope.tool} marks a deletion.`] : []),
      ...(binary.length > 0 ? [`Left out, since they hold bytes that are no text: ${binary.join(', ')}.`] : []),
      `columns: ${fields.map((field) => `${nameOf(field)} ${typeOf(field)}`).join(', ')}`,
    ],
  };
}
