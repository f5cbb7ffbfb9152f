// Files whose ids repeat within and across files and days, and the silver that they give by the documented rule.
import fc from 'fast-check';
import { definitions, event } from '../support/sandbox';

export const REPEATING = definitions({ source: { where: 'amount < 8', maxRejected: 0.5 }, group: { online: false } });

const row = fc
  .tuple(fc.nat(39), fc.constantFrom(1, 2, 3, 4, 5, 6), fc.nat(1), fc.nat(9))
  .map(([id, day, hour, amount]) => event(`e${id}`, `10-0${day}T0${hour}:00`, { amount }));

/** Lists of 20 events each. */
export const repeatingFiles = (count, seed) =>
  fc.sample(fc.array(fc.noBias(row), { minLength: 20, maxLength: 20 }), { numRuns: count, seed, unbiased: true });

const line = ({ id, ts, amount }) => `${id} ${ts} ${amount}`;
export const linesOf = (rows) => rows.map(line).sort();

/** An id's latest row wins, then its greatest. It is an event if it passes `where`. All others are held. */
export function silverOf(files) {
  const rows = Object.values(files)
    .flat()
    .filter(({ ts }) => ts !== 'never');
  const ranked = rows.toSorted((a, b) => a.ts.localeCompare(b.ts) || a.amount - b.amount);
  const winners = new Map(ranked.map((each) => [each.id, each]));
  const isEvent = (each) => winners.get(each.id) === each && each.amount < 8;
  return { events: linesOf(rows.filter(isEvent)), held: linesOf(rows.filter((each) => !isEvent(each))) };
}
