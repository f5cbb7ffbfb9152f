// What the tests of lake tables share.
import { cachedJar, cachedSparkHome, ICEBERG_PACKAGE } from '../../lib/engines/spark/setup';
import { DELTA_JARS } from '../../scripts/test-tools';
import { usePython } from './python';
import { Sandbox } from './sandbox';

export const useSparkWriter = () =>
  usePython('spark_tables', () => ({
    TABLE_JARS: [ICEBERG_PACKAGE, ...DELTA_JARS].map(cachedJar).join(':'),
    SPARK_HOME: cachedSparkHome(),
    SPARK_LOCAL_IP: '127.0.0.1',
  }));

/** Each row as the text of these columns, in order. */
export const linesOf = (rows, columns = ['id', 'card', 'ts', 'amount']) =>
  rows.map((row) => JSON.stringify(columns.map((name) => row[name]))).sort();

/** On Spark it is read by pyiceberg, which takes no job. */
export async function silverRows(sandbox) {
  if (sandbox.constructor === Sandbox) return sandbox.query('FROM silver.tx');
  const [{ rows }] = await sandbox.iceberg('silver.tx');
  return rows;
}
