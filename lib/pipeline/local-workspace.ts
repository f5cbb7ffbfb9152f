import { join, resolve } from 'node:path';
import type { Project } from '../definitions/model';
import { resolveProject } from '../definitions/resolve';
import type { Config } from '../definitions/schema';
import type { Engine } from '../engines/engine';
import { HindcastError } from '../errors';
import { Ledger } from '../lake/ledger';
import { LocalBronze } from '../lake/local-bronze';
import { LocalStore } from '../lake/local-store';
import { loadProject } from './load-project';
import type { Workspace } from './workspace';

export interface LakeOptions {
  /** The definitions, or their file. Default: the nearest hindcast.config.ts, .json or .yaml. */
  config?: string | Config;
  /** Default: `.hindcast` beside the definitions' file. */
  lake?: string;
  /** Default: `duckdb`. */
  engine?: 'duckdb';
  /** What the engine may hold in memory before it spills to disk, as `512MB` or `8GB`. Default: 1200MB. */
  memoryLimit?: string;
}

const DEFAULT_MEMORY_LIMIT = '1200MB';
const DUCKDB_TARGET_ROWS = 6_000_000;

export const projectOf = ({ config }: LakeOptions): Project =>
  typeof config === 'object' ? resolveProject(config, process.cwd()) : loadProject(config);

export async function openWorkspace(options: LakeOptions, access: 'read' | 'write'): Promise<Workspace> {
  const { memoryLimit = DEFAULT_MEMORY_LIMIT } = options;
  if (!/^[1-9]\d*(MB|GB)$/i.test(memoryLimit)) {
    throw new HindcastError('usage', `"${memoryLimit}" is not a memory limit. Write it as 512MB or 8GB.`);
  }
  const project = projectOf(options);
  const lake = options.lake === undefined ? join(project.root, '.hindcast') : resolve(options.lake);
  let engine: Promise<Engine> | undefined;
  const start = async (): Promise<Engine> => {
    const { DuckDbEngine } = await import('../engines/duckdb/duckdb-engine');
    return DuckDbEngine.open({ lake, memoryLimit, readOnly: access === 'read' });
  };
  return {
    project,
    ledger: new Ledger(await LocalStore.open(lake)),
    bronze: new LocalBronze(project.root, lake),
    targetRows: DUCKDB_TARGET_ROWS,
    engine: () => {
      engine ??= start();
      return engine;
    },
    close: async () => (await engine?.catch(() => undefined))?.close(),
  };
}
