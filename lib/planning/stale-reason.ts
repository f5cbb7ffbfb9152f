import { lookupsOf, type Reader } from '../definitions/model';
import { type Day, dayNumber } from './days';
import { type DayReach, reachOn } from './reach';
import type { GoldDay, SilverStates } from './table-state';

const ALL_EARLIER_DAYS: DayReach = { nearDays: 0, farDays: Number.POSITIVE_INFINITY };

/** Gives, for a day whose inputs changed, the latest change to a silver day that it reads. */
export function staleReasons(version: Reader, silver: SilverStates): (day: Day, record: GoldDay) => string | undefined {
  const changes = version.sources.flatMap(({ name }) => {
    const isLookedUp = lookupsOf(version).some(({ source }) => source === name);
    const reaches = [...reachOn(version, name), ...(isLookedUp ? [ALL_EARLIER_DAYS] : [])];
    const own = [...(silver[name]?.changes ?? [])].map(([day, change]) => ({
      name,
      reaches,
      day,
      at: dayNumber(day),
      ...change,
    }));
    return own.sort((a, b) => b.commit - a.commit || a.at - b.at);
  });
  return (day, record) => {
    const at = dayNumber(day);
    const found = changes.find(
      (change) =>
        change.commit > (record.silver[change.name] ?? 0) &&
        change.reaches.some(({ nearDays, farDays }) => at - change.at >= nearDays && at - change.at <= farDays),
    );
    return found && `the events of ${found.day} in ${found.name} changed (${found.cause})`;
  };
}
