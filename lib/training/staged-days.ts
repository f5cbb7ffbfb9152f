// What each day of a staging should be made from, and so whether it is up to date.

import { fingerprint } from '../definitions/fingerprint';
import { isStored } from '../definitions/model';
import type { Labels, Staging } from '../definitions/staging';
import { dayTotals } from '../planning/day-totals';
import { addDays, type Day, type DayRange, dayNumber } from '../planning/days';
import { staleReasons } from '../planning/stale-reason';
import { type DayStatus, dayStatuses, inputDigests, statusesOf } from '../planning/staleness';
import type { SilverStates, StoredDefinition, VersionState } from '../planning/table-state';
import { DAY_MS } from '../types/duration';

export interface StagingStates {
  silver: SilverStates;
  gold: VersionState;
  staged: VersionState;
}

export interface LabelDays {
  /** Equal wherever two tables have the same label rows in the same buckets. */
  stampOf(day: Day): string;
  /** For labels that are SQL: whether it may have. */
  hasLabels(day: Day): boolean;
}

export function labelDays(labels: Labels, silver: SilverStates): LabelDays {
  const digestOf = inputDigests(labels, silver);
  return {
    stampOf: (day) => fingerprint([labels.fingerprint, digestOf(day)]),
    hasLabels: (day) => digestOf(day) !== '0',
  };
}

export function labelLayout({ own, order, set }: Labels): StoredDefinition['labels'] {
  const columns = own.columns.map(({ name, type }) => ({ name, type }));
  return { source: own.name, id: own.id, order, columns, buckets: set.buckets, isStored: isStored(own) };
}

/** The gold days whose rows the labels of a range can be given. */
export function goldReach({ align, maxAgeMs = Number.POSITIVE_INFINITY }: Staging, { start, end }: DayRange): DayRange {
  return {
    start: addDays(start, -Math.ceil(maxAgeMs / DAY_MS)),
    end: align === 'previous-day' ? addDays(end, -1) : end,
  };
}

/** A gold day that goes stale changes the digest too, so a staging never passes for fresher than its gold. */
function goldDigests(staging: Staging, { gold, silver }: StagingStates): (day: Day) => string {
  const statusOf = dayStatuses(staging.version, gold, silver);
  const total = dayTotals(
    [...gold.days].flatMap(([day, { rows, inputs, fingerprint: defined }]): [Day, bigint][] => {
      const isDone = statusOf(day).state === 'done';
      return rows > 0 || !isDone ? [[day, BigInt(`0x${fingerprint([day, defined, inputs, isDone])}`)]] : [];
    }),
  );
  return (day) => {
    const { start, end } = goldReach(staging, { start: day, end: day });
    return start > end ? '0' : total(dayNumber(start), dayNumber(end)).toString(36);
  };
}

export interface StagedDays extends LabelDays {
  inputsOf(day: Day): string;
  statusOf(day: Day): DayStatus;
}

export function stagedDays(staging: Staging, states: StagingStates): StagedDays {
  const { silver, staged } = states;
  const labels = labelDays(staging.labels, silver);
  const isExact = staging.align === 'exact';
  const featuresOf = isExact ? inputDigests(staging, silver) : goldDigests(staging, states);
  // A day without labels has no rows, whatever happens to the events.
  const inputsOf = (day: Day): string => fingerprint([labels.stampOf(day), labels.hasLabels(day) && featuresOf(day)]);
  const silverReason = staleReasons(staging, silver);
  const goldReason = isExact ? undefined : `gold.${staging.version.table} changed, or is stale itself`;
  return {
    ...labels,
    inputsOf,
    statusOf: statusesOf(staging, staged, inputsOf, (day, record) => silverReason(day, record) ?? goldReason),
  };
}
