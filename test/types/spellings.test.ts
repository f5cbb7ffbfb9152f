import { COLUMNS, expectExpressionValues, FEATURES, ROW } from '../oracle/expressions';
import { expectSpellings, SPELLINGS, spellingsProject } from '../oracle/spellings';
import { definitions, Sandbox } from '../support/sandbox';

test('expressions have the values worked out by hand', async () => {
  const config = definitions({ features: FEATURES, source: { columns: COLUMNS, id: undefined } });
  const sandbox = new Sandbox(config, { 'a.jsonl': [ROW] });
  await sandbox.backfill('10-05');
  expectExpressionValues((await sandbox.query('FROM gold.g_v1'))[0]);
});

describe('values as files spell them', () => {
  let sandbox: Sandbox;
  beforeAll(async () => {
    const { config, files } = spellingsProject();
    sandbox = new Sandbox(config, files);
    await sandbox.backfill('10-01', '10-01', { skipGold: true });
  });
  test.each(Object.keys(SPELLINGS))('%s', async (name) => {
    expectSpellings(name, await sandbox.query(`SELECT n, v FROM silver."${name}"`));
  });
});
