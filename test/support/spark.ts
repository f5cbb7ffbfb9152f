import { join } from 'node:path';
import { chunkResult, chunkSteps } from '../../lib/engines/spark/chunk-steps';
import { newPlan, unitResult } from '../../lib/engines/spark/plan';
import { cachedProgram } from '../../lib/engines/spark/setup';
import { SparkSubmit } from '../../lib/engines/spark/spark-submit';
import { parseRow } from '../../lib/json-rows';
import { formsIn } from './forms';
import { runProcess, Sandbox } from './sandbox';

export const SPARK_TIMEOUT_MS = 600_000;

/** Tiny jobs spend most of their time compiling and planning. spark.test.ts keeps Spark's usual planning. */
const QUICK_JVM = '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:ReservedCodeCacheSize=256m -Xverify:none';
export const QUICK = [
  `spark.driver.extraJavaOptions=${QUICK_JVM}`,
  'spark.sql.shuffle.partitions=1',
  'spark.sql.adaptive.enabled=false',
  'spark.sql.codegen.wholeStage=false',
  'spark.sql.codegen.factoryMode=NO_CODEGEN',
];

export async function readIceberg(names, env = {}) {
  const { code, stdout, stderr } = await runProcess(
    cachedProgram('python'),
    [join(__dirname, 'iceberg.py'), ...names],
    { env },
  );
  if (code !== 0) throw new Error(stderr);
  return parseRow(stdout);
}

/** A sandbox whose engine is Spark. */
export class SparkSandbox extends Sandbox {
  constructor(config, files = {}, options = {}) {
    super(config, files, { engine: 'spark', sparkConf: QUICK, ...options });
    this.catalog = { warehouse: `file:${this.lake}/spark/warehouse` };
  }

  /** Tables such as `gold.g_v1`, as another Iceberg reader sees them. */
  iceberg(...tables) {
    return readIceberg(tables.map((table) => join(this.lake, 'spark/warehouse', ...table.split('.'))));
  }

  /** Runs many units in one JVM, as the state machine does with many chunks. */
  async runUnits(units, plan = {}) {
    const launcher = await SparkSubmit.open({ folder: join(this.lake, 'spark'), sparkConf: QUICK, memoryLimit: '2GB' });
    return launcher.run({ ...newPlan(this.catalog, 'test', 0, units), ...plan }).finally(() => launcher.close());
  }

  /**
   * Each result has the `forms` of the way that Spark took, which reports them as its last step. `change` is merged
   * into each of DuckDB's steps.
   */
  async computeAll(jobs, { plan = {}, change = {}, run = (units) => this.runUnits(units, plan) } = {}) {
    const reported = (steps) => {
      const forms = formsIn(steps.map(({ sql }) => sql).join('\n'));
      const changed = steps.map((step) => {
        if (step.withDuckDb) return { ...step, withDuckDb: reported(step.withDuckDb) };
        return step.op === 'duckdb' ? { ...step, ...change } : step;
      });
      return [...changed, { op: 'report', name: 'forms', sql: `SELECT '${forms.join(' ')}' AS forms` }];
    };
    const outcome = await run(jobs.map((job) => reported(chunkSteps(this.catalog, job))));
    return jobs.map((_, index) => {
      const unit = unitResult(outcome, index);
      return { ...chunkResult(unit), forms: unit.reports.forms[0].forms };
    });
  }
}
