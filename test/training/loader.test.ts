import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { generateCards } from '../../examples/cards/generate';
import { promote, stage, tag, vacuum } from '../../lib';
import { byId, loadTraining, python } from '../support/loader';
import { longTest } from '../support/long';
import { describeWithSpark, ROOT } from '../support/needs';
import { dates, Sandbox, tempFolder } from '../support/sandbox';
import { FILES, label, PROMOTED, withLabels } from '../support/training';

describeWithSpark('the Python loader', () => {
  test('gives the rows that promote gives: on Ray, from staging alone, and at pinned commits', async () => {
    const sandbox = new Sandbox(withLabels(), FILES);
    const { options, lake } = sandbox;
    const staged = (featureVersion, range = dates('10-01', '10-02')) => stage({ ...options, ...range, featureVersion });
    await staged('v1');
    await promote(options);
    await staged('v2', dates('10-01'));
    await staged('v2');
    await tag({ ...options, table: 'staging.t__g_v2', name: 'tried' });
    await promote(options);
    const promoted = await sandbox.query('FROM training.t ORDER BY id');
    expect(promoted).toEqual(PROMOTED);
    sandbox.put('labels/b.jsonl', [label('l6', '10-02T05:00')]);
    await staged('v2');

    const pinned = { training_set: 't', lake, stagings: ['g_v2@tried'], as_of: 1 };
    const [onRay, alone, tableOnly, narrow, ...refused] = await loadTraining([
      { ...pinned, on_ray: true },
      { ...pinned, stagings: ['g_v1', 'g_v2@2'], promoted: false },
      { training_set: 't', lake },
      { ...pinned, columns: ['g_v2__top', 'id'], end_date: '2025-10-01' },
      { ...pinned, stagings: ['g_v2@1'] },
      { ...pinned, stagings: ['g_v2'] },
      { ...pinned, stagings: ['g_v1', 'g_v2'] },
      { ...pinned, stagings: ['g_v3'] },
    ]);
    for (const { rows } of [onRay, alone, tableOnly]) expect(byId(rows)).toEqual(promoted);
    expect(onRay.commits).toEqual({ 'training.t': 1, 'staging.t__g_v2': 2 });
    expect(narrow.rows).toEqual([
      { g_v2__top: 5, id: 'l1' },
      { g_v2__top: 6, id: 'l2' },
    ]);
    await vacuum({ ...options, keepDays: 0 });
    expect([...refused, ...(await loadTraining([pinned]))].map(({ error }) => error)).toEqual(
      [
        'is incomplete: it lacks 2025-10-02',
        'does not have the labels that are staged for 2025-10-02',
        'g_v2 is stale on 2025-10-02',
        'g_v3 is empty',
        'has been vacuumed',
      ].map(expect.stringContaining),
    );
  });

  longTest('installs with pip, and the example scores v1 and v2 from staging alone', async () => {
    const folder = tempFolder();
    const target = tempFolder();
    cpSync(join(ROOT, 'examples/cards/hindcast.config.ts'), join(folder, 'hindcast.config.ts'));
    cpSync(join(ROOT, 'python'), join(folder, 'python'), {
      recursive: true,
      filter: (path) => !path.includes('_cache'),
    });
    generateCards(join(folder, 'bronze'));
    const installing = python([
      '-m',
      'pip',
      'install',
      '--quiet',
      '--no-deps',
      '--no-build-isolation',
      '--target',
      target,
      join(folder, 'python'),
    ]);
    for (const featureVersion of ['v1', 'v2'])
      await stage({ config: join(folder, 'hindcast.config.ts'), featureVersion, ...dates('10-01', '10-31') });
    expect(await installing).toMatchObject({ code: 0 });
    const { stdout, stderr } = await python([join(ROOT, 'examples/cards/train.py'), join(folder, '.hindcast')], {
      PYTHONPATH: target,
      OMP_NUM_THREADS: '1',
    });
    expect(stdout + stderr).toMatch(/^v1: AUC 0\.\d+\nv2: AUC 0\.\d+\n$/);
    // The made-up fraud follows a payment's size, so a model that was given the right rows beats chance by far.
    const [v1, v2] = stdout.match(/0\.\d+/g).map(Number);
    expect([v1 > 0.65, v2 > 0.65, v1 !== v2]).toEqual([true, true, true]);
  });
});
