import type { Day } from '../../planning/days';
import { readRange } from '../../planning/reach';
import { compileChecks, type FailedCheck } from '../../sql/checks';
import { compileGold } from '../../sql/gold';
import { inDays } from '../../sql/query';
import { spark } from '../../sql/spark-dialect';
import { type ChunkJob, type ChunkResult, refuseFailedCheck } from '../engine';
import { type Catalog, IcebergTable } from './catalog';
import { sourceTables } from './load-steps';
import type { Step, UnitResult } from './plan';

export function chunkSteps(catalog: Catalog, { version, chunk, silver, checks }: ChunkJob): Step[] {
  // Each window reads the events twice, so they are fetched once and kept.
  const views = version.sources.map(({ name, columns }): Step => {
    const events = sourceTables(catalog, name, columns).events.at(silver[name]?.storage.events);
    const names = [...columns.map((column) => spark.name(column.name)), 'dt'];
    return {
      op: 'view',
      name: `events_${name}`,
      sql: `SELECT ${names} FROM ${events} WHERE ${inDays([readRange(version, name, chunk)])}`,
      keep: true,
    };
  });
  const relations = version.sources.map(({ name }) => [name, `events_${name}`]);
  const gold = new IcebergTable(catalog, 'gold', version.table, version.columns);
  const [table, where] = [gold.name, inDays([chunk])];
  const rows = compileGold(spark, version, chunk, Object.fromEntries(relations));
  const check = checks && compileChecks(spark, checks.rules, 'computed', checks.before);
  const checking: Step[] = check
    ? [
        { op: 'view', name: 'computed', sql: rows, keep: true },
        { op: 'report', name: 'checks', sql: check, stopOn: 'problem' },
      ]
    : [];
  return [
    ...views,
    ...checking,
    gold.ensure(),
    { op: 'replace', name: 'gold', table, sql: check ? 'SELECT * FROM computed' : rows, where },
    { op: 'report', name: 'rows', sql: `SELECT dt, count(*) AS n FROM ${table} WHERE ${where} GROUP BY dt` },
  ];
}

export function chunkResult({ reports, commits }: UnitResult): ChunkResult {
  refuseFailedCheck((reports.checks ?? []) as FailedCheck[]);
  const counts = reports.rows as { dt: Day; n: number }[];
  return { rows: Object.fromEntries(counts.map(({ dt, n }) => [dt, n])), data: commits.gold };
}
