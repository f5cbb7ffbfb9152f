// format-1/earlier was written before the release, by commit 4da9e98, with backfill, stage and promote.
import { tune } from '../support/tuning';
import { Fixture } from './fixtures';

afterEach(() => jest.restoreAllMocks());

test('an earlier lake of format 1 opens whole, stays done, and lends its columns to a new version', async () => {
  const lake = new Fixture('format-1/earlier');
  expect(await lake.lines('silver.tx', 'id amount')).toEqual(['a 1.5', 'b 2']);
  expect(await lake.lines('rejects.tx', 'file position')).toEqual(['bronze/tx.csv 4']);
  expect(await lake.lines('gold.g_v1', 'id spent')).toEqual(['a 1.5', 'b 3.5']);
  expect(await lake.lines('staging.t__g_v1', 'id spent')).toEqual(['l1 3.5']);
  expect(await lake.lines('training.t', 'id g_v1__spent')).toEqual(['l1 3.5']);

  const days = { endDate: '2025-10-02' };
  expect(await lake.backfill('g_v1', days)).toMatchObject({ daysComputed: 0, daysSkipped: 2 });
  tune({ fewestSplicedRows: 0 });
  await lake.backfill('g_v2', days);
  expect(await lake.lines('gold.g_v2', 'id spent n')).toEqual(['a 1.5 1', 'b 3.5 2']);
});
