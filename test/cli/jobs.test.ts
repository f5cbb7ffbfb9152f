import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { generateCards } from '../../examples/cards/generate';
import { ROOT } from '../support/needs';
import { CLI, plainDuckDb, runProcess, Sandbox } from '../support/sandbox';

test('the commands of docs/jobs.md run as it says', async () => {
  const sandbox = new Sandbox(undefined, {}, { config: undefined });
  for (const name of ['hindcast.config.ts', 'hindcast.lock.json'])
    cpSync(join(ROOT, 'examples/cards', name), sandbox.path(name));
  generateCards(sandbox.path('bronze'));
  await sandbox.backfill('10-01', '10-31', { config: sandbox.path('hindcast.config.ts'), featureVersion: 'v1' });

  const printed = [];
  for (const [, kind, block] of readFileSync(join(ROOT, 'docs/jobs.md'), 'utf8').matchAll(
    /```(sh|diff)\n([\s\S]*?)\n```/g,
  )) {
    const lines = block.split('\n');
    if (kind === 'diff')
      sandbox.write(
        'hindcast.config.ts',
        readFileSync(sandbox.path('hindcast.config.ts'), 'utf8').replace(...lines.map((line) => line.slice(2))),
      );
    for (const line of kind === 'sh' ? lines : []) {
      const { code, stdout, stderr } = await runProcess(
        'sh',
        ['-c', `hindcast() { "$0" "$CLI" "$@"; }; ${line}`, process.execPath],
        { cwd: sandbox.folder, env: { CLI } },
      );
      expect({ line, code, stderr }).toMatchObject({ line, code: Number(/# exits (\d)/.exec(line)?.[1] ?? 0) });
      printed.push(stdout);
    }
  }
  const inOrder = [
    /^merchant_count_24h +[1-9]\d+ /,
    /accepted rt_card_features_v2 \(breaking\)/,
    /restored +2025-10-01 to 2025-10-31/,
  ];
  expect(printed.join('')).toMatch(new RegExp(inOrder.map(({ source }) => source).join('.*'), 'ms'));
  const [first, again] = await Promise.all(
    ['train', 'train-again'].map((name) =>
      plainDuckDb(`SELECT count(*) n, sum(hash(t)) h FROM '${sandbox.path(name)}.parquet' t`),
    ),
  );
  expect([again, Number(first[0].n) > 30_000]).toEqual([first, true]);
});
