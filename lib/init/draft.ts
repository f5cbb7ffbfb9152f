// Drafts a source and a feature group from what its sample files hold.

import type { FeatureDefinition, FeatureGroupDefinition } from '../definitions/schema';
import { HindcastError } from '../errors';
import { LIMITS } from '../limits';
import { type DayRange, dayAt } from '../planning/days';
import type { DayOrder } from '../reading/untidy-times';
import type { SourceDefinition } from '../sources/schema';
import { RESERVED_NAMES } from '../types/columns';
import { DAY_MS } from '../types/duration';
import type { FieldProfile } from './profile';

export interface Samples {
  fields: FieldProfile[];
  rows: number;
  files: number;
}

export interface Hints {
  /** For dates such as 03/04/2025, where no file decides. */
  dateOrder?: DayOrder;
  decimal?: '.' | ',';
}

export interface Draft {
  source: Pick<SourceDefinition, 'columns' | 'time' | 'id' | 'decimal'>;
  group: Omit<FeatureGroupDefinition, 'source'>;
  guesses: string[];
  range: DayRange;
}

/** An id that is named after one of these is that of an entity, never that of an event. */
const ACTOR_WORDS = ['user', 'customer', 'card', 'account', 'client', 'member', 'team', 'device', 'driver', 'session'];
/** The likeliest first. */
const ENTITY_WORDS = [...ACTOR_WORDS, 'ride', 'store', 'merchant'];
const EVENT_TIME_WORDS = /^(event|trans|transaction|created|timestamp|ts)$/;
const MONEY_WORDS = /^(amount|amt|total|price|gross|value|score|cost)$/;
const SQL_WORDS = /^(and|or|not|in|between|like|is|null|true|false|case|when|then|else|end)$/;

export function identifier(words: readonly string[], fallback: string): string {
  const name = words.join('_').slice(0, 40).replace(/_+$/, '');
  return /^[a-z]/.test(name) ? name : [fallback, name].filter(Boolean).join('_');
}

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

function best(fields: readonly FieldProfile[], scoreOf: (field: FieldProfile) => number): FieldProfile | undefined {
  return fields.reduce<FieldProfile | undefined>(
    (top, field) => (!top || scoreOf(field) > scoreOf(top) ? field : top),
    undefined,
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

function chooseTime(fields: readonly FieldProfile[], rows: number): FieldProfile {
  const candidates = fields.filter(({ type, values }) => type === 'timestamp' && values >= rows * 0.995);
  const time = best(candidates, ({ isNamedLikeTime, words }) => {
    const isNamedLikeEvent = words.some((word) => EVENT_TIME_WORDS.test(word));
    return Number(isNamedLikeTime) + Number(isNamedLikeEvent);
  });
  if (time) return time;
  const names = fields.map(({ name }) => name).join(', ');
  const problem = 'No field has a time in every row, so nothing says when an event happened.';
  throw new HindcastError('input', `${problem} The fields are: ${names.slice(0, 500) || 'none'}.`);
}

/** At most one field. */
function chooseId(fields: readonly FieldProfile[], time: FieldProfile, rows: number): FieldProfile[] {
  const isNamedLikeId = ({ words }: FieldProfile): boolean =>
    /^(id|uuid|guid)$/.test(words.at(-1) ?? '') && !ACTOR_WORDS.includes(words.at(-2) ?? '');
  const isNearlyUnique = ({ values, repeats }: FieldProfile): boolean => values === rows && repeats * 10 < rows;
  const candidates = fields.filter((field) => field !== time && isNearlyUnique(field) && isNamedLikeId(field));
  return candidates.sort((a, b) => a.repeats - b.repeats).slice(0, 1);
}

function chooseEntity(fields: readonly FieldProfile[], id: readonly FieldProfile[], rows: number): FieldProfile {
  // A part of an id can be an entity, and a whole one cannot.
  const isWholeId = (field: FieldProfile): boolean => id.length === 1 && id[0] === field;
  const candidates = fields.filter((field) => ['string', 'int'].includes(field.type) && !isWholeId(field));
  const entity = best(candidates, ({ words, repeats, type, values }) => {
    const nameRank = ENTITY_WORDS.toReversed().findLastIndex((word) => words.includes(word)) + 1;
    const isNamedLikeKey = /^(id|number|no|key)$/.test(words.at(-1) ?? '');
    const isRepeatedText = repeats > 0 && type === 'string';
    return nameRank * 4 + Number(isNamedLikeKey) * 2 + Number(isRepeatedText) + (values / rows) * 3;
  });
  if (entity) return entity;
  throw new HindcastError(
    'input',
    'No field of text or whole numbers is left to be the entity. Add one, such as a user id.',
  );
}

function chooseAmount(fields: readonly FieldProfile[], rows: number): FieldProfile | undefined {
  const candidates = fields.filter(({ type }) => type === 'double');
  return best(candidates, ({ words, values }) => Number(words.some((word) => MONEY_WORDS.test(word))) + values / rows);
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
  if (field.type !== 'timestamp') return undefined;
  const order = orderOf(field, hints);
  if (!order || field.doubtfulDate === undefined || field.orderVotes[order] > 0) return undefined;
  return formatOf(field.doubtfulDate, order);
}

function draftColumn(
  field: FieldProfile,
  name: string,
  files: number,
  hints: Hints,
): SourceDefinition['columns'][string] {
  const format = draftFormat(field, hints);
  const settings = {
    ...(field.name !== name && { from: field.name }),
    ...(format && { format }),
    ...(field.files < files && { optional: true }),
  };
  return Object.keys(settings).length > 0 ? { type: field.type, ...settings } : field.type;
}

function draftFeatures(amount: string | undefined, columns: Iterable<string>): Record<string, FeatureDefinition> {
  const features: Record<string, FeatureDefinition> = {
    events_1d: { agg: 'count', window: '1d' },
    events_7d: { agg: 'count', window: '7d' },
  };
  if (amount) {
    features[`${amount}_sum_7d`] = { agg: 'sum', column: amount, window: '7d' };
    features[`${amount}_avg_30d`] = { agg: 'avg', column: amount, window: '30d' };
  }
  for (const name of columns) delete features[name];
  return features;
}

/** The samples' days up to today, or as many of the last as one run takes. */
function draftRange(time: FieldProfile, hints: Hints): DayRange {
  const { firstMs, lastMs } = time.spans[orderOf(time, hints) ?? 'day-first'];
  const endMs = Math.min(lastMs, Date.now());
  const earliestMs = endMs - (LIMITS.rangeDays - 2) * DAY_MS;
  const startMs = Math.max(Math.min(firstMs, endMs), earliestMs);
  return { start: dayAt(startMs), end: dayAt(endMs) };
}

/** `idFields` names the fields that are known to make up the id. */
export function draft(samples: Samples, hints: Hints, idFields: readonly string[] = []): Draft {
  const { rows, files } = samples;
  // A header's empty or repeated name has been given a number.
  const named = samples.fields.filter(({ values, name }) => values > 0 && !/(^| )#\d+$/.test(name));
  const fields = named.slice(0, LIMITS.columnsPerSource);
  const names = columnNames(fields);
  const nameOf = (field: FieldProfile): string => names.get(field) ?? '';

  const time = chooseTime(fields, rows);
  const id = idFields.length > 0 ? fields.filter(({ name }) => idFields.includes(name)) : chooseId(fields, time, rows);
  const entity = chooseEntity(fields, id, rows);
  const amount = chooseAmount(fields, rows);
  checkDecimalMark(fields, hints);
  const columns = fields.map((field) => [nameOf(field), draftColumn(field, nameOf(field), files, hints)]);
  const features = draftFeatures(amount && nameOf(amount), names.values());
  return {
    source: {
      columns: Object.fromEntries(columns),
      time: nameOf(time),
      ...(id.length > 0 && { id: id.map(nameOf) }),
      ...(hints.decimal && { decimal: hints.decimal }),
    },
    group: { entity: [nameOf(entity)], versions: { v1: { features } } },
    range: draftRange(time, hints),
    guesses: [
      `time: ${nameOf(time)}, in UTC where it has no offset`,
      `entity: ${nameOf(entity)}`,
      id.length > 0
        ? `id: ${id.map(nameOf).join(', ')}; rows that share it are one event`
        : 'id: none, so every row is an event',
      `columns: ${fields.map((field) => `${nameOf(field)} ${field.type}`).join(', ')}`,
    ],
  };
}
