import { sumOf } from '../collections';
import { HindcastError } from '../errors';
import type { Commit, TableProvenance } from '../lake/commits';
import { holding, type OnWait } from '../lake/locks';
import { isReadable, type Pins } from '../lake/pins';
import { hasDays, type TableId } from '../lake/store';
import { type DayRange, rangesOf } from '../planning/days';
import type { SourceState, VersionState } from '../planning/table-state';
import { commitOf, findTable, ledgerOf } from '../workspace/tables';
import type { Deployment, Workspace } from '../workspace/workspace';
import { provenanceOf } from './provenance';

export interface HistoryEntry {
  commit: number;
  at: string;
  kind: Commit['kind'];
  run: string;
  days: DayRange[];
  /** That those days have after it. */
  rows?: number;
  fingerprint?: string;
  tags: string[];
  /** What a tag of it has recorded. */
  provenance?: TableProvenance;
  /** False once vacuum has given it up. */
  readable: boolean;
}

export interface History {
  table: TableId;
  /** Newest first. */
  commits: HistoryEntry[];
}

function entryOf(commit: Extract<Commit, { days: unknown }>, pins: Pins): HistoryEntry {
  const { number, at, kind, run, days } = commit;
  const records = Array.isArray(days) ? undefined : Object.values<{ rows: number } | null>(days);
  const tags = [...pins.tags].filter(([, tagged]) => tagged === number).map(([name]) => name);
  const provenance = tags.map((name) => pins.provenances.get(name)).find(Boolean);
  return {
    commit: number,
    at,
    kind,
    run,
    days: rangesOf(Array.isArray(days) ? days : Object.keys(days)),
    rows: records ? sumOf(records, (day) => day?.rows ?? 0) : undefined,
    fingerprint: 'fingerprint' in commit ? commit.fingerprint : undefined,
    tags,
    ...(provenance && { provenance }),
    readable: isReadable(pins, number),
  };
}

export async function readHistory(deployment: Deployment, given: string): Promise<History> {
  const table = ledgerOf(await findTable(deployment, given));
  const pins = await deployment.ledger.pins(table);
  const commits = await deployment.ledger.history(table);
  const entries = commits.filter((commit) => 'days' in commit).map((commit) => entryOf(commit, pins));
  return { table, commits: entries.reverse() };
}

export interface TagRequest {
  table: string;
  name: string;
  /** A commit's number, or another tag. Default: the latest. */
  asOf?: string | number;
  /** Removes the tag, which lets vacuum have what only it needed. */
  delete?: boolean;
  onProgress?: OnWait;
}

const stateAt = ({ ledger }: Deployment, table: TableId, commit: number): Promise<SourceState | VersionState> =>
  hasDays(table) ? ledger.days(table, commit) : ledger.source(table.slice('silver.'.length), commit);

/** Names a commit, and so keeps it from vacuum. A tag never moves. */
export async function setTag(
  deployment: Workspace,
  request: TagRequest,
): Promise<{ table: TableId; name: string; commit: number }> {
  const { ledger } = deployment;
  const { name, asOf } = request;
  if (!/^[A-Za-z0-9][\w.-]{0,79}$/.test(name) || /^\d+$/.test(name)) {
    throw new HindcastError(
      'usage',
      `"${name}" cannot be a tag. Use up to 80 letters, digits, ., - and _, and not digits alone.`,
    );
  }
  const table = ledgerOf(await findTable(deployment, request.table));
  // The lock keeps a vacuum from taking the commit meanwhile.
  return holding(deployment.ledger, [table], request.onProgress, async () => {
    const { tags, provenances } = await ledger.pins(table);
    const tagged = tags.get(name);
    const commits = await ledger.history(table);
    const latest = commits.length;
    if (latest === 0) throw new HindcastError('usage', `${table} has no commits yet. Backfill it first.`);
    const commit = await commitOf(deployment, table, request.delete ? name : (asOf ?? latest));
    if (!request.delete && tagged !== undefined && tagged !== commit) {
      throw new HindcastError(
        'usage',
        `${name} already names commit ${tagged} of ${table}. Choose another name, or remove it with --delete.`,
      );
    }
    const state = request.delete ? undefined : await stateAt(deployment, table, commit);
    const earlier = tagged === undefined ? undefined : provenances.get(name);
    const provenance =
      state && 'refs' in state ? (earlier ?? (await provenanceOf(deployment, table, state))) : undefined;
    // The engine goes first, so that a tag which the ledger has is one that other readers see.
    await (await deployment.engine()).tag(table, name, state);
    await ledger.commitPin({ kind: 'tag', table, name, commit: request.delete ? null : commit, provenance });
    return { table, name, commit };
  });
}
