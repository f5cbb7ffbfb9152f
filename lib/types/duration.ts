export const DAY_MS = 86_400_000;

const UNIT_MS = { d: DAY_MS, h: 3_600_000, m: 60_000, s: 1_000 } as const;

/** A whole number and a unit: `90s`, `5m`, `1h`, `7d`. */
export type Duration = `${number}${keyof typeof UNIT_MS}`;

export const isDuration = (value: unknown): value is Duration => typeof value === 'string' && /^\d+[smhd]$/.test(value);

export function durationMs(duration: Duration): number {
  return Number(duration.slice(0, -1)) * UNIT_MS[duration.slice(-1) as keyof typeof UNIT_MS];
}

/** Writes a length in the largest unit that divides it. */
export function formatDuration(ms: number): string {
  const [unit, size] = Object.entries(UNIT_MS).find(([, unitMs]) => ms % unitMs === 0) ?? ['ms', 1];
  return `${ms / size}${unit}`;
}
