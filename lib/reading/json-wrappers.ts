// JSON objects that are no records, but hold a list of them.
import { fieldFinder } from './header';
import { type Fields, isObject, parseJson } from './json-text';

/** Under which names APIs give their records. */
const USUAL_LIST = /^(data|items|results?|records|rows|values?|events|entries|content|hits)$/i;

const isListOfObjects = (value: unknown): value is [Fields, ...unknown[]] => Array.isArray(value) && isObject(value[0]);

/** How many columns have one of their names among the keys. */
function countColumns(object: Fields, wanted: readonly string[][]): number {
  const find = fieldFinder(Object.keys(object));
  return wanted.filter((names) => names.some((name) => find(name) >= 0)).length;
}

/** Each event has its group and its stream, and a message that is JSON its fields as `message.<key>`. */
function logEvents({ messageType, logGroup, logStream }: Fields, events: readonly unknown[]): unknown[] {
  if (messageType === 'CONTROL_MESSAGE') return [];
  return events.map((event) => {
    if (!isObject(event)) return event;
    const message = typeof event.message === 'string' ? parseJson(event.message) : undefined;
    if (isObject(message)) addDotted(event, 'message', message);
    return Object.assign(event, { logGroup, logStream });
  });
}

function addDotted(event: Fields, above: string, inner: Fields): void {
  for (const [key, value] of Object.entries(inner)) {
    event[`${above}.${key}`] = value;
    if (isObject(value)) addDotted(event, `${above}.${key}`, value);
  }
}

/** An API's answer is an object with fewer of the source's fields than the objects of its only list have. */
function apiPage(object: Fields, wanted: string[][], timeNames: string[][]): unknown[] | undefined {
  const topLevelNames = wanted.map((names) => names.flatMap((name) => [name, name.split('.')[0] ?? '']));
  const lists = Object.values(object).filter(isListOfObjects);
  const [list] = lists;
  if (!list) {
    const empty = Object.keys(object).filter((key) => Array.isArray(object[key]) && object[key].length === 0);
    if (wanted.length === 0) return empty.some((key) => USUAL_LIST.test(key)) ? [] : undefined;
    return empty.length > 0 && countColumns(object, topLevelNames) === 0 ? [] : undefined;
  }
  const [item] = list;
  const hasTime = (fields: Fields): boolean => countColumns(fields, timeNames) > 0;
  if (lists.length > 1 || (hasTime(object) && !hasTime(item))) return undefined;
  const countFields = (fields: Fields): number =>
    wanted.length > 0 ? countColumns(fields, topLevelNames) : Object.keys(fields).length;
  const hasFewFields = wanted.length === 0 || countFields(object) < wanted.length / 2;
  return hasFewFields && countFields(item) > countFields(object) ? list : undefined;
}

/** What an object holds: the records of CloudWatch Logs, of GeoJSON or of an API's page, or else itself. */
export function unwrapped(object: Fields, wanted: string[][], timeNames: string[][]): unknown[] {
  const { logEvents: events, messageType, type, features } = object;
  const readsEnvelope = wanted.flat().some((name) => /^(logEvents|features)\b/.test(name));
  if (readsEnvelope) return apiPage(object, wanted, timeNames) ?? [object];
  if (Array.isArray(events) && typeof messageType === 'string') return logEvents(object, events);
  if (Array.isArray(features) && type === 'FeatureCollection') return features;
  return apiPage(object, wanted, timeNames) ?? [object];
}
