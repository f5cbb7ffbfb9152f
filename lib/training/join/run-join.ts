// Gives the rows of any file their features, as `stage --align exact` gives labels theirs.

import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { eventSources, sourceOf, storedSources } from '../../definitions/model';
import { type AskedRows, type JoinedGroup, Joiner } from '../../engines/duckdb/join/joiner';
import { HindcastError } from '../../errors';
import type { Spelling } from '../../planning/dates';
import { contains, type DayRange, dayAt, formatRange, spanOf, startMs } from '../../planning/days';
import { daysWithEvents, emptySource, type SilverStates } from '../../planning/table-state';
import { DAY_MS } from '../../types/duration';
import { outputFile } from '../../workspace/output-file';
import type { Progress } from '../../workspace/progress';
import type { Workspace } from '../../workspace/workspace';
import {
  type AskedRole,
  askedRoles,
  checkOwnNames,
  checkTime,
  type JoinRequest,
  joinedGroup,
  wantedFields,
} from './request';
import { borrowSilver, loadFor, rangeFor } from './silver';

export interface JoinSummary {
  output: string;
  rows: number;
  /** The names of those that were added. */
  columns: string[];
  warnings: string[];
}

export interface JoinSettings {
  memoryLimit: string;
  spell: Spelling;
  report(progress: Progress): void;
}

/** Spark's plan names each of them. */
const MOST_NAMED_ENTITIES = 10_000;

const EARLIEST_MS = startMs('0001-01-01');
const END_MS = startMs('9999-12-31');

/** Any day will do where no row asks. */
function daysOfRows({ firstMs, lastMs }: AskedRows, file: string, time: string): DayRange {
  if (firstMs === null || lastMs === null) return { start: '1970-01-01', end: '1970-01-01' };
  if (firstMs < EARLIEST_MS || lastMs >= END_MS + DAY_MS) {
    throw new HindcastError('input', `${file} has a time in "${time}" that is outside the years 1 to 9999.`);
  }
  return { start: dayAt(firstMs), end: dayAt(lastMs) };
}

function warningsOn(
  { table }: AskedRole,
  { asking }: JoinedGroup,
  silver: SilverStates,
  days: DayRange | undefined,
  unasked: number,
): string[] {
  const warnings = asking.rowColumns.flatMap(({ name, label }) =>
    label ? [] : `The rows have no "${name}", so ${table} takes it from the entity's newest event.`,
  );
  if (unasked > 0) {
    const rows = unasked === 1 ? '1 row has' : `${unasked} rows have`;
    warnings.push(`${rows} a null time or key, and so null features of ${table}.`);
  }
  const stored = storedSources({ sources: eventSources(asking) });
  const loaded = spanOf(stored.flatMap(({ name }) => daysWithEvents(silver[name] ?? emptySource())));
  if (days && !(loaded && contains(loaded, days.start) && contains(loaded, days.end))) {
    const events = loaded
      ? `Its events are of ${formatRange(loaded)}, and the rows of ${formatRange(days)}`
      : 'It has none';
    warnings.push(`The windows of ${table} may lack events. ${events}.`);
  }
  return warnings;
}

function zoneWarnings(roles: readonly AskedRole[], { time, timezone }: JoinRequest, spell: Spelling): string[] {
  const zoned = roles.map(({ version }) => sourceOf(version)).find((source) => source.timezone !== 'UTC');
  if (!zoned || timezone) return [];
  return [
    `Times in "${time}" without an offset are taken as UTC, and those of ${zoned.name} as ${zoned.timezone}. ` +
      `${spell('timezone')} says otherwise.`,
  ];
}

async function joinRows(
  workspace: Workspace,
  joiner: Joiner,
  request: JoinRequest,
  { spell, report }: JoinSettings,
): Promise<JoinSummary> {
  const { file, fileName = file, time, timezone = 'UTC', featuresOnly = false, skipSilver = false } = request;
  const roles = askedRoles(workspace.project, request);
  const { format, path } = await outputFile(workspace, request.output, spell);
  const location = resolve(file);
  const found = await stat(location).catch(() => undefined);
  if (!found?.isFile()) throw new HindcastError('usage', `${file} is not a file.`);
  if (location === path && featuresOnly)
    throw new HindcastError('usage', `${file} would lose its own columns. Write to another file.`);

  const wanted = wantedFields(roles, request);
  const given = await joiner.read({ key: fileName, location, wanted, timezone });
  const columns = { file: fileName, names: given.names, wanted };
  checkTime(columns, request);
  if (!featuresOnly) checkOwnNames(columns);
  const groups = roles.map((role) => ({ role, group: joinedGroup(role, columns) }));
  const warnings = [...given.notes, ...(given.hasZone ? [] : zoneWarnings(roles, request, spell))];
  for (const { role, group } of groups) {
    const { asking } = group;
    const asked = await joiner.asked(group);
    const days = daysOfRows(asked, fileName, time);
    warnings.push(...(await loadFor(workspace, asking, days, skipSilver, report)));
    report({ kind: 'note', text: `Computing ${role.table}` });
    const silver = await workspace.ledger.silverOf(asking);
    const range = rangeFor(asking, silver, days);
    const entities = await joiner.entities(group, MOST_NAMED_ENTITIES);
    const { relations, events } = await borrowSilver(workspace, asking, silver, range, entities);
    await joiner.compute(group, range, relations, { rows: asked.rows, events });
    warnings.push(...warningsOn(role, group, silver, asked.rows > 0 ? days : undefined, given.rows - asked.rows));
  }
  const rows = await joiner.write(format, path, featuresOnly);
  return { output: path, rows, columns: groups.flatMap(({ group }) => group.names), warnings: [...new Set(warnings)] };
}

export async function runJoin(
  workspace: Workspace,
  request: JoinRequest,
  settings: JoinSettings,
): Promise<JoinSummary> {
  const joiner = await Joiner.open(settings.memoryLimit);
  try {
    return await joinRows(workspace, joiner, request, settings);
  } finally {
    await joiner.close();
  }
}
