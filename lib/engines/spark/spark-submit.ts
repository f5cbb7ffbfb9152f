import { type ChildProcess, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdir, open, readFile, rm, writeFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { HindcastError, messageOf } from '../../errors';
import { parseRow } from '../../json-rows';
import { packageFile } from '../../package-files';
import { makeScratch, removeScratch } from '../scratch';
import { archiveOptions, makeArchive } from './class-archive';
import { localPartStore, type PartStore } from './load/part-store';
import type { JobOutcome, Plan } from './plan';
import { cachedJar, cachedProgram, cachedSparkHome, ICEBERG_PACKAGE, setUpSpark } from './setup';
import type { Launcher } from './spark-engine';

interface SubmitOptions {
  /** Holds plans while they run, and the logs of jobs that failed. */
  folder: string;
  master?: string;
  /** `key=value` settings for Spark. */
  sparkConf: string[];
  memoryLimit: string;
}

/** Below this, a job ends before Java's optimising compiler has earned its time. */
const BRIEF_JOB_ROWS = 500_000;
const BRIEF_JOB = ['-XX:TieredStopAtLevel=1', '-XX:ReservedCodeCacheSize=256m'];
/** A job has no pauses to keep short, and the default collector takes much of a few cores. */
export const COLLECTOR = '-XX:+UseParallelGC';

interface Installation {
  home: string;
  args: string[];
  env: Record<string, string>;
}

/** A cluster is reached through its own Spark, where SPARK_HOME names one. All else uses the pinned one. */
async function installation({ master, sparkConf }: SubmitOptions): Promise<Installation> {
  const home = process.env.SPARK_HOME;
  if (master && home) {
    const bringsIceberg = sparkConf.some((setting) => /^spark\.jars(\.packages)?=.*iceberg/.test(setting));
    return { home, args: bringsIceberg ? [] : ['--packages', ICEBERG_PACKAGE], env: {} };
  }
  await setUpSpark();
  const jar = cachedJar(ICEBERG_PACKAGE);
  return {
    home: cachedSparkHome(),
    args: master ? ['--jars', jar] : ['--driver-class-path', jar],
    env: {
      SPARK_HOME: cachedSparkHome(),
      PYSPARK_PYTHON: cachedProgram('python'),
      ...(!master && { SPARK_LOCAL_IP: '127.0.0.1' }),
    },
  };
}

/** None where the job died before it had written any. */
async function readUnits(resultFile: string): Promise<JobOutcome['units']> {
  try {
    const text = await readFile(resultFile, 'utf8');
    return parseRow<JobOutcome>(text).units ?? [];
  } catch {
    return [];
  }
}

async function lastErrorIn(log: string): Promise<string | undefined> {
  const text = await readFile(log, 'utf8');
  const errors = text.match(/^\S.*(Error|Exception)\b.*$/gm);
  return errors?.at(-1)?.slice(0, 400);
}

/** Null where a signal ended the process. */
async function exitCodeOf(child: ChildProcess): Promise<number | null> {
  try {
    const [code] = await once(child, 'close');
    return code;
  } catch (error) {
    throw new HindcastError('engine', `spark-submit cannot start (${messageOf(error)}). Check SPARK_HOME.`);
  }
}

/** Runs plans with spark-submit in client mode, so that the driver reads the plan from this machine's disk. */
export class SparkSubmit implements Launcher {
  private constructor(
    private readonly options: SubmitOptions,
    private readonly spark: Installation,
    private readonly scratch: string,
  ) {}

  static async open(options: SubmitOptions): Promise<SparkSubmit> {
    const bad = options.sparkConf.find((setting) => !/^[\w.-]+=/.test(setting));
    if (bad !== undefined) throw new HindcastError('usage', `--spark-conf "${bad}" is not key=value.`);
    const spark = await installation(options);
    const scratch = await makeScratch(join(options.folder, 'tmp'));
    if (!options.master) {
      const plain = new SparkSubmit({ ...options, sparkConf: [], memoryLimit: '1GB' }, spark, scratch);
      await makeArchive(plain.outputLocation('archive'), (plan, java) => plain.submit(plan, [...BRIEF_JOB, ...java]));
    }
    return new SparkSubmit(options, spark, scratch);
  }

  private arguments(javaOptions: readonly string[]): string[] {
    const { master, sparkConf, memoryLimit } = this.options;
    const local = master
      ? []
      : [
          'spark.ui.enabled=false',
          'spark.driver.host=127.0.0.1',
          `spark.driver.defaultJavaOptions=${javaOptions.join(' ')}`,
        ];
    return [
      ...['--master', master ?? 'local[*]', '--deploy-mode', 'client', '--name', 'hindcast'],
      ...['--driver-memory', memoryLimit.slice(0, -1).toLowerCase(), ...this.spark.args],
      ...['spark.log.level=WARN', ...local, ...sparkConf].flatMap((setting) => ['--conf', setting]),
      packageFile('python', 'run_plan.py'),
    ];
  }

  run(plan: Plan, rows = 0): Promise<JobOutcome> {
    const isBrief = rows > 0 && rows < BRIEF_JOB_ROWS;
    // Java does not start with two collectors.
    const given = [...this.options.sparkConf, process.env.JAVA_TOOL_OPTIONS, process.env._JAVA_OPTIONS].join(' ');
    const collector = /-XX:\+Use\w+GC/.test(given) ? [] : [COLLECTOR];
    return this.submit(plan, [...archiveOptions(), ...collector, ...(isBrief ? BRIEF_JOB : [])]);
  }

  private async submit(plan: Plan, javaOptions: readonly string[]): Promise<JobOutcome> {
    const name = `${plan.run}-${randomBytes(3).toString('hex')}`;
    const planFile = join(this.scratch, `${name}.plan.json`);
    const resultFile = join(this.scratch, `${name}.result.json`);
    const log = join(this.options.folder, 'logs', `${name}.log`);
    await mkdir(join(this.options.folder, 'logs'), { recursive: true });
    await writeFile(planFile, JSON.stringify({ ...plan, checkpoints: this.outputLocation(`${name}.checkpoints`) }));

    const output = await open(log, 'w');
    const pythonPath = [packageFile('python', 'src'), process.env.PYTHONPATH].filter(Boolean).join(delimiter);
    const child = spawn(
      join(this.spark.home, 'bin', 'spark-submit'),
      [...this.arguments(javaOptions), `file:${planFile}`, `file:${resultFile}`],
      {
        cwd: this.scratch,
        stdio: ['ignore', output.fd, output.fd],
        env: { ...process.env, ...this.spark.env, PYTHONPATH: pythonPath },
      },
    );
    const code = await exitCodeOf(child).finally(() => output.close());

    const units = await readUnits(resultFile);
    if (code === 0) {
      await rm(log);
      return { units };
    }
    const failure = await lastErrorIn(log);
    return { units, failure: failure ?? `spark-submit ended with ${code ?? 'a signal'}`, log };
  }

  get partStore(): PartStore {
    return localPartStore(join(this.options.folder, 'loads'));
  }

  async scratchFolder(name: string): Promise<string> {
    return join(this.scratch, name);
  }

  outputLocation(name: string): string {
    return `file:${join(this.scratch, name)}`;
  }

  fetch(name: string): Promise<string> {
    return this.scratchFolder(name);
  }

  close(): Promise<void> {
    return removeScratch(this.scratch);
  }
}
