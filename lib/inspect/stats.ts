import { grouped } from '../collections';
import { type Compile, type Engine, rowCount, type Table } from '../engines/engine';
import type { Day } from '../planning/days';
import { compileHistogram, compileSummary, isCategory, QUANTILES } from '../sql/profile';
import type { Column, ValueType } from '../types/columns';

export interface Bin {
  /** A category, or null for all the rarer ones. Absent for a range. */
  value?: string | null;
  from?: number;
  to?: number;
  count: number;
}

/** Of a list these describe its length; a time's mean, deviation and quantiles are in epoch milliseconds. */
export interface Figures {
  /** Values that are not null. */
  count: number;
  nulls: number;
  min: unknown;
  max: unknown;
  mean: number | null;
  deviation: number | null;
  distinct: number;
  quantiles: Record<keyof typeof QUANTILES, number> | null;
  histogram: Bin[];
}

export interface FeatureStats extends Figures {
  name: string;
  type: ValueType;
  /** The days that have rows. Their histograms have the bins of the whole. */
  days: (Figures & { day: Day })[];
}

type SummaryRow = Omit<Figures, 'quantiles' | 'histogram'> & { dt: Day | null; quantiles: number[] | null };
type BinRow = { dt: Day; bin: string | number | null; n: number; low: number; width: number };

const NO_ROWS: SummaryRow = {
  dt: null,
  count: 0,
  nulls: 0,
  min: null,
  max: null,
  mean: null,
  deviation: null,
  distinct: 0,
  quantiles: null,
};

function countsByBin(rows: readonly BinRow[]): Map<BinRow['bin'], number> {
  const counts = new Map<BinRow['bin'], number>();
  for (const { bin, n } of rows) counts.set(bin, (counts.get(bin) ?? 0) + n);
  return counts;
}

/** Categories come by frequency, with the bin of the rarer ones last. Ranges come in order, with no gaps. */
function binsInOrder(column: Column, rows: readonly BinRow[]): BinRow['bin'][] {
  const counts = [...countsByBin(rows)].map(([bin, count]) => ({ bin, count }));
  if (!isCategory(column)) {
    const lastBin = Math.max(-1, ...counts.map(({ bin }) => Number(bin)));
    return Array.from({ length: lastBin + 1 }, (_, bin) => bin);
  }
  counts.sort((a, b) => {
    if (a.bin === null || b.bin === null) return a.bin === null ? 1 : -1;
    if (a.count !== b.count) return b.count - a.count;
    return `${a.bin}` < `${b.bin}` ? -1 : 1;
  });
  return counts.map(({ bin }) => bin);
}

/** Gives the histogram of any of the rows, always with the bins of them all. */
function histograms(column: Column, all: readonly BinRow[]): (rows: readonly BinRow[]) => Bin[] {
  const bins = binsInOrder(column, all);
  const low = Number(all[0]?.low);
  const width = Number(all[0]?.width);
  return (rows) => {
    const counts = countsByBin(rows);
    return bins.map((bin) => {
      const count = counts.get(bin) ?? 0;
      if (typeof bin !== 'number') return { value: bin, count };
      return { from: low + bin * width, to: low + (bin + 1) * width, count };
    });
  };
}

function namedQuantiles(values: readonly number[]): Figures['quantiles'] {
  const entries = Object.keys(QUANTILES).map((name, index) => [name, Number(values[index])]);
  return Object.fromEntries(entries);
}

function featureStats(column: Column, summaries: SummaryRow[], bins: BinRow[]): FeatureStats {
  const histogramOf = histograms(column, bins);
  const byDay = grouped(bins, ({ dt }) => dt);
  const figures = ({ dt, quantiles, ...rest }: SummaryRow): Figures => ({
    ...rest,
    quantiles: quantiles && namedQuantiles(quantiles),
    histogram: histogramOf(dt === null ? bins : (byDay.get(dt) ?? [])),
  });
  const whole = summaries.find(({ dt }) => dt === null) ?? NO_ROWS;
  const days = summaries.flatMap((row) => (row.dt === null ? [] : [{ day: row.dt, ...figures(row) }]));
  days.sort((a, b) => (a.day < b.day ? -1 : 1));
  return { ...column, ...figures(whole), days };
}

/** Exact statistics of some of a table's columns. */
export async function computeStats(engine: Engine, table: Table, columns: readonly Column[]): Promise<FeatureStats[]> {
  const queries = columns.flatMap((column): Compile[] => [
    (dialect, rowsOf) => compileSummary(dialect, rowsOf(table), column),
    (dialect, rowsOf) => compileHistogram(dialect, rowsOf(table), column),
  ]);
  const results = await engine.reports(queries, rowCount(table));
  return columns.map((column, index) =>
    featureStats(column, results[2 * index] as SummaryRow[], results[2 * index + 1] as BinRow[]),
  );
}
