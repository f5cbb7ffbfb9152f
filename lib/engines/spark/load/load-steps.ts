// The job that ends every load. It does the whole of a small source's, and commits the parts of a large one's.
import type { Day } from '../../../planning/days';
import type { FileReport } from '../../../sql/file-report';
import { compileChanging, compileTouchedDays } from '../../../sql/merge';
import type { DayReport } from '../../../sql/silver';
import { spark } from '../../../sql/spark-dialect';
import type { Sql } from '../../../types/dialect';
import { emptyDay, isFirstLoad, type LoadJob, type LoadResult } from '../../engine';
import type { Catalog } from '../catalog';
import type { UnitResult } from '../plan';
import { SOURCE_TABLES } from '../source-tables';
import type { Step } from '../step';
import { readSteps } from './read-steps';
import { DAY_TABLES, SilverSteps } from './silver-steps';

/** What a load found, but for where it put the rows. */
export type LoadFindings = Omit<LoadResult, 'storage'>;

/** A source's load whose parts have all run. */
export interface FinishedParts {
  findings: LoadFindings;
  commitSteps(n: number): Step[];
}

/** Reports the days that the load changes, and returns a view of them. */
function findTouched(silver: SilverSteps, { source, drop }: LoadJob, typed: Sql): Sql {
  const changingSql = compileChanging(spark, source, silver.inputs(typed, silver.withDroppedFiles()));
  const changing = silver.view('changing', changingSql, { keep: drop.length > 0 });
  const candidates = source.id.length > 0 ? silver.withIds(changing) : undefined;
  const touchedSql = compileTouchedDays(spark, source, changing, candidates, silver.hold);
  const touched = silver.view('touched', touchedSql, { keep: true });
  silver.report('touched', `SELECT dt FROM ${touched}`);
  return touched;
}

function writeSteps(catalog: Catalog, job: LoadJob, n: number): Step[] {
  const silver = new SilverSteps(catalog, job, n);
  const typed = `typed${n}`;
  const touched = job.state.days.size > 0 ? findTouched(silver, job, typed) : undefined;
  const stored = silver.view('stored', silver.stored(), { daysOf: touched });
  const merged = silver.merge(silver.inputs(typed, stored));
  for (const table of DAY_TABLES) {
    silver.ensure(table);
    silver.restore(table);
    silver.writeDays(table, merged, touched ? { daysOf: touched } : { where: 'TRUE' });
  }
  silver.writeRejects(`parsed${n}`);
  silver.reportStates();
  return silver.steps;
}

/** One unit that reads and checks every source's files before it writes any. `inParts` goes by the jobs' order. */
export function loadSteps(
  catalog: Catalog,
  jobs: readonly LoadJob[],
  inParts: readonly (FinishedParts | undefined)[] = [],
): Step[] {
  return [
    ...jobs.flatMap((job, n) => (inParts[n] ? [] : readSteps(job, n, isFirstLoad(job)))),
    ...jobs.flatMap((job, n) => inParts[n]?.commitSteps(n) ?? writeSteps(catalog, job, n)),
  ];
}

/** A report for each of the days. Those that have no rows left are not among the `filled`. */
export function reportsOfDays(days: readonly Day[], filled: readonly DayReport[]): DayReport[] {
  const byDay = new Map(filled.map((report) => [report.day, report]));
  return days.map((day) => byDay.get(day) ?? emptyDay(day));
}

function findingsIn({ reports, headers }: UnitResult, n: number): LoadFindings | undefined {
  const files = reports[`files${n}`] as FileReport[] | undefined;
  const filled = (reports[`days${n}`] ?? []) as DayReport[];
  const touched = (reports[`touched${n}`] as { dt: Day }[] | undefined)?.map(({ dt }) => dt);
  const days = touched ? reportsOfDays(touched, filled) : filled;
  return files && { files, headers: headers[`records${n}`], days };
}

/** `ofParts` has the findings of the sources that were loaded in parts, by the jobs' order. */
export function loadResults(unit: UnitResult, ofParts: readonly (LoadFindings | undefined)[] = []): LoadResult[] {
  const { commits, reports } = unit;
  const results: LoadResult[] = [];
  for (let n = 0; ; n++) {
    const findings = ofParts[n] ?? findingsIn(unit, n);
    if (!findings) return results;
    const snapshots = Object.fromEntries(SOURCE_TABLES.map((table) => [table, commits[`${table}${n}`] ?? '']));
    // The snapshot from which the tables have `_loaded_at` need not be kept, so this names the latest again.
    const storage = { ...snapshots, origins: commits[`events${n}`] ?? '' };
    results.push({ ...findings, storage, stateChanges: reports[`states${n}`] as LoadResult['stateChanges'] });
  }
}
