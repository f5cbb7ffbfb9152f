// format-1/lake was written by commit 4da9e98, with backfill, stage and promote. It must never be written anew.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { backfill, query } from '../../lib';
import { dates, tempFolder } from '../support/sandbox';
import { tune } from '../support/tuning';

afterEach(() => jest.restoreAllMocks());

test('a lake of format 1 opens whole, stays done, and lends its columns to a new version', async () => {
  const folder = tempFolder();
  cpSync(join(__dirname, 'format-1'), folder, { recursive: true });
  const options = { config: join(folder, 'hindcast.config.yaml'), lake: join(folder, 'lake') };
  const text = async (sql) => (await query(sql, options)).map((row) => Object.values(row).join(' ')).join(', ');
  expect([
    await text('SELECT id, amount FROM silver.tx ORDER BY id'),
    await text('SELECT file, position FROM rejects.tx'),
    await text('SELECT id, spent FROM gold.g_v1 ORDER BY id'),
    await text('SELECT id, spent FROM staging.t__g_v1'),
    await text('SELECT id, g_v1__spent FROM training.t'),
  ]).toEqual(['a 1.5, b 2', 'bronze/tx.csv 4', 'a 1.5, b 3.5', 'l1 3.5', 'l1 3.5']);

  const run = (featureVersion) => backfill({ ...options, ...dates('10-01', '10-02'), featureVersion });
  expect(await run('v1')).toMatchObject({ daysComputed: 0, daysSkipped: 2 });
  tune({ fewestSplicedRows: 0 });
  await run('v2');
  expect(await text('SELECT id, spent, n FROM gold.g_v2 ORDER BY id')).toBe('a 1.5 1, b 3.5 2');
});
