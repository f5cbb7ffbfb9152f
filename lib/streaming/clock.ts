export interface SavedClock {
  nowMs?: number;
  /** The last event's time, where it was too far ahead to be believed. */
  doubtedMs?: number;
}

/** The time that a stream has reached, by its events alone. A leap counts only once the next event agrees with it. */
export class EventClock {
  constructor(
    private readonly skewMs: number,
    readonly state: SavedClock = {},
  ) {}

  get nowMs(): number {
    return this.state.nowMs ?? Number.NEGATIVE_INFINITY;
  }

  observe(timeMs: number): void {
    const { state } = this;
    if (timeMs <= this.nowMs + this.skewMs) {
      state.doubtedMs = undefined;
      this.reach(timeMs);
    } else if (state.doubtedMs === undefined || state.doubtedMs === timeMs) state.doubtedMs = timeMs;
    else {
      const earlier = Math.min(state.doubtedMs, timeMs);
      const later = Math.max(state.doubtedMs, timeMs);
      const isNear = later <= earlier + this.skewMs;
      this.reach(isNear ? later : earlier);
      state.doubtedMs = !isNear && later === timeMs ? later : undefined;
    }
  }

  reach(timeMs: number): void {
    if (timeMs > this.nowMs) this.state.nowMs = timeMs;
  }
}
