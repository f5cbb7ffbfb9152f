import { setTimeout as sleep } from 'node:timers/promises';
import { pollDelays } from '../polling';
import type { Ledger } from './ledger';
import type { TableId } from './store';

/** Takes the tables, and says who has the first that is not free. All take them in one order, so none can deadlock. */
export async function lockAll(
  ledger: Ledger,
  tables: readonly TableId[],
): Promise<{ table: TableId; heldBy: string } | undefined> {
  for (const table of tables.toSorted()) {
    const held = await ledger.store.tryLock(table);
    if (held) return { table, ...held };
  }
  return undefined;
}

export async function unlockAll(ledger: Ledger, tables: readonly TableId[]): Promise<void> {
  await Promise.all(tables.map((table) => ledger.store.unlock(table)));
}

export type OnWait = (waiting: { kind: 'waiting'; table: string; heldBy: string }) => void;

/** Does some work with tables to itself, after waiting for them if need be. */
export async function holding<T>(
  ledger: Ledger,
  tables: readonly TableId[],
  onWait: OnWait | undefined,
  work: () => Promise<T>,
): Promise<T> {
  const nextDelayMs = pollDelays();
  try {
    let held = await lockAll(ledger, tables);
    if (held) onWait?.({ kind: 'waiting', ...held });
    while (held) {
      await sleep(nextDelayMs() * (0.5 + Math.random()));
      held = await lockAll(ledger, tables);
    }
    return await work();
  } finally {
    await unlockAll(ledger, tables);
  }
}
