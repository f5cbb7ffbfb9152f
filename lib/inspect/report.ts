// `stats` and `diff` as tables, for the terminal, and as one HTML page that needs nothing else.
import { barChart, dayChart, type Html, html, short } from './charts';
import type { FeatureDiff, TableDiff } from './diff';
import type { Bin, FeatureStats, Figures } from './stats';

type Row = Record<string, unknown>;

const percent = (share: number): string => `${Number((share * 100).toPrecision(3))}%`;

export function figuresRow(
  { type }: FeatureStats,
  { count, nulls, min, max, mean, deviation, distinct, quantiles }: Figures,
): Row {
  const typed = (value: number | null | undefined): unknown =>
    type === 'timestamp' && typeof value === 'number' ? new Date(value).toISOString() : value;
  const shown = {
    mean: typed(mean),
    deviation,
    min,
    ...Object.fromEntries(['p01', 'p25', 'p50', 'p75', 'p99'].map((key) => [key, typed(quantiles?.[key as 'p50'])])),
    max,
  };
  return {
    count,
    nulls,
    distinct,
    ...Object.fromEntries(Object.entries(shown).map(([key, value]) => [key, short(value)])),
  };
}

export const statsRows = (features: readonly FeatureStats[]): Row[] =>
  features.map((feature) => ({ feature: feature.name, type: feature.type, ...figuresRow(feature, feature) }));

export const diffRows = ({ features, rows }: TableDiff): Row[] =>
  features.map(({ name, changed, meanChange, largestChange, meanBefore, meanAfter, psi }) => ({
    feature: name,
    'rows changed': changed,
    share: percent(changed / (rows.inBoth || 1)),
    'mean change': short(meanChange),
    'largest change': short(largestChange),
    'mean before': short(meanBefore),
    'mean after': short(meanAfter),
    PSI: psi === null ? '-' : psi.toFixed(3),
  }));

export const exampleRows = ({ examples }: FeatureDiff): Row[] =>
  examples.map(({ _before, _after, ...keys }) => ({ ...keys, 'value before': _before, 'value after': _after }));

export function diffFacts({ rows, addedFeatures, removedFeatures }: TableDiff): string[] {
  return [
    `Rows: ${rows.inBoth} in both, ${rows.added} added, ${rows.removed} removed.`,
    ...(addedFeatures.length > 0 ? [`Added features: ${addedFeatures.join(', ')}.`] : []),
    ...(removedFeatures.length > 0 ? [`Removed features: ${removedFeatures.join(', ')}.`] : []),
  ];
}

function table(rows: readonly Row[]): Html {
  const names = Object.keys(rows[0] ?? {});
  const cell = (value: unknown): string =>
    typeof value === 'number' ? String(value) : value === null ? 'null' : short(value);
  return html`<div class="wide"><table><tr>${names.map((name) => html`<th scope="col">${name}</th>`)}</tr>
${rows.map((row) => html`<tr>${names.map((name) => html`<td>${cell(row[name])}</td>`)}</tr>\n`)}</table></div>`;
}

function page(title: string, body: Html): string {
  return html`<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${title}</title>
<style>
:root { color-scheme: light dark; --ink: light-dark(#1f5fa8, #7db4f0); --other: light-dark(#b4530a, #f5a45c); --rule: #8886 }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1160px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.4rem } h2 { font-size: 1.1rem; margin: 2rem 0 .5rem } small { font-weight: normal; opacity: .7 }
.wide { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px; white-space: nowrap }
th, td { padding: .25rem .6rem; text-align: right; border-bottom: 1px solid var(--rule) } tr > :first-child { text-align: left; padding-left: 0 }
.charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 380px), 1fr)); gap: 1rem; margin-bottom: .5rem }
figure { margin: 0 } figcaption { font-size: 13px; opacity: .8 } svg { width: 100% } text { font-size: 11px; fill: currentColor }
.axis { fill: none; stroke: var(--rule) } .series0 { fill: var(--ink) } .series1 { fill: transparent; stroke: var(--other); stroke-width: 1.5 }
.line { fill: none; stroke: var(--ink); stroke-width: 2; stroke-linecap: round; stroke-linejoin: round }
</style>
<h1>${title}</h1>
${body}
</html>
`.text;
}

export function binLabel({ type }: FeatureStats, { value, from = 0, to = 0 }: Bin): string {
  if (value !== undefined) return value ?? '(other)';
  if (type === 'timestamp') return new Date(from).toISOString();
  return [...new Set([from, type === 'double' ? to : to - 1])].map(short).join(' to ');
}

export function statsPage(title: string, features: readonly FeatureStats[]): string {
  const sections = features.map((feature) => {
    const { name, type, histogram, days } = feature;
    const trend = type === 'string' || type === 'timestamp' ? 'distinct' : 'mean';
    const nullShares = days.map(({ day, nulls, count }) => ({ day, value: (100 * nulls) / (nulls + count) }));
    return html`<h2>${name} <small>${type}</small></h2><div class="charts">
${barChart(
  type.startsWith('list') ? 'Rows by length' : 'Rows by value',
  histogram.map((bin) => ({ label: binLabel(feature, bin), values: [bin.count] })),
)}
${dayChart(
  trend === 'mean' ? 'Mean by day' : 'Distinct values by day',
  days.map((each) => ({ day: each.day, value: each[trend] })),
)}
${feature.nulls > 0 ? dayChart('Nulls by day, %', nullShares) : ''}</div>
<details><summary>By day</summary>${table(days.map((each) => ({ day: each.day, ...figuresRow(feature, each) })))}</details>`;
  });
  return page(title, html`${table(statsRows(features))}${sections}`);
}

export function diffPage(title: string, diff: TableDiff): string {
  const sections = diff.features.map((feature) => {
    const total = (side: 'before' | 'after'): number => feature.bins.reduce((sum, bin) => sum + bin[side], 0) || 1;
    const shares = feature.bins.map(({ label, before, after }) => ({
      label,
      values: [before / total('before'), after / total('after')],
    }));
    return feature.changed === 0 && !feature.psi
      ? html``
      : html`<h2>${feature.name} <small>${feature.changed} rows changed</small></h2>
<div class="charts">${barChart('Share of rows: before (filled) and after (outlined)', shares, percent)}</div>${table(exampleRows(feature))}`;
  });
  const note = 'PSI under 0.1 is commonly read as stable, and over 0.25 as a shift.';
  return page(
    title,
    html`<p>${diffFacts(diff).join(' ')}</p>${table(diffRows(diff))}<p><small>${note}</small></p>${sections}`,
  );
}
