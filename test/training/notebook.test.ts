import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { python } from '../support/loader';
import { describeWithSpark, ROOT } from '../support/needs';
import { plainDuckDb, Sandbox, tempFolder } from '../support/sandbox';
import { FILES, withLabels } from '../support/training';

describeWithSpark('the Python package', () => {
  test('does what notebook_cases.py expects', async () => {
    const outcomes = { next: { agg: 'count', source: 'tx', entity: 'card', window: '2h' } };
    const sandbox = new Sandbox(withLabels({ set: { outcomes, derived: { twice: 'g_v1__n * 2' } } }), FILES);
    const { code, stdout, stderr } = await python([join(__dirname, 'notebook_cases.py')], {}, sandbox.folder);
    expect({ code, output: stdout + stderr }).toEqual({ code: 0, output: expect.stringMatching(/Ran 9 tests.*OK/s) });
  });

  test("loads none of its dependencies on import, since Spark's workers may lack them", async () => {
    const script = 'import sys, hindcast; print(sorted({"pyarrow", "pandas", "polars"} & set(sys.modules)))';
    expect((await python(['-c', script])).stdout).toBe('[]\n');
  });

  test('takes a year of real flights to two models, of which the second is better', async () => {
    const folder = tempFolder();
    for (const name of ['predict.py', 'hindcast.config.yaml'])
      cpSync(join(ROOT, 'examples/delays', name), join(folder, name));
    const { code, stdout, stderr } = await python([join(folder, 'predict.py')]);
    expect({ code, stderr }).toMatchObject({ code: 0 });
    process.stderr.write(stdout);
    const [{ hours, bad }] = await plainDuckDb(`SELECT count(*) AS hours, count_if(delay > 20) AS bad FROM (
      SELECT avg(dep_delay) AS delay FROM '${folder}/bronze/hours.parquet' h
      JOIN '${folder}/bronze/departures.parquet' d
        ON h.origin = d.origin AND left_at > h."at" AND left_at <= h."at" + INTERVAL 3 HOUR
      WHERE h."at" + INTERVAL 3 HOUR <= (SELECT max(left_at) FROM '${folder}/bronze/departures.parquet')
      GROUP BY h.origin, h."at")`);
    expect(stdout).toContain(`${hours} hours, of which ${bad} have`);
    const [first, second] = [...stdout.matchAll(/AUC ([\d.]+)/g)].map(([, score]) => Number(score));
    expect(first).toBeGreaterThan(0.7);
    expect(second).toBeGreaterThan(first);
  });
});
