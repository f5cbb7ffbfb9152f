// The Map of Lambdas that tidy files and list a table's deletes, before Spark reads them.
import { randomBytes } from 'node:crypto';
import type { DeployedStack } from '../../../aws/deployed-stack';
import { sumOf } from '../../../collections';
import type { Preparation } from '../../../engines/spark/load/prepared-files';
import { FOLDERS } from '../../../lake/bucket-layout';
import { LIMITS } from '../../../limits';
import { cutBySize } from '../../../planning/load-parts';
import type { LoadPlan } from '../../../sources/load';
import type { Job } from '../../job';
import { saveLoads } from './load-parts';
import type { ExecutionState } from './state';

/** About a minute's work. Opening a file costs as much as this many more of its bytes. */
const LEAST_BATCH_BYTES = 32 * 1024 * 1024;
const BYTES_PER_FILE = 128 * 1024;

const workOf = ({ bytes }: { bytes: number }): number => bytes + BYTES_PER_FILE;

/** What a Lambda has no time for is left to the next round. */
function batchesOf(due: readonly Preparation[], atOnce: number): Preparation[] {
  const total = sumOf(due, ({ files }) => sumOf(files, workOf));
  const batchBytes = Math.max(LEAST_BATCH_BYTES, total / atOnce);
  return due.flatMap((each) => cutBySize(each.files, workOf, batchBytes).map((files) => ({ ...each, files })));
}

export async function startPreparing(
  stack: DeployedStack,
  { run, concurrency = LIMITS.concurrency }: Job,
  { job: _, ...state }: ExecutionState,
  loads: readonly LoadPlan[],
  due: readonly Preparation[],
): Promise<ExecutionState> {
  const plannedLoads = state.plannedLoads ?? (await saveLoads(stack, run.id, loads));
  const folder = `s3://${stack.settings.bucket}/${FOLDERS.jobs}${run.id}-files-${randomBytes(4).toString('hex')}/`;
  const batches: string[] = [];
  for (const batch of batchesOf(due, concurrency)) {
    const uri = `${folder}${batches.length}.json`;
    await stack.s3.writeJson(uri, batch);
    batches.push(uri);
  }
  return { ...state, next: 'work', round: state.round + 1, plannedLoads, batches, concurrency };
}
