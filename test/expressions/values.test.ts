import { COLUMNS, expectExpressionValues, FEATURES, ROW } from '../oracle/expressions';
import { definitions, Sandbox } from '../support/sandbox';

test('expressions have the values worked out by hand', async () => {
  const config = definitions({ features: FEATURES, source: { columns: COLUMNS, id: undefined } });
  const sandbox = new Sandbox(config, { 'a.jsonl': [ROW] });
  await sandbox.backfill('10-05');
  expectExpressionValues((await sandbox.query('FROM gold.g_v1'))[0]);
});
