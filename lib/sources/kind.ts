// What a kind of source has to say about itself. Each kind has a folder here, and a place in the list of kinds.ts.
import type { z } from 'zod';
import type { Source } from '../definitions/model';
import type { Path } from '../problems';
import type { Dialect, Sql } from '../types/dialect';
import type { SourceLoader } from './load';

export interface SourceContext {
  /** Where the source is in the definitions. */
  path: Path;
  /** The names of the project's other sources. */
  others: readonly string[];
}

/** A source that another reads, and a relation with its rows. */
export interface SourceInput {
  source: Source;
  rows: Sql;
}

interface KindBasics<Keys extends z.ZodRawShape> {
  /** As messages and the docs call it. */
  name: string;
  /** For the docs: where its rows come from. */
  summary: string;
  /** The key whose presence makes a definition one of this kind. */
  selectedBy: string;
  /** The schemas of the keys that only this kind takes. All are optional, since one schema holds every kind's. */
  keys: Keys;
  /** What to say of a key that belongs to another kind. */
  strayKeyProblem(owner: Pick<SourceKind, 'name' | 'selectedBy'>): string;
  /** Checks its own keys, and gives the fields of the source that they decide. */
  resolve(definition: z.infer<z.ZodObject<Keys>>, context: SourceContext): Partial<Source>;
  /** Whether a resolved source is of this kind. A source is stored as plain JSON, which does not name its kind. */
  recognises(source: Source): boolean;
  /** Its own settings that decide its rows, in words and by key. They are parts of each version's fingerprint. */
  describe(source: Source): Record<string, string | undefined>;
  /** The same as the source's own fingerprint has them, where that differs. */
  fingerprinted?(source: Source): object;
  /** Why a stream in that place cannot read the source, if it cannot. */
  streamProblem(source: Source, place: StreamPlace): string | undefined;
}

export type StreamPlace = 'laptop' | 'stack';

/** Its rows are loaded into a silver table. It also takes `path`, which the stack may read, and the keys on arrival. */
export interface StoredKind<Keys extends z.ZodRawShape = z.ZodRawShape> extends KindBasics<Keys> {
  loader: SourceLoader;
}

/** Its rows are computed from other sources on demand. `resolve` gives it a `transform`, which planning goes by. */
export interface ComputedKind<Keys extends z.ZodRawShape = z.ZodRawShape> extends KindBasics<Keys> {
  /** A relation with the source's declared columns and `dt`. */
  relation(dialect: Dialect, source: Source, inputs: readonly SourceInput[]): Sql;
}

export type SourceKind = StoredKind | ComputedKind;
