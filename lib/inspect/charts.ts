// Markup for reports. Everything that goes through `html` is escaped, unless it is itself the result of `html`.
export class Html {
  constructor(readonly text: string) {}
}

function markup(value: unknown): string {
  if (Array.isArray(value)) return value.map(markup).join('');
  return value instanceof Html
    ? value.text
    : String(value).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export const html = (parts: TemplateStringsArray, ...values: unknown[]): Html =>
  new Html(parts.reduce((text, part, index) => text + markup(values[index - 1]) + part));

/** To four significant digits, or whole. */
export function short(value: unknown): string {
  if (value === null || value === undefined) return '-';
  if (typeof value !== 'number') return Array.isArray(value) ? `[${value.map(short).join(', ')}]` : String(value);
  return String(
    Number.isInteger(value) ? value : Math.abs(value) >= 1000 ? Math.round(value) : Number(value.toPrecision(4)),
  );
}

const WIDTH = 460;
const HEIGHT = 170;
const LEFT = 64;
const TOP = 8;
const BOTTOM = 22;
const PLOT_WIDTH = WIDTH - LEFT - 6;
const PLOT_HEIGHT = HEIGHT - TOP - BOTTOM;
const at = (number: number): string => number.toFixed(1);
const CHARACTER_WIDTH = 6.5;
const cut = (text: string, most = 24): string => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

function frame(title: string, [low, high]: [string, string], [first, last]: [string, string], marks: Html[]): Html {
  const base = TOP + PLOT_HEIGHT;
  return html`<figure><figcaption>${title}</figcaption><svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${title}">
<path class="axis" d="M${LEFT} ${TOP}V${base}h${PLOT_WIDTH}"/>
<text x="${LEFT - 6}" y="${TOP + 8}" text-anchor="end">${high}</text><text x="${LEFT - 6}" y="${base}" text-anchor="end">${low}</text>
<text x="${LEFT}" y="${HEIGHT - 6}">${cut(first)}</text><text x="${LEFT + PLOT_WIDTH}" y="${HEIGHT - 6}" text-anchor="end">${cut(last)}</text>
${marks}</svg></figure>`;
}

/** One bar for each value of each entry, side by side. A second series is drawn in outline, so colour is not needed. */
export function barChart(
  title: string,
  entries: readonly { label: string; values: number[] }[],
  format: (value: number) => string = short,
): Html {
  const most = Math.max(Number.MIN_VALUE, ...entries.flatMap(({ values }) => values));
  const slot = PLOT_WIDTH / entries.length;
  const bars = entries.flatMap(({ label, values }, index) =>
    values.map((value, series) => {
      const width = (slot * 0.85) / values.length;
      const height = value > 0 ? Math.max(1, (value / most) * PLOT_HEIGHT) : 0;
      return html`<rect class="series${series}" x="${at(LEFT + slot * (index + 0.075) + series * width)}" y="${at(TOP + PLOT_HEIGHT - height)}" width="${at(width)}" height="${at(height)}"><title>${label}: ${format(value)}</title></rect>`;
    }),
  );
  if (entries.length === 0) return html``;
  // Where there is room each bar is named, and else the two ends.
  const isRoomy = entries.every(({ label }) => label.length * CHARACTER_WIDTH <= slot) || entries.length <= 4;
  const names = entries.map(
    ({ label }, index) =>
      html`<text x="${at(LEFT + slot * (index + 0.5))}" y="${HEIGHT - 6}" text-anchor="middle">${cut(label, Math.floor(slot / CHARACTER_WIDTH))}</text>`,
  );
  const ends: [string, string] = isRoomy ? ['', ''] : [entries[0]?.label ?? '', entries.at(-1)?.label ?? ''];
  return frame(title, ['0', format(most)], ends, isRoomy ? [...bars, ...names] : bars);
}

/** A line over days, broken where a day has no value. */
export function dayChart(title: string, points: readonly { day: string; value: number | null }[]): Html {
  const known = points.flatMap(({ day, value }) => (value === null ? [] : [{ ms: Date.parse(day), value }]));
  const first = known[0];
  const last = known.at(-1);
  if (!first || !last) return html``;
  const low = Math.min(0, ...known.map(({ value }) => value));
  const high = Math.max(0, ...known.map(({ value }) => value));
  const path = known.map(({ ms, value }, index) => {
    const x = LEFT + (PLOT_WIDTH * (ms - first.ms)) / (last.ms - first.ms || 1);
    const y = TOP + PLOT_HEIGHT * (1 - (value - low) / (high - low || 1));
    return `${ms - (known[index - 1]?.ms ?? 0) === 86_400_000 && index > 0 ? 'L' : 'M'}${at(x)} ${at(y)}h0`;
  });
  const day = (ms: number): string => new Date(ms).toISOString().slice(0, 10);
  return frame(
    title,
    [short(low), short(high)],
    [day(first.ms), day(last.ms)],
    [html`<path class="line" d="${path.join('')}"/>`],
  );
}
