// The real runner in a JVM that stays up. A fresh one takes 20 s for the smallest job, and most tests need many jobs.
import { spawn } from 'node:child_process';
import { existsSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { archiveOptions } from '../../lib/engines/spark/class-archive';
import { cachedJar, cachedProgram, cachedSparkHome, ICEBERG_PACKAGE } from '../../lib/engines/spark/setup';
import { SparkSubmit } from '../../lib/engines/spark/spark-submit';
import { ROOT } from './needs';
import { tempFolder } from './sandbox';

export class WarmSpark {
  private queue = Promise.resolve();

  executorsLost = 0;

  /** With `losses`, Spark has two real executors, and that many jobs lose some at their first write. */
  constructor(settings, env = {}, { losses = 0 } = {}) {
    const cwd = tempFolder();
    const all = [
      `spark.driver.extraClassPath=${cachedJar(ICEBERG_PACKAGE)}`,
      `spark.driver.defaultJavaOptions=${archiveOptions().join(' ').replaceAll('"', '')}`,
      'spark.ui.enabled=false',
      'spark.log.level=ERROR',
      ...settings,
    ];
    const forExecutors = all
      .filter((setting) => /^spark\.driver\.extra/.test(setting))
      .map((setting) => setting.replace('driver', 'executor'));
    const conf = [...all, ...forExecutors].map((setting) => `--conf '${setting}'`);
    const master = losses > 0 ? 'local-cluster[2,1,1024]' : 'local[2]';
    const args = `--master ${master} --driver-memory 2g ${conf.join(' ')} pyspark-shell`;
    this.log = join(cwd, 'log');
    this.child = spawn(cachedProgram('python'), [join(__dirname, 'warm_spark.py'), String(losses)], {
      cwd,
      stdio: ['pipe', 'pipe', openSync(this.log, 'w')],
      env: {
        ...process.env,
        ...env,
        SPARK_HOME: cachedSparkHome(),
        SPARK_LOCAL_IP: '127.0.0.1',
        SPARK_SCALA_VERSION: '2.13',
        SPARK_WORKER_DIR: cwd,
        PYSPARK_PYTHON: cachedProgram('python'),
        PYSPARK_SUBMIT_ARGS: args,
        PYTHONPATH: join(ROOT, 'python/src'),
      },
    });
    this.lines = createInterface(this.child.stdout)[Symbol.asyncIterator]();
  }

  /** Returns the exit code that a job of its own would have had. */
  run(plan, result) {
    this.queue = this.queue.then(async () => {
      this.child.stdin.write(`${JSON.stringify([plan, result])}\n`);
      for (let line = await this.lines.next(); !line.done; line = await this.lines.next()) {
        if (line.value.startsWith('lost ')) this.executorsLost++;
        if (line.value.startsWith('ended ')) return Number(line.value.slice(6));
      }
      throw new Error(`Spark died: ${readFileSync(this.log, 'utf8').slice(-2000)}`);
    });
    return this.queue;
  }

  /** Runs a plan on this machine's disk, and gives its outcome. */
  async runPlan(plan) {
    const folder = tempFolder();
    const planFile = join(folder, 'plan.json');
    const resultFile = join(folder, 'result.json');
    writeFileSync(planFile, JSON.stringify({ ...plan, checkpoints: `file:${folder}/checkpoints` }));
    await this.run(`file:${planFile}`, `file:${resultFile}`);
    return existsSync(resultFile) ? JSON.parse(readFileSync(resultFile, 'utf8')) : { units: [] };
  }

  /** The JVM ends with its Python. A job that is under way would else retry for long against closed services. */
  close() {
    this.child.kill();
  }
}

/** Within a describe block, sends the local Spark engine's jobs to one JVM. */
export function useWarmSpark(settings) {
  let spark: WarmSpark;
  beforeAll(() => {
    spark = new WarmSpark(settings);
    jest.spyOn(SparkSubmit.prototype, 'run').mockImplementation((plan) => spark.runPlan(plan));
  });
  afterAll(() => {
    SparkSubmit.prototype.run.mockRestore();
    spark.close();
  });
}
