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

/** Gives the histogram of any of the rows, always with the bins of them all. */
function histograms(column: Column, all: readonly BinRow[]): (rows: readonly BinRow[]) => Bin[] {
  const countsOf = (rows: readonly BinRow[]): Map<BinRow['bin'], number> =>
    rows.reduce((counts, { bin, n }) => counts.set(bin, (counts.get(bin) ?? 0) + n), new Map());
  const overall = countsOf(all);
  const low = Number(all[0]?.low);
  const width = Number(all[0]?.width);
  const keys = isCategory(column)
    ? [...overall]
        .sort(([a, x], [b, y]) => Number(a === null) - Number(b === null) || y - x || (`${a}` < `${b}` ? -1 : 1))
        .map(([bin]) => bin)
    : Array.from({ length: Math.max(-1, ...[...overall.keys()].map(Number)) + 1 }, (_, bin) => bin);
  return (rows) => {
    const counts = countsOf(rows);
    return keys.map((bin) => ({
      ...(typeof bin === 'number' ? { from: low + bin * width, to: low + (bin + 1) * width } : { value: bin }),
      count: counts.get(bin) ?? 0,
    }));
  };
}

function featureStats(column: Column, summaries: SummaryRow[], bins: BinRow[]): FeatureStats {
  const histogramOf = histograms(column, bins);
  const byDay = grouped(bins, ({ dt }) => dt);
  const figures = ({ dt, quantiles, ...rest }: SummaryRow): Figures => ({
    ...rest,
    quantiles:
      quantiles &&
      (Object.fromEntries(
        Object.keys(QUANTILES).map((name, index) => [name, Number(quantiles[index])]),
      ) as Figures['quantiles']),
    histogram: histogramOf(dt === null ? bins : (byDay.get(dt) ?? [])),
  });
  const none: SummaryRow = {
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
  return {
    ...column,
    ...figures(summaries.find(({ dt }) => dt === null) ?? none),
    days: summaries
      .flatMap((row) => (row.dt === null ? [] : [{ day: row.dt, ...figures(row) }]))
      .sort((a, b) => (a.day < b.day ? -1 : 1)),
  };
}

/** Exact statistics of some of a table's columns. */
export async function computeStats(engine: Engine, table: Table, columns: readonly Column[]): Promise<FeatureStats[]> {
  const queries = columns.flatMap((column) =>
    [compileSummary, compileHistogram].map(
      (compile): Compile =>
        (dialect, rowsOf) =>
          compile(dialect, rowsOf(table), column),
    ),
  );
  const results = await engine.reports(queries, rowCount(table));
  return columns.map((column, n) =>
    featureStats(column, results[2 * n] as SummaryRow[], results[2 * n + 1] as BinRow[]),
  );
}
