// `stats` and `diff` as tables, for the terminal, and as one HTML page that needs nothing else.

import { sumOf } from '../collections';
import { isNested } from '../types/columns';
import { barChart, dayChart, Html, html, short } from './charts';
import type { FeatureDiff, TableDiff } from './diff';
import type { Bin, FeatureStats, Figures } from './stats';

type ShownRow = Record<string, unknown>;

export const PSI_NOTE = 'PSI under 0.1 is commonly read as stable, and over 0.25 as a shift.';

const percent = (share: number): string => `${Number((share * 100).toPrecision(3))}%`;

export function figuresRow(
  { type }: FeatureStats,
  { count, nulls, min, max, mean, deviation, distinct, quantiles }: Figures,
): ShownRow {
  const typed = (value: number | null | undefined): string =>
    short(type === 'timestamp' && typeof value === 'number' ? new Date(value).toISOString() : value);
  return {
    count,
    nulls,
    distinct,
    mean: typed(mean),
    deviation: short(deviation),
    min: short(min),
    p01: typed(quantiles?.p01),
    p25: typed(quantiles?.p25),
    p50: typed(quantiles?.p50),
    p75: typed(quantiles?.p75),
    p99: typed(quantiles?.p99),
    max: short(max),
  };
}

export const statsRows = (features: readonly FeatureStats[]): ShownRow[] =>
  features.map((feature) => ({ feature: feature.name, type: feature.type, ...figuresRow(feature, feature) }));

export const diffRows = ({ features, rows }: TableDiff): ShownRow[] =>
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

export const exampleRows = ({ examples }: FeatureDiff): ShownRow[] =>
  examples.map(({ _before, _after, ...keys }) => ({ ...keys, 'value before': _before, 'value after': _after }));

export function diffFacts({ rows, addedFeatures, removedFeatures }: TableDiff): string[] {
  const facts = [`Rows: ${rows.inBoth} in both, ${rows.added} added, ${rows.removed} removed.`];
  if (addedFeatures.length > 0) facts.push(`Added features: ${addedFeatures.join(', ')}.`);
  if (removedFeatures.length > 0) facts.push(`Removed features: ${removedFeatures.join(', ')}.`);
  return facts;
}

function tableCell(value: unknown): Html {
  const isExact = typeof value === 'number' || value === null;
  return html`<td>${isExact ? value : short(value)}</td>`;
}

function table(rows: readonly ShownRow[]): Html {
  const names = Object.keys(rows[0] ?? {});
  const header = names.map((name) => html`<th scope="col">${name}</th>`);
  const body = rows.map((row) => html`<tr>${names.map((name) => tableCell(row[name]))}</tr>\n`);
  return html`<div class="wide"><table><tr>${header}</tr>\n${body}</table></div>`;
}

const STYLE = new Html(`
:root { color-scheme: light dark; --ink: light-dark(#1f5fa8, #7db4f0); --other: light-dark(#b4530a, #f5a45c);
  --rule: #8886 }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1160px; margin: 2rem auto; padding: 0 1rem;
  overflow-wrap: anywhere }
h1 { font-size: 1.4rem }
h2 { font-size: 1.1rem; margin: 2rem 0 .5rem }
small { font-weight: normal; opacity: .7 }
.wide { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px; white-space: nowrap }
th, td { padding: .25rem .6rem; text-align: right; border-bottom: 1px solid var(--rule) }
tr > :first-child { text-align: left; padding-left: 0 }
.charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 380px), 1fr)); gap: 1rem;
  margin-bottom: .5rem }
figure { margin: 0 }
figcaption { font-size: 13px; opacity: .8 }
svg { width: 100% }
text { font-size: 11px; fill: currentColor }
.axis { fill: none; stroke: var(--rule) }
.series0 { fill: var(--ink) }
.series1 { fill: transparent; stroke: var(--other); stroke-width: 1.5 }
.line { fill: none; stroke: var(--ink); stroke-width: 2; stroke-linecap: round; stroke-linejoin: round }
`);

function page(title: string, body: Html): string {
  return html`<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${title}</title>
<style>${STYLE}</style>
<h1>${title}</h1>
${body}
</html>
`.text;
}

function binLabel({ type }: FeatureStats, { value, from = 0, to = 0 }: Bin): string {
  if (value !== undefined) return value ?? '(other)';
  if (type === 'timestamp') return new Date(from).toISOString();
  return [...new Set([from, type === 'double' ? to : to - 1])].map(short).join(' to ');
}

export function histogramOf(feature: FeatureStats): { title: string; bins: { label: string; count: number }[] } {
  return {
    title: isNested(feature.type) ? 'Rows by length' : 'Rows by value',
    bins: feature.histogram.map((bin) => ({ label: binLabel(feature, bin), count: bin.count })),
  };
}

export interface DailyTrend {
  title: string;
  label: string;
  points: { day: string; value: number | null }[];
}

/** The figure that best shows how a feature of this type moves from day to day. */
export function trendOf({ type, days }: FeatureStats): DailyTrend {
  const label = type === 'string' || type === 'timestamp' ? 'distinct' : 'mean';
  return {
    title: label === 'mean' ? 'Mean by day' : 'Distinct values by day',
    label,
    points: days.map((figures) => ({ day: figures.day, value: figures[label] })),
  };
}

function statsSection(feature: FeatureStats): Html {
  const { name, type, days } = feature;
  const histogram = histogramOf(feature);
  const bars = histogram.bins.map(({ label, count }) => ({ label, values: [count] }));
  const trend = trendOf(feature);
  const nullShares = days.map(({ day, nulls, count }) => ({ day, value: (100 * nulls) / (nulls + count) }));
  const dayRows = days.map((figures) => ({ day: figures.day, ...figuresRow(feature, figures) }));
  return html`<h2>${name} <small>${type}</small></h2><div class="charts">
${barChart(histogram.title, bars)}
${dayChart(trend.title, trend.points)}
${feature.nulls > 0 ? dayChart('Nulls by day, %', nullShares) : ''}</div>
<details><summary>By day</summary>${table(dayRows)}</details>`;
}

export function statsPage(title: string, features: readonly FeatureStats[]): string {
  return page(title, html`${table(statsRows(features))}${features.map(statsSection)}`);
}

function diffSection(feature: FeatureDiff): Html {
  const { name, changed, bins } = feature;
  const total = (side: 'before' | 'after'): number => sumOf(bins, (bin) => bin[side]) || 1;
  const shares = bins.map(({ label, before, after }) => ({
    label,
    values: [before / total('before'), after / total('after')],
  }));
  const chart = barChart('Share of rows: before (filled) and after (outlined)', shares, percent);
  return html`<h2>${name} <small>${changed} rows changed</small></h2>
<div class="charts">${chart}</div>${table(exampleRows(feature))}`;
}

export function diffPage(title: string, diff: TableDiff): string {
  const facts = diffFacts(diff).join(' ');
  const sections = diff.features.filter(({ changed, psi }) => changed > 0 || psi).map(diffSection);
  return page(title, html`<p>${facts}</p>${table(diffRows(diff))}<p><small>${PSI_NOTE}</small></p>${sections}`);
}
