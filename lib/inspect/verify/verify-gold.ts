import { sourceOf, storedSources, type Version } from '../../definitions/model';
import { type Compile, rowCount } from '../../engines/engine';
import { explain, present } from '../../errors';
import { goldTable } from '../../lake/store';
import { contains, type Day, type DayRange, daysOf, formatRange, lengthOf, rangesOf } from '../../planning/days';
import { dayStatuses } from '../../planning/staleness';
import type { SilverStates, VersionState } from '../../planning/table-state';
import { readerRelations } from '../../sources/relations';
import { relationsOf } from '../../sql/by-entity';
import { compileTicksByDay, goldByEntity } from '../../sql/gold';
import { compileRecomputed } from '../../sql/plain-features';
import { inDays } from '../../sql/query';
import type { Dialect, Sql } from '../../types/dialect';
import { checkedDays } from '../../workspace/damage';
import { goldSlice } from '../../workspace/gold-slices';
import { silverAsTable } from '../../workspace/tables';
import type { Workspace } from '../../workspace/workspace';
import { type Findings, MOST_EXAMPLES } from './findings';
import { agrees, expectedValue } from './recomputed';

type CheckedRow = Record<string, unknown>;

/** Checks what the ledger alone can show, and returns the days that are done. */
function checkLedger(
  version: Version,
  gold: VersionState,
  silver: SilverStates,
  range: DayRange,
  findings: Findings,
): Set<Day> {
  const statusOf = dayStatuses(version, gold, silver);
  const days = daysOf(range).map((day) => ({
    day,
    ...statusOf(day),
    fingerprint: gold.days.get(day)?.fingerprint ?? version.fingerprint,
  }));
  const report = (
    check: string,
    isBad: (day: (typeof days)[number]) => boolean,
    detail: (day: Day) => CheckedRow,
  ): void => {
    findings.checked(check, days.length);
    for (const bad of rangesOf(days.filter(isBad).map(({ day }) => day))) {
      findings.fail(check, { days: formatRange(bad), ...detail(bad.start) }, lengthOf(bad));
    }
  };
  report(
    'missing days',
    ({ state }) => state === 'missing' || state === 'failed',
    (day) => ({ state: statusOf(day).state }),
  );
  report(
    'fingerprints',
    ({ fingerprint }) => fingerprint !== version.fingerprint,
    (day) => ({ stored: gold.days.get(day)?.fingerprint, defined: version.fingerprint }),
  );
  report(
    'stale days',
    ({ state, fingerprint }) => state === 'stale' && fingerprint === version.fingerprint,
    (day) => ({ reason: statusOf(day).reason }),
  );
  for (const damaged of rangesOf(days.filter(({ state }) => state === 'damaged').map(({ day }) => day))) {
    const problem = 'A data file is gone or damaged. Backfill these days.';
    findings.fail('data files', { days: formatRange(damaged), problem }, lengthOf(damaged));
  }
  return new Set(days.filter(({ state }) => state === 'done').map(({ day }) => day));
}

/** What tells one row from another; nothing where the source has no id, and so may repeat a row. */
export function keyColumns(version: Version): string[] {
  if (version.everyMs) return [...version.entity, 'event_time'];
  const { id, time } = sourceOf(version);
  return id.map((name) => (name === time ? 'event_time' : name));
}

/** How many rows each day should have. */
function compileExpectedCounts(dialect: Dialect, version: Version, range: DayRange, events: Record<string, Sql>): Sql {
  const { everyMs, entity } = version;
  if (everyMs)
    return compileTicksByDay(
      dialect,
      { ...version, everyMs },
      range,
      relationsOf(goldByEntity(version, range, events)),
    );
  const counted = [inDays([range]), ...entity.map((key) => `${dialect.name(key)} IS NOT NULL`)];
  return `SELECT dt, count(*) AS n FROM ${events[version.source]} _events WHERE ${counted.join(' AND ')} GROUP BY dt`;
}

function compileRepeatedKeys(dialect: Dialect, rows: Sql, keys: readonly string[]): Sql {
  const names = keys.map(dialect.name).join(', ');
  return `SELECT ${names}, count(*) AS _copies FROM ${rows} _gold
    GROUP BY ${names} HAVING count(*) > 1 ORDER BY ${names} LIMIT ${MOST_EXAMPLES}`;
}

function queries(
  version: Version,
  gold: VersionState,
  silver: SilverStates,
  range: DayRange,
  done: Set<Day>,
  sample: number,
): Compile[] {
  const over =
    (compile: (dialect: Dialect, rows: Sql, events: Record<string, Sql>) => Sql): Compile =>
    (dialect, rowsOf) => {
      const events = readerRelations(dialect, version, silver, range, ({ source: { name }, isAsKnown }) =>
        rowsOf({ ...silverAsTable(name, present(silver[name], name)), isAsKnown }),
      );
      return compile(dialect, rowsOf(goldSlice(version, gold, (day) => done.has(day))), events);
    };
  const salt = Math.floor(Math.random() * 2 ** 31);
  const keys = keyColumns(version);
  const compiles = [
    over((_, rows) => `SELECT dt, count(*) AS n FROM ${rows} _gold GROUP BY dt`),
    over((dialect, _, events) => compileExpectedCounts(dialect, version, range, events)),
    over((dialect, rows, events) => compileRecomputed(dialect, version, rows, events, sample, salt)),
  ];
  if (keys.length > 0) compiles.push(over((dialect, rows) => compileRepeatedKeys(dialect, rows, keys)));
  return compiles;
}

const countsByDay = (rows: readonly CheckedRow[]): Map<Day, unknown> =>
  new Map(rows.map(({ dt, n }) => [String(dt), n]));

function checkValues(version: Version, rows: readonly CheckedRow[], findings: Findings): void {
  const keys = [...keyColumns(version), ...version.entity, 'event_time'];
  findings.checked('recomputed rows', rows.length);
  for (const row of rows) {
    const feature = version.features.find((each) => !agrees(each, row));
    if (!feature) continue;
    findings.fail('recomputed rows', {
      ...Object.fromEntries(keys.map((name) => [name, row[name]])),
      feature: feature.name,
      gold: row[feature.name],
      recomputed: expectedValue(feature, row),
    });
  }
}

/** Checks a version's days: their states, their keys, their row counts, and a sample of their values. */
export async function verifyGold(
  workspace: Workspace,
  version: Version,
  range: DayRange,
  sample: number,
  findings: Findings,
): Promise<void> {
  const gold = await checkedDays(workspace, goldTable(version.table));
  const silver = await workspace.ledger.silverOf(version);
  const done = checkLedger(version, gold, silver, range, findings);
  const isSilverCurrent = storedSources(version).every(
    ({ name, fingerprint }) => silver[name]?.fingerprint === fingerprint,
  );
  if (done.size === 0 || !isSilverCurrent) return;

  const total = rowCount(goldSlice(version, gold, (day) => done.has(day)));
  let results: CheckedRow[][];
  try {
    const engine = await workspace.engine();
    results = await engine.reports(queries(version, gold, silver, range, done, sample), total);
  } catch (thrown) {
    if (!explain(thrown).isLostFile) throw thrown;
    return findings.fail('data files', { problem: explain(thrown).message });
  }
  const [stored = [], expected = [], recomputed = [], repeated] = results;

  const inGold = countsByDay(stored);
  const inSilver = countsByDay(expected);
  findings.checked('row counts', done.size);
  for (const day of [...done].filter((each) => contains(range, each))) {
    const counts = { gold: inGold.get(day) ?? 0, silver: inSilver.get(day) ?? 0, ledger: gold.days.get(day)?.rows };
    if (counts.gold !== counts.silver || counts.gold !== counts.ledger) findings.fail('row counts', { day, ...counts });
  }
  if (repeated) findings.checked('duplicate keys', total);
  for (const { _copies, ...key } of repeated ?? []) findings.fail('duplicate keys', { ...key, copies: _copies });
  checkValues(version, recomputed, findings);
}
