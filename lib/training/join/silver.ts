// The events that a join reads: loaded first, and then lent by the engine that keeps them.
import { sumOf } from '../../collections';
import { aggregatesOf, dimensionsOf, inputsOf, isLifetime, type Reader, storedSources } from '../../definitions/model';
import type { Asking } from '../../definitions/staging';
import { DAY } from '../../definitions/staging';
import { loanedRowCount, type SilverLoan } from '../../engines/engine';
import { HindcastError, present } from '../../errors';
import { silverTable } from '../../lake/store';
import type { DayRange } from '../../planning/days';
import type { SilverStates } from '../../planning/table-state';
import { loadSilver } from '../../run/drivers/local/run-job';
import { type LoadingJob, planLoads } from '../../run/load-step';
import { comingSilver } from '../../run/preview';
import { newRunId } from '../../run/run';
import { readerRelations, type SilverRead } from '../../sources/relations';
import { KNOWN_UNTIL } from '../../sql/as-known';
import { duckdb } from '../../sql/duckdb-dialect';
import type { SilverRelations } from '../../sql/silver';
import type { Progress } from '../../workspace/progress';
import type { Workspace } from '../../workspace/workspace';

/** Loads new files, as a staging would, and returns warnings. A stack's are left to its state machine. */
export async function loadFor(
  workspace: Workspace,
  reader: Reader,
  range: DayRange,
  skipSilver: boolean,
  report: (progress: Progress) => void,
): Promise<string[]> {
  const warnings: string[] = [];
  const sources = storedSources(reader);
  const job: LoadingJob = {
    reader,
    load: { range, sources: 'all', isNeeded: true },
    silverTables: sources.map(({ name }) => silverTable(name)),
    run: { id: newRunId(new Date().toISOString()) },
  };
  if (workspace.cluster && !skipSilver) await comingSilver(workspace, reader, warnings);
  // Most joins have nothing to load, and then need not wait for a lock.
  if (!workspace.cluster && !skipSilver && (await planLoads(workspace, job)).length > 0) {
    const { warnings: own, rejects } = await loadSilver(workspace, job, report);
    warnings.push(...own, ...(rejects > 0 ? [`The load set ${rejects} rows aside, in the tables of rejects.`] : []));
  }
  const silver = await workspace.ledger.silverOf(reader);
  const other = sources.find(({ name, fingerprint }) => silver[name]?.fingerprint !== fingerprint);
  if (!other) return warnings;
  throw new HindcastError(
    'usage',
    `silver.${other.name} is not loaded under its definition. A backfill with --skip-gold loads it.`,
  );
}

/** A lifetime window reads all of history, so its range starts with that. */
export function rangeFor(reader: Reader, silver: SilverStates, asked: DayRange): DayRange {
  if (!aggregatesOf(reader).some(({ window }) => isLifetime(window))) return asked;
  const [start = asked.start] = [asked.start, ...Object.values(silver).flatMap(({ days }) => [...days.keys()])].sort();
  return { start, end: asked.end };
}

/** `entities` are the values that the rows have in the first column of the entity, where those are few. */
export async function borrowSilver(
  workspace: Workspace,
  asking: Asking,
  silver: SilverStates,
  range: DayRange,
  entities: readonly string[] | undefined,
): Promise<{ relations: SilverRelations; events: number }> {
  const readWhole = [...asking.sources.flatMap(inputsOf), ...dimensionsOf(asking).map(({ name }) => name)];
  function loanOf({ source: { name, columns }, days, isAsKnown }: SilverRead): SilverLoan {
    const column = columns.find((each) => each.name === asking.version.entity[0]);
    const isNarrowed = entities && column && ['string', 'int'].includes(column.type) && !readWhole.includes(name);
    const lent = [...columns, ...(isAsKnown ? [KNOWN_UNTIL] : []), DAY];
    const source = present(silver[name], name);
    return {
      table: { layer: 'silver', name: name.toLowerCase(), source, isAsKnown, columns: lent, order: [] },
      days,
      only: isNarrowed ? { column, values: entities } : undefined,
    };
  }
  // A first compilation shows what is read.
  const loans = new Map<string, SilverLoan>();
  readerRelations(duckdb, asking, silver, range, (read) => {
    loans.set(read.key, loanOf(read));
    return '';
  });
  const keys = [...loans.keys()];
  const lent = await (await workspace.engine()).lend([...loans.values()]);
  return {
    relations: readerRelations(duckdb, asking, silver, range, ({ key }) => present(lent[keys.indexOf(key)], key)),
    events: sumOf(loans.values(), loanedRowCount),
  };
}
