import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { exportTable } from '../../lib';
import { longTest } from '../support/long';
import { describeWithStatements, STATEMENTS } from '../support/needs';
import { PUBLISHED_SUMS, purchaseCards, SUMS_QUERY, WHOLE_RANGE } from '../support/purchase-cards';
import { Sandbox } from '../support/sandbox';

async function exportHash(sandbox) {
  const { output } = await exportTable({ ...sandbox.options, table: 'gold.g_v1', output: sandbox.path('gold.csv') });
  return createHash('sha1').update(readFileSync(output)).digest('hex');
}

describeWithStatements('the purchase-card statements', () => {
  let whole: Sandbox;
  beforeAll(async () => {
    whole = new Sandbox(purchaseCards(STATEMENTS));
    await whole.backfill(...WHOLE_RANGE);
  });

  test('backfill to the five published sums, with no rejects', async () => {
    expect(await whole.values(SUMS_QUERY)).toEqual(PUBLISHED_SUMS);
    expect(await whole.values('SELECT count(*) FROM rejects.tx')).toEqual([[0]]);
  });

  async function expectSameExport(chunking) {
    const sandbox = new Sandbox(purchaseCards(STATEMENTS));
    await sandbox.backfill(...WHOLE_RANGE, { ...chunking, skipOnline: true });
    expect(await exportHash(sandbox)).toBe(await exportHash(whole));
  }

  test('export to the same bytes in monthly chunks', () => expectSameExport({ chunkMode: 'monthly' }));

  longTest('export to the same bytes in chunks of seven days', () => expectSameExport({ chunkSizeDays: 7 }));

  longTest('export to the same bytes when they arrive one at a time', async () => {
    const sandbox = new Sandbox(purchaseCards('bronze'));
    mkdirSync(sandbox.path('bronze'));
    for (const name of readdirSync(STATEMENTS)) {
      symlinkSync(join(STATEMENTS, name), sandbox.path(`bronze/${name}`));
      expect(await sandbox.backfill(...WHOLE_RANGE, { skipOnline: true })).toMatchObject({ filesLoaded: 1 });
    }
    expect(await exportHash(sandbox)).toBe(await exportHash(whole));
  });
});
