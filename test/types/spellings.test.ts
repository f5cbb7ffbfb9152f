import { expectSpellings, SPELLINGS, spellingsProject } from '../oracle/spellings';
import { Sandbox } from '../support/sandbox';

const DAY_NUMBERS = new Map([['45931', '2025-10-01T00:00:00.000Z']]);

describe('values as files spell them', () => {
  let sandbox: Sandbox;
  beforeAll(async () => {
    const { config, files } = spellingsProject();
    sandbox = new Sandbox(config, files);
    await sandbox.backfill('10-01', '10-01', { skipGold: true });
  });
  test.each(Object.keys(SPELLINGS))('%s', async (name) => {
    expectSpellings(name, await sandbox.query(`SELECT n, v FROM silver."${name}"`), DAY_NUMBERS);
  });
});
