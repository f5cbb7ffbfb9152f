// What each day of a rollback goes back to.
import { grouped } from '../collections';
import type { EarlierDay } from '../engines/engine';
import { HindcastError } from '../errors';
import type { Commit, ComputeChange, RollbackChange } from '../lake/commits';
import type { Ledger } from '../lake/ledger';
import { isReadable } from '../lake/pins';
import type { TableId } from '../lake/store';
import type { Day } from '../planning/days';
import { emptyVersion, type GoldDay, type VersionState } from '../planning/table-state';

type WritingCommit = Commit<ComputeChange | RollbackChange>;

const isSame = (a: GoldDay | undefined, b: GoldDay | undefined): boolean =>
  (['rows', 'inputs', 'data', 'fingerprint'] as const).every((key) => a?.[key] === b?.[key]);

const isRepeat = (day: Day, first: WritingCommit, second: WritingCommit): boolean =>
  first.kind === 'compute' &&
  second.kind === 'compute' &&
  first.fingerprint === second.fingerprint &&
  first.days[day]?.inputs === second.days[day]?.inputs;

/**
 * For each day, the commit just before its last change. An overwrite that stopped and was run again has written some
 * days twice with the same rows, and the two count as one change.
 */
export async function commitsBeforeLastChange(
  ledger: Ledger,
  table: TableId,
  days: readonly Day[],
): Promise<Map<Day, number>> {
  const writes = new Map(days.map((day): [Day, WritingCommit[]] => [day, []]));
  for (const commit of await ledger.history(table)) {
    if (commit.kind !== 'compute' && commit.kind !== 'rollback') continue;
    for (const day of Object.keys(commit.days)) writes.get(day)?.push(commit);
  }

  const stopped = new Map<string, boolean>();
  async function wasStoppedOverwrite(run: string): Promise<boolean> {
    if (!stopped.has(run)) {
      const record = await ledger.store.run(run);
      stopped.set(run, record?.request.overwrite === true && record.state !== 'succeeded');
    }
    return stopped.get(run) === true;
  }

  const before = new Map<Day, number>();
  for (const [day, own] of writes) {
    let change = own.pop();
    for (const earlier of own.reverse()) {
      if (!change || !isRepeat(day, earlier, change) || !(await wasStoppedOverwrite(earlier.run))) break;
      change = earlier;
    }
    before.set(day, (change?.number ?? 1) - 1);
  }
  return before;
}

/** For each day that would change, its rows at the commit given for it; undefined where it had none. */
export async function targetsOf(
  ledger: Ledger,
  table: TableId,
  now: VersionState,
  commits: ReadonlyMap<Day, number>,
): Promise<Map<Day, EarlierDay | undefined>> {
  const wanted = grouped(commits.keys(), (day) => commits.get(day));
  const pins = await ledger.pins(table);
  const targets = new Map<Day, EarlierDay | undefined>();
  const take = ({ commit, days: records, definitions, refs }: VersionState): void => {
    for (const day of wanted.get(commit) ?? []) {
      const record = records.get(day);
      if (isSame(record, now.days.get(day)) && !now.unsettled.has(day)) continue;
      if (record?.data && !isReadable(pins, commit)) {
        throw new HindcastError(
          'usage',
          `What ${day} held before its last change has been vacuumed. Name a commit or a tag with --to.`,
        );
      }
      if (!record) {
        targets.set(day, undefined);
        continue;
      }
      const { fingerprint } = record;
      const columns = definitions.get(fingerprint)?.columns ?? [];
      targets.set(day, { record, columns, refs: [...(refs.get(fingerprint) ?? [])] });
    }
  };
  take(emptyVersion());
  for await (const state of ledger.states(table, (commit) => wanted.has(commit))) take(state as VersionState);
  return targets;
}
