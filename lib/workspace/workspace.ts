import type { Project, Version } from '../definitions/model';
import type { Engine, LoadJob, LoadResult, QueryResult, Table } from '../engines/engine';
import { explain } from '../errors';
import type { Landing } from '../lake/landing';
import type { BackfillRequest } from '../planning/request';
import type { SourceStorage } from '../sources/load';
import type { OnlineGroup, OnlineStore } from './online-store';
import type { StreamedRecords } from './streamed-records';

export interface OnlineAccess {
  open(): Promise<OnlineStore>;
  /** The name of a version's group there. */
  nameOf(version: Version): string;
  hasOfflineStore: boolean;
  /** Whether its stream is a stack's, which runs just the versions that say `streaming`. */
  isDeployed?: boolean;
  maxRecordsPerSecond?: number;
  /** Where a local stream writes too: notes which of its events were in bronze by `landedMs`, as silver shows. */
  confirmLanded?(version: Version, landedMs: number): Promise<void>;
  /** Saves records that the store refused, and returns where a run's are. */
  keepInvalid(run: string, part: string, lines: string): Promise<string>;
}

/** What the steps of a run plan with, on a laptop and in a Lambda alike. */
export interface Deployment extends SourceStorage {
  project: Project;
  landing: Landing;
  online: OnlineAccess;
  /** How many rows an automatic chunk aims for. */
  targetRows: number;
  /** Set where the engine cuts a chunk of gold by entity, so that memory does not bound it. */
  largestGoldRows?: number;
  /** Where it is quick and free: what loads would give, with nothing written. */
  preview?(jobs: readonly LoadJob[]): Promise<LoadResult[]>;
  /** Refuses a request that names AWS resources other than this deployment's. */
  checkResources(request: BackfillRequest): void;
}

/** As a stack's settings give it. */
export interface Cluster {
  maxVcpus: string;
  architecture: string;
}

/** A deployment where this process can run jobs. */
export interface Workspace extends Deployment {
  /** Starts the engine on first use, so that a run with nothing to do never pays for it. */
  engine(): Promise<Engine>;
  query(sql: string, tables: readonly Table[]): Promise<QueryResult>;
  /** Of a stack: the latest rows of a version's stream, if that has begun. */
  deployedRecords?(version: Version, group: OnlineGroup): Promise<StreamedRecords | undefined>;
  /** Where capacity is capped, how many chunks fit at once. */
  mostAtOnce?: number;
  /** Where jobs cost money, what bounds and prices them. */
  cluster?: Cluster;
  close(): Promise<void>;
}

export function withEngine(deployment: Deployment, start: () => Promise<Engine>): Workspace {
  let started: Promise<Engine> | undefined;
  const engine = (): Promise<Engine> => {
    started ??= start();
    return started;
  };
  return {
    ...deployment,
    engine,
    async query(sql, tables) {
      const running = await engine();
      return running.query(sql, tables);
    },
    async close() {
      // Whoever needed an engine that failed to start has had its error.
      const running = await started?.catch(() => undefined);
      await running?.close();
    },
  };
}

/** Does some work in a workspace, closes it, and throws only errors that say what to do. */
export async function withLake<T>(opening: Promise<Workspace>, work: (workspace: Workspace) => Promise<T>): Promise<T> {
  let workspace: Workspace | undefined;
  try {
    workspace = await opening;
    return await work(workspace);
  } catch (error) {
    throw explain(error);
  } finally {
    await workspace?.close();
  }
}
