// Which events decide a day's outcomes.
import { groupBy } from '../collections';
import { fingerprint } from '../definitions/fingerprint';
import { withInputs } from '../definitions/inputs';
import {
  type FeatureList,
  isStored,
  LIFETIME_MS,
  type Outcome,
  type Project,
  type Reader,
  sourceOf,
  storedSources,
  type TrainingSet,
} from '../definitions/model';
import { findSource } from '../definitions/names';
import { asKnownAtLast } from '../definitions/resolve-outcomes';
import { DAY_MS } from '../types/duration';
import { addDays, type Day, type DayRange } from './days';
import { lookbackDays } from './reach';
import { inputDigests } from './staleness';
import { daysWithEvents, emptySource, type SilverStates } from './table-state';

/** Outcomes with one source, entity and window, which are features of that source `aheadMs` after each label. */
export interface OutcomeList extends FeatureList, Pick<Outcome, 'aheadMs' | 'keys'> {
  features: Outcome[];
}

export function outcomeLists({ sources }: Project, { name, outcomes = [] }: TrainingSet): OutcomeList[] {
  const alike = groupBy(outcomes, ({ source, entity, keys, aheadMs }) =>
    JSON.stringify([source, entity, keys, aheadMs]),
  );
  return alike.map((features) => {
    const [{ source, entity, keys, aheadMs }] = features;
    const path = ['trainingSets', name, 'outcomes'];
    const read = withInputs([findSource(sources, source, path)], sources).map(asKnownAtLast);
    return { group: name, name: '', path: path.join('.'), source, sources: read, features, entity, keys, aheadMs };
  });
}

/** The days on which the windows of a range's labels end. */
export const windowEnds = ({ aheadMs }: OutcomeList, { start, end }: DayRange): DayRange => ({
  start: addDays(start, Math.floor(aheadMs / DAY_MS)),
  end: addDays(end, Math.ceil(aheadMs / DAY_MS)),
});

/** A reader of the list's source, from a row's time to so long after it. */
export function readingAhead({ source, sources }: Reader, aheadMs: number): Reader {
  const window = { farMs: 0, nearMs: -aheadMs };
  return { source, sources, features: [{ kind: 'aggregate', agg: 'count', name: '', type: 'int', source, window }] };
}

/** The last day on which any of the reader's stored sources has an event. */
export const lastLoadedDay = (reader: Reader, silver: SilverStates): Day | undefined =>
  storedSources(reader)
    .flatMap(({ name }) => daysWithEvents(silver[name] ?? emptySource()))
    .sort()
    .at(-1);

/** Days that hold the source's newest event, unless that is before `first`. SQL can put it on any of them. */
export function newestEventDays(list: OutcomeList, silver: SilverStates, first: Day): DayRange {
  const [, last = first] = [first, lastLoadedDay(list, silver) ?? first].sort();
  if (isStored(sourceOf(list))) return { start: last, end: last };
  return { start: first, end: addDays(last, lookbackDays({ ...list, features: [] })) };
}

/** The same just while the outcome has the same meaning. */
export const outcomeHash = ({ sources }: OutcomeList, { text, ...outcome }: Outcome): string =>
  fingerprint([outcome, sources.map((source) => source.fingerprint)]);

/** Gives, for a day of labels, a stamp of all that decides its outcomes but the labels themselves. */
export function outcomeStamps(lists: readonly OutcomeList[], silver: SilverStates): (day: Day) => string | undefined {
  const stamps = lists.map((list) => {
    // Whether SQL has a row after a window's end can depend on any later input.
    const digestOf = inputDigests(readingAhead(list, isStored(sourceOf(list)) ? list.aheadMs : LIFETIME_MS), silver);
    const loaded = lastLoadedDay(list, silver) ?? '';
    const defined = list.features.map((outcome) => outcomeHash(list, outcome)).sort();
    return (day: Day) => fingerprint([defined, digestOf(day), loaded > windowEnds(list, { start: day, end: day }).end]);
  });
  return (day) => (lists.length > 0 ? fingerprint(stamps.map((stampOf) => stampOf(day)).sort()) : undefined);
}
