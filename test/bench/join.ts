import { join } from 'node:path';
import { cachedProgram } from '../../lib/engines/spark/setup';
import { ROOT } from '../support/needs';
import { plainDuckDb } from '../support/sandbox';
import { compare, measureCommand, reportSlowDown } from './measure';
import { EVENTS, SILVER, Workload } from './workload';

/** The rows are a sample of the events, so that busy cards are as common among them, and a plain query checks them. */
export async function notebookJoin() {
  const workload = await Workload.generate();
  workload.silver();
  workload.byHand();
  const sizes = [1000, EVENTS / 5];
  for (const size of sizes) {
    await plainDuckDb(`COPY (SELECT id, card, ts FROM '${workload.path(SILVER)}' ORDER BY hash(id) LIMIT ${size})
      TO '${workload.path(`rows-${size}.parquet`)}'`);
  }
  const joined = (size) => {
    const command = [
      cachedProgram('python'),
      join(__dirname, 'peers/notebook_join.py'),
      `rows-${size}.parquet`,
      `joined-${size}.parquet`,
    ];
    const result = measureCommand(command, workload.folder, { env: { PYTHONPATH: join(ROOT, 'python/src') } });
    return { ...result, wall: Number(result.stdout) };
  };
  const [few, many] = Object.values(
    compare(Object.fromEntries(sizes.map((size) => [`${size} rows`, () => joined(size)]))),
  );
  for (const size of sizes) await workload.expectAgreement('by-hand.parquet', `../joined-${size}.parquet`, size);
  reportSlowDown('few rows beside many', few, many, 0.25);
}
