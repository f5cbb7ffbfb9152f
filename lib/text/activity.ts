import type { Progress } from '../workspace/progress';
import { counted, formatBytes } from './figures';

/** What a run is doing, for the kinds of progress that say only that. */
export function activityOf(progress: Progress & { kind: 'note' | 'waiting' | 'loading' }): string {
  if (progress.kind === 'note') return progress.text;
  if (progress.kind === 'waiting') return `Waiting for ${progress.table}, which ${progress.heldBy} is writing`;
  return `Loading ${counted(progress.files, 'file')} (${formatBytes(progress.bytes)}) into silver`;
}
