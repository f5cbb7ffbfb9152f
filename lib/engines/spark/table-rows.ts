import { rangesOf } from '../../planning/days';
import { inDays } from '../../sql/query';
import { spark } from '../../sql/spark-dialect';
import { goldRows } from '../../sql/table-shapes';
import type { Sql } from '../../types/dialect';
import { type Compile, SHARD_ROWS, type SilverLoan, type Table } from '../engine';
import { type Catalog, IcebergTable, newest } from './catalog';
import { rowsAsKnown, storedRows } from './source-tables';
import type { Step } from './step';

/** A table's rows as the ledger knows them. A definition's newest snapshot holds all of that one's days. */
export function tableRows(catalog: Catalog, table: Table): Sql {
  if ('source' in table) {
    if (table.isAsKnown) return rowsAsKnown(catalog, table.name, table.source);
    const part = table.layer === 'rejects' ? 'rejects' : 'events';
    return storedRows(catalog, table.name, table.source, part);
  }
  return goldRows(spark, table.versions, table.columns, (name, days, own, refs) => {
    const snapshot = new IcebergTable(catalog, table.layer, name, own).at(newest(refs));
    return `${snapshot} WHERE ${inDays(rangesOf(days.map(([day]) => day)))}`;
  });
}

export function loanedRows(catalog: Catalog, { table, days, only }: SilverLoan): Sql {
  const conditions = [inDays([days])];
  if (only) {
    const values = only.values.map((value) => `CAST(${spark.text(value)} AS ${spark.type(only.column.type)})`);
    conditions.push(values.length > 0 ? `${spark.name(only.column.name)} IN (${values.join(', ')})` : 'FALSE');
  }
  const names = table.columns.map(({ name }) => spark.name(name));
  return `SELECT ${names.join(', ')} FROM ${tableRows(catalog, table)} WHERE ${conditions.join(' AND ')}`;
}

export function shardStep(catalog: Catalog, compile: Compile, location: string): Step {
  return { op: 'shards', sql: compile(spark, (table) => tableRows(catalog, table)), location, rows: SHARD_ROWS };
}
