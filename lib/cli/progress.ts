import { sumOf } from '../collections';
import type { Chunk } from '../planning/chunks';
import { formatRange } from '../planning/days';
import { activityOf } from '../text/activity';
import { counted, formatSeconds } from '../text/figures';
import type { Progress } from '../workspace/progress';
import { printable } from './terminal';

const BAR_WIDTH = 24;
const REDRAW_MS = 250;
const CLEAR_LINE = '\r\x1b[K';

/** An empty chunk still takes a query and a commit: about as long as this many rows. */
const CHUNK_OVERHEAD_ROWS = 10_000;
const weightOf = ({ inputRows }: Chunk): number => inputRows + CHUNK_OVERHEAD_ROWS;

interface ProgressStream {
  isTTY?: boolean;
  columns?: number;
  write(text: string): unknown;
}

/** Shows a run as a bar with an ETA on a terminal, and as plain lines anywhere else. */
export class ProgressDisplay {
  /** The parts of the current activity, by key, with how long each is likely to take. */
  private weights = new Map<string, number>();
  private unit = '';
  private readonly fractions = new Map<string, number>();
  private finished = 0;
  private estimate = { done: 0, totalSeconds: 0 };
  private activity = '';
  private sinceMs = 0;
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly stream: ProgressStream,
    private readonly now: () => number = Date.now,
  ) {}

  /** Shows the progress of some work on stderr, and clears it away afterwards. */
  static during<T>(work: (onProgress: (progress: Progress) => void) => Promise<T>): Promise<T> {
    const display = new ProgressDisplay(process.stderr);
    return work((progress) => display.show(progress)).finally(() => display.close());
  }

  show(progress: Progress): void {
    switch (progress.kind) {
      case 'started':
        this.stream.write(`Started ${progress.consoleUrl}\nStopping this command leaves the execution running.\n`);
        break;
      case 'note':
      case 'waiting':
      case 'loading':
        this.begin(activityOf(progress));
        break;
      case 'reading':
        this.showReading(progress);
        break;
      case 'jobs':
        this.showJobs(progress);
        break;
      case 'planned':
        this.showPlan(progress);
        break;
      case 'computing':
        this.fractions.set(progress.chunk.start, progress.fraction);
        break;
      case 'computed':
        this.endChunk(progress.chunk, counted(progress.rows, 'row'));
        break;
      case 'failed':
        this.endChunk(progress.chunk, 'failed');
    }
    this.draw();
  }

  private showPlan({ runId, chunks }: { runId: string; chunks: Chunk[] }): void {
    const weights = chunks.map((chunk): [string, number] => [chunk.start, weightOf(chunk)]);
    this.begin(`Computing ${counted(chunks.length, 'chunk')} as run ${runId}`, 'chunks', weights);
  }

  private endChunk(chunk: Chunk, outcome: string): void {
    this.fractions.set(chunk.start, 1);
    this.finished++;
    if (this.stream.isTTY) return;
    this.stream.write(`[${this.finished}/${this.weights.size}] ${formatRange(chunk)}: ${outcome}\n`);
  }

  private showReading({ file, fraction }: { file: string; fraction: number }): void {
    if (!this.weights.has(file)) this.begin(`Reading ${file}`, printable(file), [[file, 1]]);
    this.fractions.set(file, fraction);
  }

  private showJobs({ done, total }: { done: number; total: number }): void {
    if (done === 0) {
      const weights = Array.from({ length: total }, (_, index): [string, number] => [`${index + 1}`, 1]);
      this.begin(`Running ${counted(total, 'job')}`, 'jobs', weights);
      return;
    }
    this.fractions.set(`${done}`, 1);
    this.finished = done;
    if (!this.stream.isTTY) this.stream.write(`[${done}/${total}] jobs ended\n`);
  }

  private begin(activity: string, unit = '', weights: [string, number][] = []): void {
    this.activity = printable(activity);
    this.sinceMs = this.now();
    this.unit = unit;
    this.weights = new Map(weights);
    this.fractions.clear();
    this.finished = 0;
    this.estimate = { done: 0, totalSeconds: 0 };
    if (this.stream.isTTY) this.timer ??= setInterval(() => this.draw(), REDRAW_MS).unref();
    else this.stream.write(`${this.activity}\n`);
  }

  private bar(seconds: number): string {
    const doneWeight = sumOf(this.weights, ([key, weight]) => weight * (this.fractions.get(key) ?? 0));
    const done = doneWeight / sumOf(this.weights.values(), (weight) => weight);
    // An engine can be silent for long, so count down from the last advance, and give no figure once that is overdue.
    if (done > this.estimate.done) this.estimate = { done, totalSeconds: seconds / done };
    const left = this.estimate.totalSeconds - seconds;
    const eta = left > 0 ? formatSeconds(left) : '...';
    const filled = '#'.repeat(Math.round(done * BAR_WIDTH)).padEnd(BAR_WIDTH, '-');
    const parts = `${this.finished}/${this.weights.size} ${this.unit}`;
    return `[${filled}] ${Math.floor(done * 100)}%  ${parts}  ${formatSeconds(seconds)}  ETA ${eta}`;
  }

  private draw(): void {
    if (!this.stream.isTTY) return;
    const seconds = (this.now() - this.sinceMs) / 1000;
    const line = this.weights.size > 0 ? this.bar(seconds) : `${this.activity}  ${formatSeconds(seconds)}`;
    this.stream.write(CLEAR_LINE + line.slice(0, (this.stream.columns || 80) - 1));
  }

  close(): void {
    clearInterval(this.timer);
    if (this.timer) this.stream.write(CLEAR_LINE);
  }
}
