/** These keys are a stored format. */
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
      return;
    }
    if (state.doubtedMs === undefined || state.doubtedMs === timeMs) {
      state.doubtedMs = timeMs;
      return;
    }
    const earlierMs = Math.min(state.doubtedMs, timeMs);
    const laterMs = Math.max(state.doubtedMs, timeMs);
    const doAgree = laterMs <= earlierMs + this.skewMs;
    this.reach(doAgree ? laterMs : earlierMs);
    state.doubtedMs = !doAgree && laterMs === timeMs ? laterMs : undefined;
  }

  reach(timeMs: number): void {
    if (timeMs > this.nowMs) this.state.nowMs = timeMs;
  }
}
