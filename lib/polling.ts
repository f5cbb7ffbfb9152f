const FIRST_DELAY_MS = 200;
const LONGEST_DELAY_MS = 5_000;

/** Gives the delays between looks at something remote: short at first, then longer. */
export function pollDelays(): () => number {
  let looks = 0;
  return () => Math.min(LONGEST_DELAY_MS, FIRST_DELAY_MS * 1.3 ** looks++);
}
