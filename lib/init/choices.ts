// Which fields are a source's time, id and entity, and why.
import { HindcastError } from '../errors';
import { suggest } from '../suggest';
import type { FieldProfile } from './profile';

export interface FieldChoice {
  fields: FieldProfile[];
  why: string;
}

/** An id that is named after one of these is that of an entity, never that of an event. */
const ACTOR_WORDS = ['user', 'customer', 'card', 'account', 'client', 'member', 'team', 'device', 'driver', 'session'];
/** The likeliest first. */
const ENTITY_WORDS = [...ACTOR_WORDS, 'ride', 'store', 'merchant'];
const EVENT_TIME_WORDS = /^(event|trans|transaction|created|timestamp|ts)$/;
const MONEY_WORDS = /^(amount|amt|total|price|gross|value|score|cost)$/;

function best(fields: readonly FieldProfile[], scoreOf: (field: FieldProfile) => number): FieldProfile | undefined {
  return fields.reduce<FieldProfile | undefined>(
    (top, field) => (!top || scoreOf(field) > scoreOf(top) ? field : top),
    undefined,
  );
}

const percent = (part: number, whole: number): string => `${Math.round((100 * part) / whole)}%`;
const namesOf = (fields: readonly FieldProfile[]): string => fields.map(({ name }) => name).join(', ');

/** The fields that a flag names, by the names that they have in the files or in the draft. */
export function givenChoice(flag: string, given: readonly string[], names: Map<FieldProfile, string>): FieldChoice {
  const fields = given.map((wanted) => {
    const [found] = [...names].find(([field, name]) => [name, field.name, field.from].includes(wanted)) ?? [];
    if (found) return found;
    throw new HindcastError('usage', `--${flag}: "${wanted}" is not a field. ${suggest(wanted, [...names.values()])}`);
  });
  return { fields, why: 'it was given' };
}

/** `lastResorts` are times of a change feed's own. */
export function chooseTime(
  fields: readonly FieldProfile[],
  rows: number,
  lastResorts: readonly FieldProfile[],
): FieldChoice {
  const times = fields.filter(({ type, values }) => type === 'timestamp' && values * 2 > rows);
  const complete = times.filter(({ values }) => values >= rows * 0.995);
  const candidates = complete.length > 0 ? complete : times;
  const time = best(candidates, (field) => {
    const isNamedLikeEvent = field.words.some((word) => EVENT_TIME_WORDS.test(word));
    const isCoarse = field.compactFormat !== undefined || field.isDateOnly;
    const isLastResort = lastResorts.includes(field) || field.name === 'log_timestamp';
    return Number(field.isNamedLikeTime) + Number(isNamedLikeEvent) - Number(isCoarse) * 1.5 - Number(isLastResort) * 4;
  });
  if (!time) {
    const problem = 'No field has a time in most rows, so nothing says when an event happened.';
    const remedy = 'Name one with --time, and give it a format in the draft.';
    throw new HindcastError(
      'input',
      `${problem} The fields are: ${namesOf(fields).slice(0, 500) || 'none'}. ${remedy}`,
    );
  }
  if (complete.length === 0) {
    return { fields: [time], why: `no field has a time in every row, and it has ${time.values} in ${rows} rows` };
  }
  const others = candidates.filter((field) => field !== time);
  const why = others.length
    ? `of the fields with a time in every row, it fits an event best (the others: ${namesOf(others)})`
    : 'it is the only field with a time in every row';
  return { fields: [time], why };
}

const isNamedLikeId = ({ words }: FieldProfile): boolean =>
  /^(id|uuid|guid)$/.test(words.at(-1) ?? '') && !ACTOR_WORDS.includes(words.at(-2) ?? '');

/** At most one field. Rows that share it become one event, so it takes both a name and unique values. */
export function chooseId(fields: readonly FieldProfile[], rows: number): FieldChoice {
  const isNearlyUnique = ({ values, repeats }: FieldProfile): boolean => values === rows && repeats * 10 < rows;
  const [id] = fields
    .filter((field) => isNearlyUnique(field) && isNamedLikeId(field))
    .sort((a, b) => a.repeats - b.repeats);
  if (!id) return { fields: [], why: 'no field is both named like an id and nearly unique' };
  return { fields: [id], why: `it is named like an id, and ${percent(rows - id.repeats, rows)} of its values differ` };
}

/** A change feed repeats its key with each change. */
export function chooseFeedKey(fields: readonly FieldProfile[], rows: number): FieldChoice {
  const keys = fields.filter(({ from }) => from.startsWith('Keys.'));
  if (keys.length > 0) return { fields: keys, why: "it is the table's key" };
  const filled = fields.filter(({ values, type }) => values === rows && (type === 'string' || type === 'int'));
  const named = best(filled.filter(isNamedLikeId), ({ words, repeats }) => Number(words.length === 1) - repeats / rows);
  if (named) return { fields: [named], why: "it is named like a table's key" };
  if (filled[0]) return { fields: [filled[0]], why: 'a table mostly has its key first' };
  throw new HindcastError('usage', 'The files are a change feed, and no field looks like its key. Name it with --id.');
}

/** Rows that share an id become one event, so half of a key would lose rows. A few are deleted and made anew. */
export function checkWholeKey({ fields: [key, another] }: FieldChoice): void {
  if (!key || another || new Set(key.created).size >= key.created.length * 0.9) return;
  const problem = `Several rows are created with one ${key.name}, so that is not the whole key of the change feed.`;
  throw new HindcastError('usage', `${problem} Name all its fields, as in --id ${key.name},line_number.`);
}

export function chooseEntity(fields: readonly FieldProfile[], rows: number): FieldChoice {
  const wordOf = ({ words }: FieldProfile): string | undefined => ENTITY_WORDS.find((word) => words.includes(word));
  const candidates = fields.filter(({ type }) => type === 'string' || type === 'int');
  const entity = best(candidates, (field) => {
    const { words, repeats, type, values } = field;
    const nameRank = ENTITY_WORDS.toReversed().indexOf(wordOf(field) ?? '') + 1;
    const isNamedLikeKey = /^(id|number|no|key)$/.test(words.at(-1) ?? '');
    const isRepeatedText = repeats > 0 && type === 'string';
    return nameRank * 4 + Number(isNamedLikeKey) * 2 + Number(isRepeatedText) + (values / rows) * 3;
  });
  if (!entity) {
    const problem = 'No field of text or whole numbers is left to be the entity.';
    throw new HindcastError('input', `${problem} Add one, such as a user id, or name one with --entity.`);
  }
  const word = wordOf(entity);
  const named = word ? `it is named for a ${word}` : 'no name shows who acts, and it is most like a key';
  const counts = `${entity.distinct.size} values, and is filled in ${percent(entity.values, rows)} of the rows`;
  return { fields: [entity], why: `${named}; it has ${counts}` };
}

export function chooseAmount(fields: readonly FieldProfile[], rows: number): FieldProfile | undefined {
  const candidates = fields.filter(({ type }) => type === 'double');
  return best(candidates, ({ words, values }) => Number(words.some((word) => MONEY_WORDS.test(word))) + values / rows);
}
