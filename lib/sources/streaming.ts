import type { Source } from '../definitions/model';
import { type Path, refuse } from '../problems';
import type { StreamPlace } from './kind';
import { sourceKindOf } from './kinds';

/** Refuses sources that a stream in that place cannot read. */
export function checkStreamable(sources: readonly Source[], place: StreamPlace, path: Path): void {
  for (const source of sources) {
    const problem = sourceKindOf(source).streamProblem(source, place);
    if (problem) refuse(path, problem);
  }
}
