import { compareLists } from '../types/arithmetic';
import type { Value } from '../types/value';
import type { SourceProgram } from './source-program';

interface WithSources {
  sources: readonly SourceProgram[];
}

/** States hold events, so these keys are a stored format. */
export interface StreamEvent {
  /** Its place among the version's sources. */
  source: number;
  timeMs: number;
  /** In the order of the source's columns. */
  values: Value[];
  /** Set where it has come from history alone, and has no row of its own. */
  isHistory?: boolean;
  /** What brought it. Without an id, equal events of one origin are two, and those of two origins are one. */
  origin?: Origin;
  /** The other origins that have brought it too. */
  alsoFrom?: Origin[];
}

/** An input's number; or `history`; or `saved` for a state; or `new` for an event that nothing else can bring. */
export type Origin = number | 'history' | 'saved' | 'new';

/** Which of two events of one source is the later, by time, id and content. */
export function compareEvents({ sources }: WithSources, a: StreamEvent, b: StreamEvent): number {
  const content = ({ source, values }: StreamEvent): Value[] =>
    sources[source]?.content.map((index) => values[index] ?? null) ?? [];
  return a.timeMs - b.timeMs || compareLists(content(a), content(b));
}

/** Undefined for a source without an id. */
export function idOf({ sources }: WithSources, { source, values }: StreamEvent): string | undefined {
  const { id = [] } = sources[source] ?? {};
  if (id[0] === undefined) return undefined;
  if (id.length === 1) return `${source} ${values[id[0]]}`;
  return `${source} ${JSON.stringify(id.map((index) => String(values[index])))}`;
}

/** Equal for two events of one source just where all their values are. */
export const valuesKey = (values: readonly Value[]): string =>
  JSON.stringify(values.map((value) => (value === null ? null : String(value))));
