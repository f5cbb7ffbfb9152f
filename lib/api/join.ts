import { asKey, type Spelling } from '../planning/dates';
import { validate } from '../problems';
import { type JoinRequest, joinSchema } from '../training/join/request';
import type { JoinSummary } from '../training/join/run-join';
import type { Progress } from '../workspace/progress';
import { withLake } from '../workspace/workspace';
import { DEFAULT_MEMORY_LIMIT, type LakeOptions, openWorkspace } from './open-workspace';

export interface JoinOptions extends LakeOptions, JoinRequest {
  onProgress?: (progress: Progress) => void;
}

/** Writes each row of a file once, in its order, with its features as they were at its own time. */
export function join(options: JoinOptions, spell: Spelling = asKey): Promise<JoinSummary> {
  const {
    config,
    lake,
    engine,
    memoryLimit = DEFAULT_MEMORY_LIMIT,
    master,
    sparkConf,
    stack,
    region,
    profile,
    ...own
  } = options;
  const { onProgress = () => {}, ...given } = own;
  return withLake(openWorkspace(options, options.skipSilver ? 'read' : 'write'), async (workspace) => {
    const request = validate(joinSchema, given, 'usage', spell);
    const { runJoin } = await import('../training/join/run-join');
    return runJoin(workspace, request, { memoryLimit, spell, report: onProgress });
  });
}
