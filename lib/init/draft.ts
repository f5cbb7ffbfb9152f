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

const ENTITY_WORDS = [
  'user',
  'customer',
  'card',
  'account',
  'client',
  'member',
  'team',
  'device',
  'driver',
  'session',
  'ride',
  'store',
  'merchant',
];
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
  throw new HindcastError(
    'usage',
    `"${doubtfulDate}" in ${name} can be day first or month first. Add --date-order day-first or --date-order month-first.`,
  );
}

/** So that a later file in which no day is over 12 reads the same. */
function formatOf(example: string, order: DayOrder): string | undefined {
  const [, mark, clock, seconds, half] =
    /^\d\d?([/.-])\d\d?\1\d{4}( \d\d?:\d\d(:\d\d)?( [AP]M)?)?$/i.exec(example) ?? [];
  const date = [...(order === 'day-first' ? ['%d', '%m'] : ['%m', '%d']), '%Y'].join(mark);
  return mark && `${date}${clock ? ` ${half ? '%I' : '%H'}:%M${seconds ? ':%S' : ''}${half ? ' %p' : ''}` : ''}`;
}

export function draft({ fields: all, rows, files }: Samples, hints: Hints, placed: readonly string[] = []): Draft {
  const fields = all
    .filter(({ values, name }) => values > 0 && !/(^| )#\d+$/.test(name))
    .slice(0, LIMITS.columnsPerSource);
  const names = columnNames(fields);
  const nameOf = (field: FieldProfile): string => names.get(field) ?? '';
  const isFull = ({ values }: FieldProfile): boolean => values >= rows * 0.995;
  const time = best(
    fields.filter((field) => field.type === 'timestamp' && isFull(field)),
    (field) =>
      Number(field.isNamedLikeTime) +
      Number(field.words.some((word) => /^(event|trans|transaction|created|timestamp|ts)$/.test(word))),
  );
  if (!time)
    throw new HindcastError(
      'input',
      `No field has a time in every row, so nothing says when an event happened. The fields are: ${
        fields
          .map(({ name }) => name)
          .join(', ')
          .slice(0, 500) || 'none'
      }.`,
    );
  const isId = (field: FieldProfile): boolean =>
    field !== time &&
    field.values === rows &&
    field.repeats * 10 < rows &&
    /^(id|uuid|guid)$/.test(field.words.at(-1) ?? '') &&
    !ENTITY_WORDS.slice(0, -3).includes(field.words.at(-2) ?? '');
  const id =
    placed.length > 0
      ? fields.filter(({ name }) => placed.includes(name))
      : fields
          .filter(isId)
          .sort((a, b) => a.repeats - b.repeats)
          .slice(0, 1);
  const rank = ({ words }: FieldProfile): number =>
    ENTITY_WORDS.toReversed().findLastIndex((word) => words.includes(word)) + 1;
  const entity = best(
    fields.filter((field) => ['string', 'int'].includes(field.type) && (id.length > 1 || !id.includes(field))),
    (field) =>
      rank(field) * 4 +
      (/^(id|number|no|key)$/.test(field.words.at(-1) ?? '') ? 2 : 0) +
      Number(field.repeats > 0 && field.type === 'string') +
      (field.values / rows) * 3,
  );
  if (!entity)
    throw new HindcastError(
      'input',
      'No field of text or whole numbers is left to be the entity. Add one, such as a user id.',
    );
  const amount = best(
    fields.filter(({ type }) => type === 'double'),
    ({ words, values }) => Number(words.some((word) => MONEY_WORDS.test(word))) + values / rows,
  );

  const doubtful = fields.some((field) => field.hasMarkEvidence)
    ? undefined
    : fields.find((field) => field.type === 'double' && field.doubtfulNumber);
  if (doubtful && !hints.decimal)
    throw new HindcastError(
      'usage',
      `In "${doubtful.doubtfulNumber}" of ${doubtful.name}, the comma can part thousands or decimals. Add --decimal . or --decimal ,`,
    );
  const columns = fields.map((field) => {
    const { name: from, type, doubtfulDate } = field;
    const order = type === 'timestamp' ? orderOf(field, hints) : undefined;
    const format =
      order && doubtfulDate !== undefined && field.orderVotes[order] === 0 ? formatOf(doubtfulDate, order) : undefined;
    const settings = {
      ...(from !== nameOf(field) && { from }),
      ...(format && { format }),
      ...(field.files < files && { optional: true }),
    };
    return [nameOf(field), Object.keys(settings).length > 0 ? { type, ...settings } : type];
  });
  const features: Record<string, FeatureDefinition> = {
    events_1d: { agg: 'count', window: '1d' },
    events_7d: { agg: 'count', window: '7d' },
  };
  if (amount) {
    features[`${nameOf(amount)}_sum_7d`] = { agg: 'sum', column: nameOf(amount), window: '7d' };
    features[`${nameOf(amount)}_avg_30d`] = { agg: 'avg', column: nameOf(amount), window: '30d' };
  }
  for (const name of names.values()) delete features[name];
  const [firstMs = 0, lastMs = 0] = time.spans[orderOf(time, hints) ?? 'day-first'];
  const endMs = Math.min(lastMs, Date.now());
  return {
    source: {
      columns: Object.fromEntries(columns),
      time: nameOf(time),
      ...(id.length > 0 && { id: id.map(nameOf) }),
      ...(hints.decimal && { decimal: hints.decimal }),
    },
    group: { entity: [nameOf(entity)], versions: { v1: { features } } },
    range: {
      start: dayAt(Math.max(Math.min(firstMs, endMs), endMs - (LIMITS.rangeDays - 2) * DAY_MS)),
      end: dayAt(endMs),
    },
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
