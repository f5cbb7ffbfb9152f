import type { Version } from '../definitions/model';
import { parseRow } from '../json-rows';
import { differences, isExpired, type Row, recordOf } from '../online/records';
import { settle } from '../online/retry';
import type { OnlineGroup, OnlineRecord, OnlineStore } from '../online/store';
import { compileLatest } from '../sql/latest-rows';
import type { Findings } from './findings';
import { asStored, goldSlice } from './gold-slices';
import { onlineGroup } from './online-step';
import type { Workspace } from './workspace';

const CHECK = 'online';

async function liveRecords(
  store: OnlineStore,
  group: OnlineGroup,
  ids: string[],
): Promise<(OnlineRecord | undefined)[]> {
  const found = await settle(ids, store.batchSizes.read, (batch) => store.read(group, batch));
  return found.map((each) =>
    each.state === 'done' && each.value && !isExpired(group, each.value, Date.now()) ? each.value : undefined,
  );
}

/** Compares the online store with gold's latest rows: for a sample of entities, or for all and in both directions. */
export async function verifyOnline(
  workspace: Workspace,
  defined: Version,
  sample: number | undefined,
  findings: Findings,
): Promise<void> {
  const group = onlineGroup(workspace, defined);
  const gold = await workspace.ledger.version(defined.table);
  const version = asStored(defined, gold);
  // Ticks that have come due since the last publication are not the store's fault.
  const horizonMs = version.everyMs
    ? ((await workspace.ledger.online(version.table)).done?.horizonMs ?? Date.now())
    : undefined;
  const rows = [...gold.days.values()].reduce((sum, day) => sum + day.rows, 0);
  const shards = await (await workspace.engine()).shards(
    (dialect, rowsOf) => compileLatest(dialect, version, { rows: rowsOf(goldSlice(version, gold)), horizonMs }, sample),
    'verify',
    rows,
  );

  const store = await workspace.online.open();
  try {
    const known = new Set<string>();
    findings.checked(CHECK, 0);
    for await (const lines of shards) {
      for (let from = 0, step = store.batchSizes.read * 8; from < lines.length; from += step) {
        const records = lines.slice(from, from + step).map((line) => recordOf(version, group, parseRow<Row>(line)));
        const ids = records.map((record) => record[group.identifier] ?? '');
        for (const [index, stored] of (await liveRecords(store, group, ids)).entries()) {
          const [entity = '', record = {}] = [ids[index], records[index]];
          known.add(entity);
          if (!stored && !isExpired(group, record, Date.now()))
            findings.fail(CHECK, { entity, problem: 'no online record' });
          const [feature] = stored ? differences(version, stored, record) : [];
          if (feature)
            findings.fail(CHECK, {
              entity,
              problem: `${feature} differs`,
              gold: record[feature] ?? null,
              online: stored?.[feature] ?? null,
            });
        }
        findings.checked(CHECK, ids.length);
      }
    }
    if (sample !== undefined) return;
    for await (const entity of store.ids(group)) {
      if (!known.has(entity) && (await liveRecords(store, group, [entity]))[0])
        findings.fail(CHECK, { entity, problem: 'no gold row' });
    }
  } finally {
    await store.close();
  }
}
