import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { GetTablesCommand, GlueClient } from '@aws-sdk/client-glue';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { doctor } from '../../lib';
import { ACCOUNT_STATEMENT, addAccount } from '../support/aws/account';
import { Cloud } from '../support/aws/cloud';
import { failure, roleOf } from '../support/aws/policies';
import { arn } from '../support/aws/template';
import { longTest } from '../support/long';
import { describeWithSpark } from '../support/needs';
import { dates, definitions, event, runProcess, tempFolder } from '../support/sandbox';
import { until } from '../support/until';

const config = definitions({ source: { path: 'bronze/**/*.jsonl' } });

/** As docs/doctor.md lists them. */
const READ_PERMISSIONS = [
  'servicequotas:GetServiceQuota',
  'servicequotas:GetAWSDefaultServiceQuota',
  'emr-serverless:GetApplication',
  'sagemaker:DescribeFeatureGroup',
  's3:GetObject',
  's3:ListBucket',
  'iam:SimulatePrincipalPolicy',
  'dynamodb:DescribeTable',
  'kms:DescribeKey',
  'kms:GetKeyPolicy',
  'states:DescribeStateMachine',
  'sns:GetTopicAttributes',
  'sns:ListSubscriptionsByTopic',
];

describeWithSpark('doctor', () => {
  const environment = { ...process.env };
  let cloud: Cloud;
  let account: ReturnType<typeof addAccount>;
  let key: { KeyState: string; statements: object[] };

  async function problems(options = {}) {
    const report = await doctor({ stack: 'Test', ...options });
    const found = report.findings.filter(({ status }) => status !== 'ok');
    expect(found.filter(({ fix }) => !fix)).toEqual([]);
    expect(report.ok).toBe(!found.some(({ status }) => status === 'failure'));
    return found;
  }
  const finding = (check, status, message, more = {}) =>
    expect.objectContaining({ check, status, message: expect.stringContaining(message), ...more });
  const having = (text) => expect.stringContaining(text);

  function change(double, operation, changed) {
    const own = double[operation].bind(double);
    double[operation] = async (...args) => changed(await own(...args));
  }
  const changeApplication = (facts) =>
    change(cloud.emr, 'GetApplication', ({ application }) => ({ application: { ...application, ...facts } }));
  const putFile = (name, more) =>
    cloud.s3.send(new PutObjectCommand({ Bucket: cloud.outputs.Bucket, Key: `bronze/${name}`, Body: '{}', ...more }));

  function takeFromRole(roleArn, isTaken) {
    for (const { Roles, PolicyDocument } of cloud.policies.policies) {
      if (Roles.includes(roleOf(roleArn)))
        PolicyDocument.Statement = PolicyDocument.Statement.filter((statement) => !isTaken(JSON.stringify(statement)));
    }
  }
  function actWith(actions) {
    const Statement = [
      { Effect: 'Allow', Action: ['cloudformation:DescribeStacks', 'kms:Decrypt', ...actions], Resource: '*' },
    ];
    cloud.policies.policies = cloud.policies.policies.filter(({ Roles }) => Roles[0] !== 'Operator');
    cloud.policies.policies.push({ Roles: ['Operator'], PolicyDocument: { Statement } });
    process.env.AWS_ACCESS_KEY_ID = 'Operator';
  }

  beforeAll(async () => {
    cloud = await Cloud.deploy(config, {
      props: (cdk, app) => ({
        architecture: 'X86_64',
        alarmEmail: 'team@example.com',
        encryptionKey: new cdk.aws_kms.Key(new cdk.Stack(app, 'Keys'), 'Key'),
      }),
    });
    // A client reads its credentials when it is first used.
    await cloud.keys();
  });
  beforeEach(async () => {
    await cloud.reset();
    account = addAccount(cloud);
    account.sns.subscriptions[0].isConfirmed = true;
    key = Object.values(account.kms.keys).find(({ KeyManager }) => KeyManager === 'CUSTOMER');
    await cloud.put('dt=2025-10-01/a.jsonl', [event('a', '10-01T10:00')]);
    process.env.AWS_ENDPOINT_URL = cloud.url;
  });
  afterEach(() => {
    process.env.AWS_ACCESS_KEY_ID = environment.AWS_ACCESS_KEY_ID;
    process.env.AWS_ENDPOINT_URL = environment.AWS_ENDPOINT_URL;
    cloud.expectInBounds();
  });
  afterAll(() => cloud.close());

  test('a healthy stack passes every check, and no job is started', async () => {
    const { code, stdout } = await cloud.cli('doctor', '--stack', 'Test', '--json');
    const { ok, findings } = JSON.parse(stdout);
    expect(findings.map(({ check, status }) => `${check}: ${status}`)).toEqual(
      ['quota', 'application', 'feature groups', 'sources', 'key', 'alarms'].map((check) => `${check}: ok`),
    );
    expect([code, ok, cloud.emr.jobs]).toEqual([0, true, []]);
  });

  test('a failure is printed with its fix and exits 1, and a warning exits 0', async () => {
    account.sns.subscriptions = [];
    expect(await cloud.cli('doctor', '--stack', 'Test')).toMatchObject({ code: 0, stdout: having('1 warning.') });
    account.servicequotas.vcpus = 8;
    const { code, stdout } = await cloud.cli('doctor', '--stack', 'Test');
    expect(code).toBe(1);
    expect(stdout).toMatch(
      /FAILS +EMR Serverless's quota .* is 8.*\n +Fix: Deploy with maxVcpus: 8.*\n +aws service-quotas/,
    );
    expect(stdout).toContain('--quota-code L-D05C8A75 --desired-value 16 --region us-east-1');
  });

  test('it needs a stack that exists, and that has the outputs', async () => {
    expect(await cloud.cli('doctor')).toMatchObject({ code: 2, stderr: having('Name one with --stack') });
    await expect(doctor({ stack: 'Other' })).rejects.toThrow('There is no stack Other');
    change(cloud.doubles.cloudformation, 'DescribeStacks', (xml) => xml.replace('>MaxVcpus<', '>Other<'));
    await expect(doctor({ stack: 'Test' })).rejects.toThrow('deploy it again');
  });

  test('a quota below one job says that none can run', async () => {
    account.servicequotas.vcpus = 4;
    expect(await problems()).toEqual([finding('quota', 'failure', 'No job can run')]);
  });

  test.each([
    [{ state: 'TERMINATED' }, 'failure', 'has been deleted'],
    [{ autoStartConfiguration: { enabled: false } }, 'failure', 'does not start itself'],
    [{ releaseLabel: 'emr-7.14.0' }, 'failure', 'jobs need Spark 4'],
    [{ architecture: 'ARM64' }, 'warning', 'AWS does not say'],
    [{ maximumCapacity: { cpu: '8 vCPU', memory: '120 GB' } }, 'failure', 'capped at 8 vCPU'],
    [{ maximumCapacity: { cpu: '16 vCPU', memory: '64 GB' } }, 'failure', 'and 64 GB'],
  ])('an application with %j is a %s', async (facts, status, message) => {
    changeApplication(facts);
    expect(await problems()).toEqual([finding('application', status, message)]);
  });

  test.each([
    [
      { FeatureGroupStatus: 'CreateFailed', FailureReason: 'No key.' },
      'failure',
      'CreateFailed',
      { detail: 'No key.' },
    ],
    [{ FeatureGroupStatus: 'Creating' }, 'warning', 'still being created', {}],
    [{ RecordIdentifierFeatureName: 'id' }, 'failure', 'its identifier is id, not card', {}],
    [{ FeatureDefinitions: [{ FeatureName: 'card', FeatureType: 'Integral' }] }, 'failure', 'card is Integral', {}],
    [{ FeatureDefinitions: [] }, 'failure', 'it lacks', {}],
    [{ OfflineStoreStatus: { Status: 'Blocked', BlockedReason: 'No.' } }, 'failure', 'offline', { detail: 'No.' }],
  ])('a feature group with %j is a %s', async (facts, status, message, more) => {
    change(cloud.featureStore, 'DescribeFeatureGroup', (group) => ({ ...group, ...facts }));
    expect(await problems()).toEqual([finding('feature groups', status, message, more)]);
  });

  test('a feature group that was deleted is a failure', async () => {
    cloud.featureStore.groups.clear();
    expect(await problems()).toEqual([finding('feature groups', 'failure', 'Test-g-v1 does not exist')]);
  });

  describe('a source', () => {
    test('with no matching file fails, shows what is there, and only warns once something is imported', async () => {
      await cloud.remove('dt=2025-10-01/a.jsonl');
      await putFile('a.csv');
      const command = `aws s3 sync FOLDER s3://${cloud.outputs.Bucket}/bronze/ --region us-east-1`;
      expect(await problems()).toEqual([finding('sources', 'failure', 'bronze/a.csv', { command })]);
      await putFile('_landed/tx/import/a.jsonl.gz');
      expect(await problems()).toEqual([finding('sources', 'warning', 'no file matches')]);
    });

    test('in a bucket that does not exist fails', async () => {
      const { DefinitionsUri } = cloud.outputs;
      await cloud.write(DefinitionsUri, (await cloud.read(DefinitionsUri)).replaceAll('bronze/**', 's3://absent/**'));
      expect(await problems()).toEqual([finding('sources', 'failure', 'does not exist')]);
    });

    test('with many folders is sampled in 20 requests, and is not failed for what was not seen', async () => {
      for (let index = 10; index < 40; index++) await putFile(`${index}/a.csv`);
      actWith(READ_PERMISSIONS);
      const checked = jest.spyOn(cloud.policies, 'check');
      expect(await problems()).toEqual([finding('sources', 'unchecked', 'none of the first files')]);
      expect(checked.mock.calls.filter(([, action]) => action === 's3:ListBucket')).toHaveLength(20);
    });

    test('with archived files fails until it has been loaded; instant retrieval is no archive', async () => {
      await putFile('b.jsonl', { StorageClass: 'GLACIER_IR' });
      expect(await problems()).toEqual([]);
      await putFile('b.jsonl', { StorageClass: 'DEEP_ARCHIVE' });
      const command = having('restore-object');
      expect(await problems()).toEqual([finding('sources', 'failure', 'DEEP_ARCHIVE (1 of 2 files', { command })]);
      cloud.emr.work = (job) => cloud.emr.pretend(job);
      await cloud.execute({ ...dates('10-01'), skipGold: true });
      expect(await problems()).toEqual([finding('sources', 'warning', 'DEEP_ARCHIVE')]);
    });

    test('that the job role may not read fails', async () => {
      takeFromRole(cloud.outputs.JobRoleArn, (statement) => statement.includes('/bronze/'));
      expect(await problems()).toEqual([finding('sources', 'failure', 'the job role may not read')]);
    });

    test("under another key fails, until that key's policy has the statement that is shown", async () => {
      const statements = [ACCOUNT_STATEMENT];
      const SSEKMSKeyId = account.kms.add('other', statements);
      await putFile('dt=2025-10-01/a.jsonl', { ServerSideEncryption: 'aws:kms', SSEKMSKeyId });
      expect(await problems()).toEqual([finding('sources', 'failure', 'key/other', { fix: having('encryptionKey') })]);
      statements.pop();
      const [{ fix }] = await problems();
      statements.push(JSON.parse(fix.slice(fix.indexOf('{'))));
      expect(await problems()).toEqual([]);
    });
  });

  describe('the key', () => {
    test.each([
      ['Disabled', 'kms enable-key'],
      ['PendingDeletion', 'kms cancel-key-deletion'],
    ])('fails when it is %s', async (KeyState, command) => {
      key.KeyState = KeyState;
      expect(await problems()).toEqual([finding('key', 'failure', KeyState, { command: having(command) })]);
    });

    test('with the default policy refuses three services, and the statements shown mend it', async () => {
      key.statements = [ACCOUNT_STATEMENT];
      const found = await problems();
      expect(found).toEqual(
        ['emr-serverless.', 'logs.us-east-1.', 'cloudwatch.'].map((name) => finding('key', 'failure', name)),
      );
      key.statements.push(...found.map(({ fix }) => JSON.parse(fix.slice(fix.indexOf('{')))));
      expect(await problems()).toEqual([]);
    });

    test('fails where EMR is let in for another application, or a statement denies the job role', async () => {
      const Principal = { Service: 'emr-serverless.amazonaws.com' };
      const Condition = { ArnLike: { 'aws:SourceArn': arn('emr-serverless', '/applications/00other') } };
      key.statements = [
        ...key.statements.filter((statement) => !JSON.stringify(statement).includes(Principal.Service)),
        { Effect: 'Allow', Principal, Action: 'kms:*', Resource: '*', Condition },
        { Effect: 'Deny', Principal: { AWS: cloud.outputs.JobRoleArn }, Action: 'kms:Decrypt', Resource: '*' },
      ];
      expect(await problems()).toEqual([
        finding('key', 'failure', Principal.Service),
        finding('key', 'failure', 'the job role'),
      ]);
    });

    test('fails where the state machine lacks it, as in the first release, and says to deploy', async () => {
      takeFromRole(cloud.deployed.all('StepFunctions::StateMachine')[0].RoleArn, (text) => text.includes('kms:'));
      expect(await problems()).toEqual([finding('key', 'failure', 'state machine', { fix: having('Deploy with') })]);
    });

    test("that ignores the roles' own policies fails the jobs' roles, and warns of the rest", async () => {
      key.statements = key.statements.filter(({ Principal }) => Principal.Service);
      expect((await problems()).map(({ status }) => status)).toEqual(['failure', 'failure', 'warning']);
    });

    test('fails when it has been deleted', async () => {
      account.kms.keys = {};
      expect(await problems()).toEqual([finding('key', 'failure', 'has been deleted')]);
    });

    test('is not looked into where AWS manages it', async () => {
      Object.assign(key, { KeyManager: 'AWS', statements: [] });
      expect(await problems()).toEqual([]);
    });
  });

  test('alarms warn of absent or unconfirmed subscribers, and fail with no topic or the key aws/sns', async () => {
    const { sns } = account;
    sns.subscriptions.push({ Protocol: 'https', Endpoint: 'https://pager.example.com/secret' });
    expect(await problems()).toEqual([finding('alarms', 'warning', 'an https endpoint has not confirmed')]);
    sns.subscriptions = [];
    sns.topics[cloud.outputs.AlarmTopicArn].KmsMasterKeyId = 'alias/aws/sns';
    expect(await problems()).toEqual([
      finding('alarms', 'warning', 'No one', { command: having('sns subscribe') }),
      finding('alarms', 'failure', 'aws/sns'),
    ]);
    sns.topics = {};
    expect(await problems()).toEqual([finding('alarms', 'failure', 'does not exist')]);
  });

  test('each permission that the caller lacks is named, and stops no other check', async () => {
    actWith(READ_PERMISSIONS);
    expect(await problems()).toEqual([]);
    for (const lacking of READ_PERMISSIONS) {
      actWith(READ_PERMISSIONS.filter((permission) => permission !== lacking));
      const { ok, findings } = await doctor({ stack: 'Test' });
      const named = findings.filter(({ status }) => status !== 'ok').map(({ permissions }) => String(permissions));
      expect([ok, ...new Set(named)]).toEqual([true, lacking]);
      expect(new Set(findings.map(({ check }) => check)).size).toBe(6);
    }
    cloud.policies.denied.length = 0;
  });

  test('a service that fails leaves its check open, with its words', async () => {
    cloud.doubles.servicequotas.GetServiceQuota = () => Promise.reject(failure('IllegalArgumentException', 'Oops'));
    expect(await problems()).toEqual([finding('quota', 'unchecked', 'Could not check', { detail: 'Oops' })]);
  });

  describe('--smoke', () => {
    const smoke = (options) => problems({ smoke: true, ...options });
    const readsBack = (row) => (job) => cloud.emr.pretend(job, undefined, async () => [row]);

    async function leftovers() {
      const glue = new GlueClient({ endpoint: cloud.url });
      const { TableList } = await glue.send(new GetTablesCommand({ DatabaseName: 'test_staging' }));
      // Hadoop leaves an empty object for a folder, which expires.
      return [...TableList, ...(await cloud.keys()).filter((name) => !/^bronze\/|^checkpoints\/.*\/$/.test(name))];
    }

    test('says that a Python with no DuckDB ran plain Spark SQL, and that it runs DuckDB from the wheels', async () => {
      const bare = tempFolder();
      await runProcess('python3', ['-m', 'venv', '--without-pip', bare]);
      const python = join(bare, 'bin/python');
      cloud.emr.work = (job) => cloud.emr.spark(job, python);
      const detail = expect.stringMatching(/Python 3\.\d+.* cannot import duckdb: No module named 'duckdb'/);
      expect(await smoke()).toEqual([finding('smoke job', 'warning', 'plain Spark SQL', { detail })]);

      const version = /3\.\d+/.exec((await runProcess(python, ['-V'])).stdout)[0];
      const { executable, uri } = cloud.wheels.find((wheel) => wheel.executable.includes(version));
      const packed = await runProcess(executable[0], executable.slice(1), { env: { TMPDIR: tempFolder() } });
      await cloud.write(uri, readFileSync(packed.stdout.trim()));
      const { stdout } = await cloud.cli('doctor', '--stack', 'Test', '--smoke');
      expect(stdout).toMatch(/A job wrote 100 rows.*DuckDB ran in the job's tasks/s);
      expect(cloud.emr.jobs[1].conf).toMatchObject({ 'spark.executor.memoryOverhead': '9g' });
      expect(await leftovers()).toEqual([]);
    });

    longTest('writes and reads a table on real Spark, and removes it, also where the job then fails', async () => {
      let written = [];
      cloud.emr.work = async (job) => {
        await cloud.emr.spark(job);
        written = await leftovers();
      };
      const { code, stdout } = await cloud.cli('doctor', '--stack', 'Test', '--smoke');
      expect({ code, stdout }).toEqual({ code: 0, stdout: having('A job wrote 100 rows to Iceberg, and read them') });
      expect(written).toEqual(
        expect.arrayContaining([expect.objectContaining({ Name: having('doctor_') }), having('.parquet')]),
      );
      expect(await leftovers()).toEqual([]);

      cloud.emr.work = async (job) => {
        await cloud.emr.spark(job);
        throw new Error('The driver was lost.');
      };
      expect(await smoke()).toEqual([finding('smoke job', 'failure', 'does not know')]);
      expect(await leftovers()).toEqual([]);
    });

    test("runs as the job role, settles the architecture's warning, and holds the job to its rows", async () => {
      changeApplication({ architecture: 'ARM64' });
      cloud.emr.work = readsBack({ count: 100, sum: 5050 });
      expect(await smoke()).toEqual([]);
      expect(cloud.emr.jobs).toMatchObject([
        { executionRoleArn: cloud.outputs.JobRoleArn, executionTimeoutMinutes: 15 },
      ]);
      cloud.emr.work = readsBack({ count: 99, sum: 4950 });
      expect(await smoke()).toContainEqual(finding('smoke job', 'failure', 'and read 99'));
      expect(await leftovers()).toEqual([]);
    });

    test('a job that dies, and one whose step fails, are explained, with their logs', async () => {
      const detail = 'File file:/usr/share/aws/iceberg/lib/iceberg-spark4-runtime.jar does not exist';
      const log = having('aws logs tail');
      cloud.emr.work = () => Promise.reject(new Error(detail));
      expect(await smoke()).toEqual([finding('smoke job', 'failure', "Iceberg's jar", { detail, log })]);
      cloud.emr.work = (job) => cloud.emr.pretend(job, () => 'Insufficient Lake Formation permission(s)');
      const command = having('lakeformation grant-permissions');
      expect(await smoke()).toEqual([finding('smoke job', 'failure', 'Lake Formation', { command, log })]);
      expect(await leftovers()).toEqual([]);
    });

    test('a job that EMR rejects for the key fails, and one that the caller may not start is not checked', async () => {
      cloud.emr.beforeStart = () => {
        throw failure('AccessDeniedException', 'emr-serverless.amazonaws.com may not perform kms:Decrypt', 403);
      };
      expect(await smoke()).toEqual([finding('smoke job', 'failure', 'a KMS key')]);
      actWith(READ_PERMISSIONS);
      const permissions = expect.arrayContaining(['emr-serverless:StartJobRun']);
      expect(await smoke()).toEqual([finding('smoke job', 'unchecked', 'not allowed', { permissions })]);
      cloud.policies.denied.length = 0;
    });

    test('a table that cannot be removed is named, with the commands that remove it', async () => {
      cloud.emr.work = readsBack({ count: 100, sum: 5050 });
      cloud.doubles.glue.DeleteTable = () => Promise.reject(failure('AccessDeniedException', 'No.'));
      expect(await smoke()).toEqual([
        finding('smoke job', 'warning', 'test_staging.doctor_', { command: having('delete-table') }),
      ]);
    });

    test('a job that cannot be followed is cancelled', async () => {
      cloud.emr.work = () => new Promise(() => {});
      cloud.emr.GetJobRun = () => Promise.reject(failure('AccessDeniedException', 'No.', 403));
      expect(await smoke()).toEqual([finding('smoke job', 'unchecked', 'could not be followed')]);
      expect([cloud.emr.jobs[0].state, await leftovers()]).toEqual(['CANCELLING', []]);
    });

    test('stopping it cancels the job, and cleans up', async () => {
      cloud.emr.work = () => new Promise(() => {});
      const stop = new AbortController();
      const found = smoke({ signal: stop.signal });
      await until(() => cloud.emr.jobs.length > 0);
      stop.abort();
      expect(await found).toEqual([finding('smoke job', 'unchecked', 'cancelled')]);
      expect([cloud.emr.jobs[0].state, await leftovers()]).toEqual(['CANCELLED', []]);
    });
  });
});
