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

function psiOf(bins: readonly DriftBin[]): number | null {
  const total = (side: 'before' | 'after'): number => bins.reduce((sum, bin) => sum + bin[side], 0);
  if (total('before') === 0 || total('after') === 0) return null;
  return bins.reduce((sum, bin) => {
    const [p = 0, q = 0] = (['before', 'after'] as const).map((side) => Math.max(LEAST_SHARE, bin[side] / total(side)));
    return sum + (q - p) * Math.log(q / p);
  }, 0);
}

function driftBins(rows: readonly DriftRow[]): DriftBin[] {
  const keyOf = ({ bin, is_null }: DriftRow): string =>
    JSON.stringify([is_null, bin === null, typeof bin === 'number' ? `${bin + 11}` : bin]);
  return [...new Set(rows.map(keyOf))].sort().map((key) => {
    const own = rows.filter((row) => keyOf(row) === key);
    const low = Math.min(...own.map((row) => Number(row.least_value)));
    const high = Math.max(...own.map((row) => Number(row.most_value)));
    const range = [...new Set([low, high].map((edge) => Number(edge.toPrecision(4))))].join(' to ');
    const label = own[0]?.is_null ? '(null)' : typeof own[0]?.bin === 'number' ? range : (own[0]?.bin ?? '(other)');
    const count = (side: number): number => own.find((row) => row.side === side)?.n ?? 0;
    return { label, before: count(0), after: count(1) };
  });
}

/** Compares two tables' features, over the rows that `keys` match. */
export async function computeDiff(
  engine: Engine,
  tables: [Table, Table],
  [before, after]: [Column[], Column[]],
  keys: readonly string[],
): Promise<TableDiff> {
  const has =
    (columns: Column[]) =>
    ({ name }: Column) =>
      columns.some((column) => column.name === name);
  const all = mergeColumns(tables.map(({ columns }) => columns));
  const common = all.filter(has(before)).filter(has(after));
  const over =
    (compile: (dialect: Dialect, sides: [Sql, Sql]) => Sql): Compile =>
    (dialect, rowsOf) =>
      compile(
        dialect,
        tables.map((table) => `(${fitted(dialect, `${rowsOf(table)} _own`, table.columns, all)})`) as [Sql, Sql],
      );
  const [totals = [], ...details] = await engine.reports(
    [
      over((dialect, sides) => compileChanges(dialect, sides, keys, common)),
      ...common.flatMap((column) => [
        over((dialect, sides) => compileDrift(dialect, sides, column)),
        over((dialect, sides) => compileExamples(dialect, sides, keys, column)),
      ]),
    ],
    rowCount(tables[0]) + rowCount(tables[1]),
  );
  const figure = (name: string): number | null => (totals[0] as Record<string, number | null>)[name] ?? null;
  return {
    rows: { inBoth: figure('inBoth') ?? 0, removed: figure('removed') ?? 0, added: figure('added') ?? 0 },
    addedFeatures: after.filter((column) => !has(before)(column)).map(({ name }) => name),
    removedFeatures: before.filter((column) => !has(after)(column)).map(({ name }) => name),
    features: common.map((column, n) => {
      const bins = driftBins(details[2 * n] as DriftRow[]);
      return {
        ...column,
        changed: figure(`changed${n}`) ?? 0,
        meanChange: figure(`meanChange${n}`),
        largestChange: figure(`largestChange${n}`),
        meanBefore: figure(`meanBefore${n}`),
        meanAfter: figure(`meanAfter${n}`),
        psi: psiOf(bins),
        bins,
        examples: details[2 * n + 1] as FeatureDiff['examples'],
      };
    }),
  };
}
