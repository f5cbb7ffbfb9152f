import { groupBy, sumOf } from '../collections';
import { type Compile, type Engine, rowCount, type Table } from '../engines/engine';
import { compileChanges, compileDrift, compileExamples } from '../sql/profile';
import { fitted } from '../sql/table-shapes';
import { type Column, mergeColumns, type ValueType } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';

export interface DriftBin {
  label: string;
  before: number;
  after: number;
}

export interface FeatureDiff {
  name: string;
  type: ValueType;
  /** Of the rows that both sides have. */
  changed: number;
  /** The absolute change, over the changed rows that have a number on both sides. */
  meanChange: number | null;
  largestChange: number | null;
  meanBefore: number | null;
  meanAfter: number | null;
  /** The population stability index: under 0.1 is commonly read as stable, and over 0.25 as a shift. */
  psi: number | null;
  bins: DriftBin[];
  /** The rows that changed most: their keys, `_before` and `_after`. */
  examples: Record<string, unknown>[];
}

export interface TableDiff {
  rows: { inBoth: number; removed: number; added: number };
  addedFeatures: string[];
  removedFeatures: string[];
  features: FeatureDiff[];
}

type DriftRow = {
  side: 0 | 1;
  bin: string | number | null;
  is_null: boolean;
  n: number;
  least_value?: number;
  most_value?: number;
};

/** An empty bin counts as this share, where the logarithm would be infinite. */
const LEAST_SHARE = 1e-4;

export const hasColumn = (columns: readonly Column[], name: string): boolean =>
  columns.some((column) => column.name === name);

function psiOf(bins: readonly DriftBin[]): number | null {
  const totalBefore = sumOf(bins, ({ before }) => before);
  const totalAfter = sumOf(bins, ({ after }) => after);
  if (totalBefore === 0 || totalAfter === 0) return null;
  return sumOf(bins, ({ before, after }) => {
    const shareBefore = Math.max(LEAST_SHARE, before / totalBefore);
    const shareAfter = Math.max(LEAST_SHARE, after / totalAfter);
    return (shareAfter - shareBefore) * Math.log(shareAfter / shareBefore);
  });
}

/** Sorts bins as text: the values, then the rarer categories, then the nulls. Adding 11 gives numbers two digits. */
const sortKeyOf = ({ bin, is_null }: DriftRow): string =>
  JSON.stringify([is_null, bin === null, typeof bin === 'number' ? `${bin + 11}` : bin]);

/** Of one bin, from its row of each side. */
function driftLabel(rows: readonly [DriftRow, ...DriftRow[]]): string {
  const [{ bin, is_null }] = rows;
  if (is_null) return '(null)';
  if (typeof bin !== 'number') return bin ?? '(other)';
  const low = Math.min(...rows.map((row) => Number(row.least_value)));
  const high = Math.max(...rows.map((row) => Number(row.most_value)));
  const edges = [low, high].map((edge) => Number(edge.toPrecision(4)));
  return [...new Set(edges)].join(' to ');
}

function driftBins(rows: readonly DriftRow[]): DriftBin[] {
  const bins = groupBy(rows, sortKeyOf).sort(([a], [b]) => (sortKeyOf(a) < sortKeyOf(b) ? -1 : 1));
  return bins.map((own) => {
    const count = (side: number): number => own.find((row) => row.side === side)?.n ?? 0;
    return { label: driftLabel(own), before: count(0), after: count(1) };
  });
}

/** Compares two tables' features, over the rows that `keys` match. */
export async function computeDiff(
  engine: Engine,
  tables: [Table, Table],
  [before, after]: [Column[], Column[]],
  keys: readonly string[],
): Promise<TableDiff> {
  const all = mergeColumns(tables.map(({ columns }) => columns));
  const common = all.filter(({ name }) => hasColumn(before, name) && hasColumn(after, name));
  function over(compile: (dialect: Dialect, sides: [Sql, Sql]) => Sql): Compile {
    return (dialect, rowsOf) => {
      const side = (table: Table): Sql => `(${fitted(dialect, `${rowsOf(table)} _own`, table.columns, all)})`;
      return compile(dialect, [side(tables[0]), side(tables[1])]);
    };
  }
  const queries = [
    over((dialect, sides) => compileChanges(dialect, sides, keys, common)),
    ...common.flatMap((column) => [
      over((dialect, sides) => compileDrift(dialect, sides, column)),
      over((dialect, sides) => compileExamples(dialect, sides, keys, column)),
    ]),
  ];
  const [totals = [], ...details] = await engine.reports(queries, sumOf(tables, rowCount));
  const figure = (name: string): number | null => (totals[0] as Record<string, number | null>)[name] ?? null;
  return {
    rows: { inBoth: figure('inBoth') ?? 0, removed: figure('removed') ?? 0, added: figure('added') ?? 0 },
    addedFeatures: after.map(({ name }) => name).filter((name) => !hasColumn(before, name)),
    removedFeatures: before.map(({ name }) => name).filter((name) => !hasColumn(after, name)),
    features: common.map((column, index) => {
      const bins = driftBins(details[2 * index] as DriftRow[]);
      return {
        ...column,
        changed: figure(`changed${index}`) ?? 0,
        meanChange: figure(`meanChange${index}`),
        largestChange: figure(`largestChange${index}`),
        meanBefore: figure(`meanBefore${index}`),
        meanAfter: figure(`meanAfter${index}`),
        psi: psiOf(bins),
        bins,
        examples: details[2 * index + 1] as FeatureDiff['examples'],
      };
    }),
  };
}
