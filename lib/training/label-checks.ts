// Checks on labels that are SQL, which run before a chunk is written.

import { isStored, storedSources } from '../definitions/model';
import type { Labels } from '../definitions/staging';
import type { JobContext } from '../engines/engine';
import { addDays, type Day, type DayRange, dayNumber, formatRange, lengthOf, spanOf } from '../planning/days';
import { lastLoadedDay } from '../planning/outcomes';
import { lookaheadDays, readRange } from '../planning/reach';
import { daysWithEvents, emptySource, type SilverStates } from '../planning/table-state';
import { compileRepeatedLabels, compileUndeclaredLookahead } from '../sql/label-checks';
import type { Sql } from '../types/dialect';

/** How much further than it declares a source's SQL is shown its inputs, and on how many days its rows are compared. */
const FURTHER_DAYS = 31;
const COMPARED_DAYS = 7;

/** The last days of a chunk or, where no input follows those, earlier ones that much input follows. */
function comparedDays(labels: Labels, silver: SilverStates, chunk: DayRange): DayRange | undefined {
  const loaded = lastLoadedDay(labels, silver);
  if (!loaded) return undefined;
  const latest = addDays(loaded, -lookaheadDays(labels) - 1);
  const middle = addDays(latest, -Math.floor(Math.max(0, lengthOf({ start: chunk.start, end: latest })) / 2));
  const end = chunk.end <= latest ? chunk.end : middle;
  return { start: addDays(end, 1 - COMPARED_DAYS), end };
}

/** `rows` are the chunk's labels. */
export function labelChecks(
  { labels, silver, runsChecks }: { labels: Labels; silver: SilverStates; runsChecks: boolean },
  chunk: DayRange,
  rows: Sql,
  { dialect, sourcesOf }: JobContext,
): Sql | undefined {
  if (isStored(labels.own)) return undefined;
  const repeated = compileRepeatedLabels(dialect, labels, chunk, rows);
  const compared = runsChecks && comparedDays(labels, silver, chunk);
  if (!compared) return repeated;
  const upTo = (end: Day): Sql => sourcesOf(labels, silver, { start: compared.start, end })[labels.source] ?? '';
  const readings = { declared: upTo(compared.end), further: upTo(addDays(compared.end, FURTHER_DAYS)) };
  return `(${repeated}) UNION ALL (${compileUndeclaredLookahead(dialect, labels, compared, readings)})`;
}

/** About labels that look further ahead than one of their inputs goes. */
export function lookaheadWarnings(labels: Labels, silver: SilverStates, range: DayRange): string[] {
  return storedSources(labels).flatMap(({ name }) => {
    const { end: lastRead } = readRange(labels, name, range);
    const loaded = spanOf(daysWithEvents(silver[name] ?? emptySource()))?.end;
    if (lastRead === range.end || (loaded && lastRead < loaded)) return [];
    const aheadDays = dayNumber(lastRead) - dayNumber(range.end);
    const [, start = range.start] = [range.start, loaded ? addDays(loaded, -aheadDays) : range.start].sort();
    const input = loaded ? `the end of ${name}, on ${loaded}` : `${name}, which has no events`;
    return (
      `The labels of ${formatRange({ start, end: range.end })} look ahead to ${input}, ` +
      'so they may not be final. An outcome would be null until it is.'
    );
  });
}
