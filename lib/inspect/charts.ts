// Markup for reports. Everything that goes through `html` is escaped, unless it is itself the result of `html`.

import { dayAt, startMs } from '../planning/days';
import { DAY_MS } from '../types/duration';

export class Html {
  constructor(readonly text: string) {}
}

function markup(value: unknown): string {
  if (Array.isArray(value)) return value.map(markup).join('');
  if (value instanceof Html) return value.text;
  return String(value).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export const html = (parts: TemplateStringsArray, ...values: unknown[]): Html =>
  new Html(parts.reduce((text, part, index) => text + markup(values[index - 1]) + part));

/** To four significant digits, or whole. */
export function short(value: unknown): string {
  if (value === null || value === undefined) return '-';
  if (Array.isArray(value)) return `[${value.map(short).join(', ')}]`;
  if (typeof value !== 'number' || Number.isInteger(value)) return String(value);
  return String(Math.abs(value) >= 1000 ? Math.round(value) : Number(value.toPrecision(4)));
}

const WIDTH = 460;
const HEIGHT = 170;
const LEFT = 64;
const TOP = 8;
const BOTTOM = 22;
const PLOT_WIDTH = WIDTH - LEFT - 6;
const PLOT_HEIGHT = HEIGHT - TOP - BOTTOM;
const BASELINE = TOP + PLOT_HEIGHT;
const CHARACTER_WIDTH = 6.5;

const pixels = (length: number): string => length.toFixed(1);
const cut = (text: string, most = 24): string => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

/** The labels at the two ends of an axis. */
type AxisEnds = [first: string, last: string];

function frame(title: string, [low, high]: AxisEnds, [first, last]: AxisEnds, marks: Html[]): Html {
  const yLabel = (y: number, text: string): Html =>
    html`<text x="${LEFT - 6}" y="${y}" text-anchor="end">${text}</text>`;
  const firstLabel = html`<text x="${LEFT}" y="${HEIGHT - 6}">${cut(first)}</text>`;
  const lastLabel = html`<text x="${LEFT + PLOT_WIDTH}" y="${HEIGHT - 6}" text-anchor="end">${cut(last)}</text>`;
  const svg = html`<svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${title}">
<path class="axis" d="M${LEFT} ${TOP}V${BASELINE}h${PLOT_WIDTH}"/>
${yLabel(TOP + 8, high)}${yLabel(BASELINE, low)}
${firstLabel}${lastLabel}
${marks}</svg>`;
  return html`<figure><figcaption>${title}</figcaption>${svg}</figure>`;
}

/** One bar for each value of each entry, side by side. A second series is drawn in outline, so colour is not needed. */
export function barChart(
  title: string,
  entries: readonly { label: string; values: number[] }[],
  format: (value: number) => string = short,
): Html {
  if (entries.length === 0) return html``;
  const most = Math.max(Number.MIN_VALUE, ...entries.flatMap(({ values }) => values));
  const yEnds: AxisEnds = ['0', format(most)];
  const slot = PLOT_WIDTH / entries.length;
  const bars = entries.flatMap(({ label, values }, index) =>
    values.map((value, series) => {
      const width = (slot * 0.85) / values.length;
      const height = value > 0 ? Math.max(1, (value / most) * PLOT_HEIGHT) : 0;
      const x = LEFT + slot * (index + 0.075) + series * width;
      const corner = html`x="${pixels(x)}" y="${pixels(BASELINE - height)}"`;
      const size = html`width="${pixels(width)}" height="${pixels(height)}"`;
      return html`<rect class="series${series}" ${corner} ${size}><title>${label}: ${format(value)}</title></rect>`;
    }),
  );

  // Where there is room each bar is named, and else the two ends.
  const labels = entries.map(({ label }) => label);
  const isRoomy = labels.length <= 4 || labels.every((label) => label.length * CHARACTER_WIDTH <= slot);
  if (!isRoomy) return frame(title, yEnds, [labels[0] ?? '', labels.at(-1) ?? ''], bars);
  const names = labels.map((label, index) => {
    const x = pixels(LEFT + slot * (index + 0.5));
    const text = cut(label, Math.floor(slot / CHARACTER_WIDTH));
    return html`<text x="${x}" y="${HEIGHT - 6}" text-anchor="middle">${text}</text>`;
  });
  return frame(title, yEnds, ['', ''], [...bars, ...names]);
}

/** A line over days, broken where a day has no value. */
export function dayChart(title: string, points: readonly { day: string; value: number | null }[]): Html {
  const known = points.flatMap(({ day, value }) => (value === null ? [] : [{ ms: startMs(day), value }]));
  const first = known[0];
  const last = known.at(-1);
  if (!first || !last) return html``;
  const low = Math.min(0, ...known.map(({ value }) => value));
  const high = Math.max(0, ...known.map(({ value }) => value));
  const path = known.map(({ ms, value }, index) => {
    const x = LEFT + (PLOT_WIDTH * (ms - first.ms)) / (last.ms - first.ms || 1);
    const y = TOP + PLOT_HEIGHT * (1 - (value - low) / (high - low || 1));
    const followsOn = known[index - 1]?.ms === ms - DAY_MS;
    return `${followsOn ? 'L' : 'M'}${pixels(x)} ${pixels(y)}h0`;
  });
  const line = html`<path class="line" d="${path.join('')}"/>`;
  return frame(title, [short(low), short(high)], [dayAt(first.ms), dayAt(last.ms)], [line]);
}
