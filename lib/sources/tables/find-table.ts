// Tells a table's folder from any other.
import type { BronzeStore } from '../../lake/bronze';
import { isAccessDenied, type LakeTable, readingTable, tableProblem } from './table';

async function hasFile(store: BronzeStore, folder: string, name: RegExp): Promise<boolean> {
  try {
    for await (const { files } of store.scan(folder, false)) if (files.some(({ key }) => name.test(key))) return true;
  } catch (error) {
    // A folder above a source's path may be closed to us, and then holds nothing that we could read.
    if (!isAccessDenied(error)) throw error;
  }
  return false;
}

export const refuseHudi = (root: string): Error =>
  tableProblem(
    { format: 'Hudi', root },
    'cannot be read, and its files hold replaced rows. Give it Delta or Iceberg metadata with Apache XTable.',
  );

/** The table whose folder this is, if it is one's. The readers are loaded only then. */
export async function tableIn(store: BronzeStore, root: string): Promise<LakeTable | undefined> {
  if (await hasFile(store, `${root}_delta_log/`, /./)) {
    const { readDelta } = await import('./delta/snapshot');
    return readingTable(root, () => readDelta(store, root));
  }
  if (await hasFile(store, `${root}metadata/`, /\/v?\d[^/]*\.metadata\.json(\.gz)?$/)) {
    const { readIceberg } = await import('./iceberg/snapshot');
    return readingTable(root, () => readIceberg(store, root));
  }
  if (await hasFile(store, `${root}.hoodie/`, /hoodie\.properties$/)) throw refuseHudi(root);
  return undefined;
}
