import type { Source } from '../definitions/model';
import { present } from '../errors';
import { fileKind } from './files/kind';
import type { SourceKind } from './kind';
import type { SourceLoader } from './load';
import { sqlKind } from './sql/kind';
import { tableKind } from './tables/kind';

/** Where a definition or a source fits several, it is of the first. */
export const SOURCE_KINDS: readonly SourceKind[] = [sqlKind, tableKind, fileKind];

/** Spelled out, so that `SourceDefinition` has each key's type and comment. */
export const KIND_KEYS = { ...sqlKind.keys, ...tableKind.keys };

export function sourceKindOf(source: Source): SourceKind {
  const kind = SOURCE_KINDS.find((each) => each.recognises(source));
  return present(kind, `the kind of ${source.name}`);
}

export function loaderOf(source: Source): SourceLoader {
  const kind = sourceKindOf(source);
  return present('loader' in kind ? kind.loader : undefined, `a way to load ${source.name}`);
}

/** The sources whose bronze is plain files, which can be imported to, sampled and catalogued. */
export const fileSources = ({ sources }: { sources: readonly Source[] }): Source[] =>
  sources.filter((source) => sourceKindOf(source) === fileKind);
