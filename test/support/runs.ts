/** How many random cases a test draws: its usual number, a quarter of that in the quick run, or HINDCAST_RUNS. */
export function runsOf(usual: number): number {
  if (process.env.HINDCAST_RUNS) return Number(process.env.HINDCAST_RUNS);
  return process.env.HINDCAST_QUICK ? Math.ceil(usual / 4) : usual;
}
