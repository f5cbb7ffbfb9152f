import { writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { Project } from '../definitions/model';
import type { Engine } from '../engines/engine';
import { HindcastError } from '../errors';
import type { BronzeStore } from '../lake/bronze';
import { localLanding } from '../lake/landing';
import { Ledger } from '../lake/ledger';
import { LocalBronze } from '../lake/local-bronze';
import { publish } from '../lake/local-files';
import { LocalStore } from '../lake/local-store';
import { emptyPartitions, lostFiles } from '../lake/lost-data';
import type { AwsOptions } from '../lake/s3';
import type { BackfillRequest } from '../planning/request';
import { SPARK_TARGET_ROWS } from '../planning/sizing';
import type { Config } from '../project/config';
import { resolveProject } from '../project/resolve';
import { loadProject } from '../workspace/load-project';
import { type Deployment, type OnlineAccess, type Workspace, withEngine } from '../workspace/workspace';

export interface LakeOptions extends AwsOptions {
  /** A deployed stack, to act on in place of the local lake. It has its own definitions. */
  stack?: string;
  /** The definitions, or their file. Default: the nearest hindcast.config.ts, .json or .yaml. */
  config?: string | Config;
  /** Default: `.hindcast` beside the definitions' file. */
  lake?: string;
  /** Default: `duckdb`. */
  engine?: 'duckdb' | 'spark';
  /** For Spark: an existing cluster, as spark-submit names it. Default: this machine. */
  master?: string;
  /** For Spark: settings as `key=value`. */
  sparkConf?: string[];
  /** What the engine may hold in memory before it spills to disk, as `512MB` or `8GB`. Default: 1200MB. */
  memoryLimit?: string;
}

type LakeAccess = 'read' | 'write';

export const DEFAULT_MEMORY_LIMIT = '1200MB';
const DUCKDB_TARGET_ROWS = 6_000_000;
/** Two or three minutes' work, which is what a failure may lose. */
const DUCKDB_LARGEST_ROWS = 100_000_000;

export const projectOf = (config: LakeOptions['config']): Project =>
  typeof config === 'object' ? resolveProject(config, process.cwd()) : loadProject(config);

export function checkOptions(options: LakeOptions): void {
  const refuse = (message: string): never => {
    throw new HindcastError('usage', message);
  };
  const { memoryLimit, stack, lake, engine, master, sparkConf } = options;
  if (memoryLimit !== undefined && !/^[1-9]\d*(MB|GB)$/i.test(memoryLimit)) {
    refuse(`"${memoryLimit}" is not a memory limit. Write it as 512MB or 8GB.`);
  }
  if (stack !== undefined && (lake !== undefined || engine === 'duckdb')) {
    refuse('--stack has its own lake and engine. Leave out --lake and --engine.');
  }
  if ((master || sparkConf?.length) && (engine !== 'spark' || stack)) {
    refuse('--master and --spark-conf need --engine spark, without --stack.');
  }
}

function checkResources({ bucket, codeBucket, emr, glue }: BackfillRequest): void {
  if ([bucket, codeBucket, emr, glue].every((resource) => resource === undefined)) return;
  throw new HindcastError(
    'usage',
    'A local backfill uses no bucket, EMR application or crawler. Add --stack, or leave them out.',
  );
}

const localOnline = (lake: string): OnlineAccess => ({
  open: async () => new (await import('../online/embedded-store')).EmbeddedStore(join(lake, 'online')),
  nameOf: ({ table }) => table,
  hasOfflineStore: false,
  keepInvalid: async (run, part, lines) => {
    const folder = join(lake, 'invalid-records', run);
    await publish(join(folder, `${part}.jsonl`), (draft) => writeFile(draft, lines));
    return folder;
  },
});

/** A cluster can read bronze in S3 as well as on its disks. */
async function sparkBronze(local: BronzeStore, { sources }: Project, aws: AwsOptions): Promise<BronzeStore> {
  if (!sources.some(({ paths }) => paths.some((path) => path.startsWith('s3://')))) return local;
  const s3 = new (await import('../lake/s3')).S3Store(aws);
  const storeOf = (path: string): BronzeStore => (path.startsWith('s3://') ? s3 : local);
  return {
    file: (path) => storeOf(path).file(path),
    scan: (path, deep) => storeOf(path).scan(path, deep),
    read: (path) => storeOf(path).read(path),
    fetch: (path, spare) => storeOf(path).fetch(path, spare),
    locate: (path) => storeOf(path).locate(path),
  };
}

/** What a local lake has with either engine. `folder` has its ledger and its online store. */
async function localParts(project: Project, folder: string): Promise<Omit<Deployment, 'bronze' | 'targetRows'>> {
  return {
    project,
    checkResources,
    landingRoot: '',
    landing: localLanding(project.root),
    online: localOnline(folder),
    ledger: new Ledger(await LocalStore.open(folder)),
  };
}

async function openDuckDb(project: Project, lake: string, memoryLimit: string, access: LakeAccess): Promise<Workspace> {
  const openEngine = async (readOnly: boolean): Promise<Engine> => {
    const { DuckDbEngine } = await import('../engines/duckdb/duckdb-engine');
    return DuckDbEngine.open({ lake, memoryLimit, readOnly });
  };
  const deployment: Deployment = {
    ...(await localParts(project, lake)),
    bronze: new LocalBronze(project.root, lake),
    lostData: lostFiles(lake),
    targetRows: DUCKDB_TARGET_ROWS,
    largestGoldRows: DUCKDB_LARGEST_ROWS,
    preview: async (jobs) => {
      const reader = await openEngine(true);
      return reader.load(jobs, 'preview').finally(() => reader.close());
    },
  };
  return withEngine(deployment, () => openEngine(access === 'read'));
}

async function openSpark(
  project: Project,
  lake: string,
  memoryLimit: string,
  options: LakeOptions,
): Promise<Workspace> {
  const { region, profile, master, sparkConf = [] } = options;
  // Iceberg tables have a ledger of their own, so one lake can hold both engines' work.
  const folder = join(lake, 'spark');
  const warehouse = join(folder, 'warehouse');
  const bronze = new LocalBronze(project.root, lake);
  const deployment: Deployment = {
    ...(await localParts(project, folder)),
    bronze: master ? await sparkBronze(bronze, project, { region, profile }) : bronze,
    lostData: emptyPartitions(warehouse),
    targetRows: SPARK_TARGET_ROWS,
  };
  return withEngine(deployment, async () => {
    const { SparkEngine } = await import('../engines/spark/spark-engine');
    const { SparkSubmit } = await import('../engines/spark/spark-submit');
    const launcher = await SparkSubmit.open({ folder, master, sparkConf, memoryLimit });
    return new SparkEngine(launcher, { warehouse: `file:${warehouse}` }, memoryLimit, deployment.bronze);
  });
}

/** A local stream writes to the same online store, and its events may not have reached silver yet. */
function besideLocalStream(workspace: Workspace): Workspace {
  const confirm: OnlineAccess['confirmLanded'] = async (version, landedMs) => {
    const { confirmLanded } = await import('../streaming/local/unlanded-events');
    await confirmLanded(workspace, version, landedMs);
  };
  return { ...workspace, online: { ...workspace.online, confirmLanded: confirm } };
}

/** `concurrency` is how many jobs will share a stack's capacity. */
export async function openWorkspace(
  options: LakeOptions,
  access: LakeAccess,
  concurrency?: number,
): Promise<Workspace> {
  checkOptions(options);
  const { config, stack, region, profile, memoryLimit = DEFAULT_MEMORY_LIMIT } = options;
  if (stack !== undefined) {
    const { openStack } = await import('./open-stack');
    return openStack(stack, { region, profile }, memoryLimit, concurrency);
  }
  const project = projectOf(config);
  const lake = options.lake === undefined ? join(project.root, '.hindcast') : resolve(options.lake);
  if (options.engine === 'spark') return besideLocalStream(await openSpark(project, lake, memoryLimit, options));
  return besideLocalStream(await openDuckDb(project, lake, memoryLimit, access));
}
