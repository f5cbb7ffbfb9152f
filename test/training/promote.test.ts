import { createHash } from 'node:crypto';
import { history, promote, query, rollback, stage, status, tag, unstage, vacuum } from '../../lib';
import { dateFlags, dates, event, plainDuckDb, Sandbox } from '../support/sandbox';
import { FILES, label, PROMOTED, withLabels } from '../support/training';

const table = 'training.t';

function lake(config = withLabels(), files = FILES) {
  const sandbox = new Sandbox(config, files);
  const { options } = sandbox;
  return {
    sandbox,
    options,
    stage: (featureVersion, more) => stage({ ...options, ...dates('10-01', '10-02'), featureVersion, ...more }),
    promote: (more) => promote({ ...options, ...more }),
    rows: (asOf) => query(`FROM ${table} ORDER BY id`, { ...options, asOf }),
  };
}

const withoutV2 = PROMOTED.map(({ g_v2__recent, g_v2__top, ...row }) => row);

test('stagings run side by side, write only keys and features, and are promoted in one commit', async () => {
  const { sandbox, options, rows } = lake();
  const runs = await Promise.all(
    ['v1', 'v2'].map((v) =>
      sandbox.cli([
        'stage',
        '--training-set',
        't',
        '--feature-group',
        'g',
        '--feature-version',
        v,
        ...dateFlags('10-01', '10-02'),
        '--chunk-mode',
        'daily',
      ]),
    ),
  );
  expect(runs[1]).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/Staged g v2 for t.*5 rows, 80% matched.*top 40%/s),
  });
  expect(Object.keys((await sandbox.query('FROM staging.t__g_v1'))[0])).toEqual([
    'id',
    'who',
    'at',
    'n',
    '_as_of',
    'dt',
  ]);
  expect(Object.keys(sandbox.tableFiles()).filter((name) => name.startsWith('gold'))).toEqual([]);
  expect((await sandbox.cli(['promote', '--dry-run'])).stdout).toMatch(/promoted +g_v1, g_v2/);
  await expect(rows()).rejects.toThrow('The tables are');

  expect(await sandbox.cli(['promote', '--training-set', 't'])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('Promoted to training.t'),
  });
  expect(await rows()).toEqual(PROMOTED);
  expect(await promote(options)).toMatchObject({
    daysComputed: 0,
    promotion: { promoted: [], kept: ['g_v1', 'g_v2'] },
  });
  expect((await history({ ...options, table })).commits).toMatchObject([
    { rows: 5, days: [{ start: '2025-10-01', end: '2025-10-02' }] },
  ]);
  expect((await sandbox.cli(['status'])).stdout).toMatch(
    /training\.t: 2025-10-01 to 2025-10-02; 5 rows with g_v1, g_v2.*staging\.t__g_v2/s,
  );
});

test('earlier columns stay, and tags, rollback and vacuum work', async () => {
  const { options, stage, promote, rows } = lake();
  await stage('v1');
  await promote();
  await tag({ ...options, table, name: 'first' });
  await unstage({ ...options, featureVersion: 'v1' });
  await stage('v2');
  expect((await promote()).promotion).toMatchObject({ promoted: ['g_v2'], kept: ['g_v1'] });
  expect([await rows(), await rows('first')]).toEqual([PROMOTED, withoutV2]);
  await rollback({ ...options, table, ...dates('10-02') });
  expect((await rows()).map(({ g_v2__recent }) => g_v2__recent)).toEqual([[5], [6, 5], null, null, null]);
  expect(await promote()).toMatchObject({ daysComputed: 1 });
  expect(await rows()).toEqual(PROMOTED);
  await promote({ drop: ['g_v2'] });
  expect(await rows()).toEqual(withoutV2);
  await rollback({ ...options, table });
  const { tables } = await vacuum({ ...options, keepDays: 0 });
  expect(tables.filter(({ files }) => files > 0).map((each) => each.table)).toEqual(['staging.t__g_v1', table]);
  expect([await rows(), await rows('first')]).toEqual([PROMOTED, withoutV2]);
});

test('a stale, an incomplete or a failing staging is refused, and holds up no other', async () => {
  const { sandbox, options, stage, promote, rows } = lake();
  await stage('v1');
  await stage('v2', dates('10-01'));
  await expect(promote()).rejects.toThrow(
    /g_v2 is incomplete, and was not promoted: 2025-10-02 missing.*\nPromoted the others: g_v1/,
  );
  expect(await rows()).toEqual(withoutV2);

  await stage('v2');
  sandbox.put('tx/late.jsonl', [event('late', '10-02T01:00', { card: 'c9' })]);
  await expect(promote()).rejects.toThrow(/g_v2 is stale.*2025-10-02 stale: the events of 2025-10-02 in tx changed/);
  expect((await status(options)).trainingSets[0].stagings[1].ranges.map(({ state }) => state)).toEqual([
    'done',
    'stale',
  ]);

  for (const [checks, problem] of [
    [{ matchRate: '90%' }, '80% of labels match, under 90%'],
    [{ nullRate: { top: 0.25 } }, 'top is null for 40% of labels, over 25%'],
    [{ maxAge: '1h' }, 'a value is 1410m old, over 1h'],
  ]) {
    sandbox.define(withLabels({ set: { groups: { g: { checks } } } }));
    await expect(stage('v2')).rejects.toThrow(`A check failed on staging.t__g_v2: ${problem}`);
    await expect(promote()).rejects.toThrow(`g_v2 is failing, and was not promoted: ${problem}`);
  }
  expect(await rows()).toEqual(withoutV2);
  expect((await promote({ skipChecks: true })).warnings).toEqual([
    expect.stringContaining('g_v1 stays as it was promoted, but is stale'),
  ]);
  expect(await rows()).toEqual(PROMOTED);
});

test('a label that moves never keeps the features of its old time', async () => {
  const { sandbox, stage, promote, rows } = lake();
  await stage('v1');
  await promote();
  sandbox.put('labels/a.jsonl', FILES['labels/a.jsonl'].with(1, label('l2', '10-01T01:00')));
  await stage('v2');
  await expect(promote()).rejects.toThrow(
    /labels of 2025-10-01 are new or have changed.*columns of g_v1 are not ready/,
  );
  expect(await stage('v1')).toMatchObject({ daysComputed: 1, daysSkipped: 1 });
  await promote();
  expect((await rows())[1]).toMatchObject({ id: 'l2', g_v1__n: 0, g_v2__recent: [] });

  sandbox.put('labels/a.jsonl', FILES['labels/a.jsonl'].slice(2));
  await promote();
  expect(await rows()).toEqual(PROMOTED.slice(2));
});

test('a failed chunk is resumed alone, and blocks promotion until then', async () => {
  const features = { big: { expr: 'items * 9223372036854775807' } };
  const columns = { id: 'string', card: 'string', ts: 'timestamp', items: 'int' };
  const events = (items) => [event('e1', '10-01T02:00', { items: 1 }), event('e2', '10-02T02:30', { items })];
  const { sandbox, options, promote } = lake(withLabels({ features, source: { columns } }), {
    ...FILES,
    'tx/a.jsonl': events(2),
  });
  const failed = await sandbox.cli(['stage', ...dateFlags('10-01', '10-02'), '--chunk-mode', 'daily']);
  expect(failed).toMatchObject({ code: 1, stderr: expect.stringContaining('2025-10-02: A number outgrew its type') });
  await expect(promote()).rejects.toThrow('g_v1 is failing');
  const [, resume] = /--resume ([\w-]+)/.exec(failed.stderr);
  expect((await sandbox.cli(['diagnose', resume])).stdout).toContain(`hindcast stage --resume ${resume}`);
  sandbox.put('tx/a.jsonl', events(0));
  expect(await stage({ ...options, resume })).toMatchObject({ daysComputed: 1, daysSkipped: 1 });
  expect(await promote()).toMatchObject({ rowsOut: 5 });
});

test('both tables keep a label in the same bucket, sorted by entity and time', async () => {
  const labels = Array.from({ length: 300 }, (_, i) =>
    label(`l${i}`, `10-0${1 + (i % 2)}T0${(i * 7) % 10}:00`, { who: `c${(i * 13) % 31}` }),
  );
  const { sandbox, stage, promote } = lake(withLabels({ set: { buckets: 4 } }), { ...FILES, 'labels/a.jsonl': labels });
  await stage('v1');
  await promote();
  const bucketOf = (who) => Number.parseInt(createHash('md5').update(who).digest('hex').slice(0, 8), 16) % 4;
  const expected = labels.map(({ who, at }) => `${bucketOf(who)} ${who} ${at.slice(8, 13)}`).sort();
  for (const folder of ['staging/t__g_v1', 'training/t']) {
    const rows = await plainDuckDb(
      `SELECT concat_ws(' ', _bucket, who, strftime("at", '%dT%H')) AS place
      FROM '${sandbox.lake}/${folder}/data/*.parquet'`,
    );
    expect(rows.map(({ place }) => place)).toEqual(expected);
  }
});

test.each([
  [{ keys: {} }, {}, 'labels has no column "card", which g is keyed by'],
  [{ keys: { card: 'y' } }, {}, '"y" is boolean in labels, but "card" is string in tx'],
  [{ keys: { crad: 'who' } }, {}, 'trainingSets.t.keys.crad: is not a column'],
  [{ keys: { card: 'id' } }, {}, 'no label matches'],
  [{}, { trainingSet: 'tt' }, '"tt" is not a training set'],
  [{}, { maxAge: '1d' }, 'maxAge limits the age of a gold row'],
  [{}, { align: 'lates' }, 'Did you mean "latest"?'],
])('with %j and %j, stage says: %s', (set, more, message) =>
  expect(lake(withLabels({ set })).stage('v1', more)).rejects.toThrow(message),
);
