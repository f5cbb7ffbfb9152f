import { setTimeout as sleep } from 'node:timers/promises';

const WINDOW_MS = 200;
/** Timers fire late, so this much unused time may be made up. */
const SLACK_MS = 20;
const SLOWER_BY_AT_MOST = 0.7;
const FASTER_BY = 1.04;
/** Throttling that no slowing down relieves must not bring a run to a halt. */
const LEAST_SHARE_OF_BUDGET = 0.02;

/**
 * Spaces out records under a budget. When the store throttles, it falls to the rate that got through, then creeps up.
 */
export class Pacer {
  /** In records a second. */
  rate: number;
  private nextMs = 0;
  private queue: Promise<unknown> = Promise.resolve();
  private window = { startMs: performance.now(), sent: 0, throttled: 0 };

  constructor(private readonly budget: number) {
    this.rate = budget;
  }

  /** Resolves when these records may be sent. Callers queue, so that each waits at the rate that holds by then. */
  take(count: number, signal: AbortSignal): Promise<void> {
    const wait = this.queue.then(async () => {
      signal.throwIfAborted();
      const waitMs = this.nextMs - performance.now();
      if (waitMs > 0) await sleep(waitMs, undefined, { signal });
      this.nextMs = Math.max(this.nextMs, performance.now() - SLACK_MS) + (count / this.rate) * 1000;
    });
    this.queue = wait.catch(() => {});
    return wait;
  }

  report(sent: number, throttled: number): void {
    const { window } = this;
    window.sent += sent;
    window.throttled += throttled;
    if (performance.now() - window.startMs < WINDOW_MS) return;
    const factor = window.throttled > 0 ? Math.max(SLOWER_BY_AT_MOST, 1 - window.throttled / window.sent) : FASTER_BY;
    this.rate = Math.min(this.budget, Math.max(this.budget * LEAST_SHARE_OF_BUDGET, this.rate * factor));
    this.window = { startMs: performance.now(), sent: 0, throttled: 0 };
  }
}
