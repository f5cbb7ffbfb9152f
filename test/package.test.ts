// The package as a user gets it: installed outside the checkout, from a tarball and from a git URL.

import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import { parse } from 'yaml';
import { longTest } from './support/long';
import { describeWithSpark, ROOT } from './support/needs';
import { definitions, runProcess, tempFolder } from './support/sandbox';
import { QUICK, readIceberg, SPARK_TIMEOUT_MS } from './support/spark';

jest.setTimeout(SPARK_TIMEOUT_MS);

const SOURCES =
  'bin lambda lib python scripts .gitignore .npmrc LICENSE README.md ' +
  'package.json package-lock.json tsconfig.json tsconfig.build.json';
const ENV = { npm_config_prefer_offline: 'true', npm_config_audit: 'false', npm_config_fund: 'false' };
const BACKFILL = 'npx --no hindcast backfill --start-date 2025-10-01 --end-date 2025-10-03';

async function sh(cwd, script, ...args) {
  const { code, stdout, stderr } = await runProcess('sh', ['-ec', script, 'sh', ...args], { cwd, env: ENV });
  if (code !== 0) throw new Error(`${script} exited ${code}: ${stdout}${stderr}`);
  return stdout;
}

async function installAndBackfill(from) {
  const folder = tempFolder();
  await sh(folder, `npm init -y; npm install "$1"; npx --no hindcast init; ${BACKFILL}`, from);
  const rows = await sh(
    folder,
    'npx --no hindcast query --json "$1"',
    'SELECT count(*) AS n, sum(amount) AS spent FROM gold.features_v1',
  );
  expect(JSON.parse(rows)).toEqual([{ n: 4, spent: 89.75 }]);
  return folder;
}

const filesOf = (folder) =>
  readdirSync(join(folder, 'node_modules/hindcast'), { recursive: true })
    .filter((name) => !/^node_modules|__pycache__/.test(name))
    .sort();

let packed: string;
beforeAll(async () => {
  const folder = tempFolder();
  // The other tests are using dist/, which a build would replace.
  const [{ filename }] = JSON.parse(await sh(ROOT, 'npm pack --json --ignore-scripts --pack-destination "$1"', folder));
  packed = await installAndBackfill(join(folder, filename));
});

longTest('from a git URL it builds itself, runs, and has the files of the tarball', async () => {
  const repository = tempFolder();
  for (const name of SOURCES.split(' ')) cpSync(join(ROOT, name), join(repository, name), { recursive: true });
  await sh(
    repository,
    'git init -q; git add .; ' +
      'git -c user.name=test -c user.email=test@example.test -c commit.gpgsign=false commit -qm test',
  );
  expect(filesOf(await installAndBackfill(`git+file://${repository}`))).toEqual(filesOf(packed));
});

test("the CDK is a peer, and with it init's app type-checks and synthesizes with bundled Lambdas", async () => {
  expect(existsSync(join(packed, 'node_modules/aws-cdk-lib'))).toBe(false);
  await sh(
    packed,
    'npm install aws-cdk-lib constructs aws-cdk tsx @types/node@20; npx --no cdk synth --quiet --no-notices',
  );
  const out = join(packed, 'cdk.out');
  const template = readFileSync(
    join(
      out,
      readdirSync(out).find((name) => name.endsWith('.template.json')),
    ),
    'utf8',
  );
  expect(template).toContain('AWS::StepFunctions::StateMachine');
  expect(readdirSync(out, { recursive: true }).filter((name) => /^asset\.\w+\/index\.js$/.test(name))).not.toEqual([]);

  writeFileSync(
    join(packed, 'wrong.ts'),
    "import { backfill } from 'hindcast';\n// @ts-expect-error\nbackfill({ startDate: 1 });\n",
  );
  await sh(
    packed,
    '"$1" --noEmit --strict --skipLibCheck --module preserve --types node app.ts hindcast.config.ts wrong.ts',
    join(ROOT, 'node_modules/.bin/tsc'),
  );
});

test('its JSON Schema takes the examples, and refuses mistakes', () => {
  const isValid = new Ajv({ allowUnionTypes: true }).compile(
    createRequire(join(packed, 'package.json'))('hindcast/schema.json'),
  );
  for (const name of ['activity', 'delays', 'firestore', 'flights', 'taxi'])
    expect([name, isValid(parse(readFileSync(join(ROOT, 'examples', name, 'hindcast.config.yaml'), 'utf8')))]).toEqual([
      name,
      true,
    ]);
  const features = [
    { agg: 'count', window: '1h' },
    { agg: 'count', window: '1 hour' },
    { agg: 'total', window: '1h' },
    { agg: 'count' },
    { exp: '1' },
  ];
  expect(features.map((n) => isValid(definitions({ features: { n } })))).toEqual([true, false, false, false, false]);
});

describeWithSpark('installed, with --engine spark', () => {
  test('it finds its runner', async () => {
    await sh(
      packed,
      `${BACKFILL} --engine spark --skip-gold "$@"`,
      ...QUICK.flatMap((setting) => ['--spark-conf', setting]),
    );
    const [{ rows }] = await readIceberg([join(packed, '.hindcast/spark/warehouse/silver/events')]);
    expect(rows.map(({ event_id }) => event_id).sort()).toEqual(['e1', 'e2', 'e3', 'e4']);
  });
});
