import { DAY_MS } from '../duration';

/** Turns times into a zone's wall-clock times, and back. */
export class Zone {
  private readonly format: Intl.DateTimeFormat;
  /** By day; undefined near a change of the clocks. Asking Intl is slow. */
  private readonly steadyOffsets = new Map<number, number | undefined>();

  constructor(timeZone: string) {
    this.format = new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' });
  }

  toLocal(utcMs: number): number {
    return utcMs + (this.steadyOffset(utcMs) ?? this.offsetAt(utcMs));
  }

  /** Of a repeated hour it takes the first; a skipped hour moves forward. */
  toUtc(localMs: number): number {
    const steady = this.steadyOffset(localMs);
    if (steady !== undefined) return localMs - steady;
    const offsets = this.offsetsAround(Math.floor(localMs / DAY_MS));
    const fitting = offsets.find((offset) => this.offsetAt(localMs - offset) === offset);
    return localMs - (fitting ?? offsets[0]);
  }

  private offsetAt(ms: number): number {
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      /GMT([+-])(\d\d):(\d\d)(?::(\d\d))?/.exec(this.format.format(ms)) ?? [];
    return (sign === '-' ? -1000 : 1000) * ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds));
  }

  private offsetsAround(day: number): [before: number, after: number] {
    return [this.offsetAt((day - 1) * DAY_MS), this.offsetAt((day + 2) * DAY_MS)];
  }

  private steadyOffset(ms: number): number | undefined {
    const day = Math.floor(ms / DAY_MS);
    if (!this.steadyOffsets.has(day)) {
      const [before, after] = this.offsetsAround(day);
      this.steadyOffsets.set(day, before === after ? before : undefined);
    }
    return this.steadyOffsets.get(day);
  }
}
