// EMR Serverless, as its API and as Step Functions' .sync integration.
import { join } from 'node:path';
import { cachedJar, cachedProgram, cachedSparkHome, ICEBERG_PACKAGE } from '../../../lib/engines/spark/setup';
import { AWS_JARS } from '../../../scripts/test-tools';
import { runProcess, tempFolder } from '../sandbox';
import { QUICK } from '../spark';
import { WarmSpark } from '../warm-spark';
import { EmrApplication, isAlive } from './emr-application';
import { readRequest } from './emr-requests';
import { jobKeyUses } from './key-uses';
import { credentialsOf } from './lambdas';
import { failure, roleOf } from './policies';
import { arn } from './template';

const camelCase = (value) =>
  value?.constructor?.name === 'Object'
    ? Object.fromEntries(
        Object.entries(value).map(([key, inner]) => [key[0].toLowerCase() + key.slice(1), camelCase(inner)]),
      )
    : value;

const APPLICATION_ARN = arn('emr-serverless', '/applications/00app');
const PAGE_SIZE = 50;

export class Emr {
  /** Does a job's work, and throws its `stateDetails` to fail it. Tests replace it. */
  work = (job) => this.spark(job);
  /** Called as the API is, and may throw in its place. */
  beforeStart = (_request) => {};

  constructor(private readonly cloud) {
    const [properties] = cloud.deployed.all('EMRServerless::Application');
    this.application = new EmrApplication(properties, (job) => this.work(job));
  }

  get jobs() {
    return this.application.jobs;
  }

  get peakVcpus() {
    return this.application.peakVcpus;
  }

  get executorsLost() {
    return this.warm?.executorsLost ?? 0;
  }

  /** What EMR brings to every job: the jars and an s3:// reader. */
  private get platform() {
    const platform = {
      'driver.extraClassPath': [ICEBERG_PACKAGE, ...AWS_JARS].map(cachedJar).join(':'),
      'ui.enabled': false,
      'log.level': 'WARN',
      'hadoop.fs.s3.impl': 'org.apache.hadoop.fs.s3a.S3AFileSystem',
      'hadoop.fs.s3a.endpoint': this.cloud.url,
      'hadoop.fs.s3a.endpoint.region': 'us-east-1',
      'hadoop.fs.s3a.path.style.access': true,
      'hadoop.fs.s3a.aws.credentials.provider':
        'software.amazon.awssdk.auth.credentials.EnvironmentVariableCredentialsProvider',
      'sql.catalog.hindcast.glue.endpoint': this.cloud.url,
      'sql.catalog.hindcast.s3.endpoint': this.cloud.url,
      'sql.catalog.hindcast.s3.path-style-access': true,
    };
    return [...QUICK, ...Object.entries(platform).map(([key, value]) => `spark.${key}=${value}`)];
  }

  /** From now on, jobs run in one JVM that stays up, with the job role's credentials. */
  keepWarm(options = {}) {
    this.warm?.close();
    const credentials = credentialsOf(roleOf(this.cloud.outputs.JobRoleArn), this.cloud.url);
    this.warm = new WarmSpark(this.platform, credentials, options);
    this.work = async ({ jobDriver }) => {
      if (await this.warm.run(...jobDriver.sparkSubmit.entryPointArguments))
        throw new Error('Job failed. ExitCode: 1.');
    };
  }

  /** As `keepWarm`, with two real executors. Each of the next `jobs` jobs that write a table loses both midway. */
  loseExecutors(jobs = Number.POSITIVE_INFINITY) {
    this.keepWarm({ losses: jobs });
  }

  /** Real Spark in a fresh JVM, with the job's own arguments. */
  async spark({ role, jobDriver }, python = cachedProgram('python')) {
    const { entryPoint, entryPointArguments, sparkSubmitParameters } = jobDriver.sparkSubmit;
    const own = sparkSubmitParameters.replace(
      '/usr/share/aws/iceberg/lib/iceberg-spark4-runtime.jar',
      cachedJar(ICEBERG_PACKAGE),
    );
    const args = ['--master', 'local[2]', ...this.platform.flatMap((setting) => ['--conf', setting])];
    const env = {
      ...credentialsOf(role, this.cloud.url),
      SPARK_HOME: cachedSparkHome(),
      PYSPARK_PYTHON: python,
      SPARK_LOCAL_IP: '127.0.0.1',
    };
    const submit = join(cachedSparkHome(), 'bin/spark-submit');
    const { code, stdout, stderr } = await runProcess(
      submit,
      [...args, ...own.split(' '), entryPoint, ...entryPointArguments],
      { cwd: tempFolder(), env },
    );
    if (code !== 0)
      throw new Error(
        `Job failed. ExitCode: ${code}. ${`${stderr}${stdout}`.match(/^.*(Error|Exception)\b.*$/gm)?.at(-1)}`,
      );
  }

  /** In place of Spark: every unit succeeds, but for those that `errorOf` fails. `perform` gives a report's rows. */
  async pretend(job, errorOf = (_steps) => undefined, perform = async (_step, _plan) => []) {
    const [location, result] = job.jobDriver.sparkSubmit.entryPointArguments;
    const plan = JSON.parse(await this.cloud.read(location));
    const units = [];
    for (const steps of plan.units) {
      const unit = { reports: {}, commits: {}, headers: {}, seconds: 1, error: errorOf(steps) };
      for (const step of steps) {
        const rows = await perform(step, plan);
        if (step.op === 'report' || step.op === 'store') unit.reports[step.name] = rows;
        if (step.op === 'replace') unit.commits[step.name] = `${this.jobs.length}:${this.jobs.length}`;
      }
      units.push(unit);
    }
    await this.cloud.write(result, JSON.stringify({ units }));
    if (units.some(({ error }) => error)) throw new Error('Job failed. ExitCode: 1.');
  }

  /** `submitter` is a role. The person at the keyboard may do anything, and is left out. */
  private start(request, submitter?) {
    this.beforeStart(request);
    const { conf, atStart, atMost } = readRequest(request);
    const known = this.jobs.find(({ clientToken }) => clientToken === request.clientToken);
    if (known) return known;
    const role = roleOf(request.executionRoleArn);
    const roles = submitter ? [submitter, role] : [role];
    for (const use of jobKeyUses(this.application.properties, APPLICATION_ARN, roles))
      this.cloud.policies.checkKey(...use);
    return this.application.submit({ ...request, conf, role, atStart, atMost, vcpus: atMost.cpu });
  }

  private startForTask(request, role) {
    try {
      return this.start(request, role);
    } catch (error) {
      throw error.name.includes('.') ? error : failure(`EMRServerless.${error.name}`, error.message);
    }
  }

  async runAsTask(role, parameters) {
    const request = camelCase(parameters);
    const application = arn('emr-serverless', `/applications/${request.applicationId}`);
    const { policies } = this.cloud;
    policies.check(role, 'emr-serverless:StartJobRun', application);
    policies.check(role, 'iam:PassRole', request.executionRoleArn, {
      'iam:PassedToService': 'emr-serverless.amazonaws.com',
    });
    for (const action of ['GetJobRun', 'CancelJobRun'])
      policies.check(role, `emr-serverless:${action}`, `${application}/jobruns/00job`);
    for (const action of ['PutRule', 'PutTargets', 'DescribeRule']) {
      policies.check(role, `events:${action}`, arn('events', 'rule/StepFunctionsGetEventsForEMRServerlessJobRule'));
    }
    const job = await this.startForTask(request, role).ended;
    if (job.state !== 'SUCCESS')
      throw job.outlasted ?? failure('States.TaskFailed', 'The shape of this cause is not documented.');
    return { undocumented: true };
  }

  operationOf({ method, url }) {
    if (!url.pathname.includes('/jobruns')) return method === 'GET' ? 'GetApplication' : 'StopApplication';
    const isOne = !url.pathname.endsWith('/jobruns');
    return { POST: 'StartJobRun', DELETE: 'CancelJobRun', GET: isOne ? 'GetJobRun' : 'ListJobRuns' }[method];
  }

  private jobAt({ pathname }) {
    return this.jobs.find(({ id }) => pathname.endsWith(`/${id}`));
  }

  GetApplication() {
    const { Name, ReleaseLabel, Architecture, MaximumCapacity } = this.application.properties;
    const facts = camelCase({ Name, ReleaseLabel, Architecture, MaximumCapacity });
    return { application: { applicationId: '00app', arn: APPLICATION_ARN, state: this.application.look(), ...facts } };
  }

  StopApplication() {
    this.application.stop();
  }

  StartJobRun(request) {
    return { jobRunId: this.start(request).id };
  }

  GetJobRun(_, { url }) {
    const job = this.jobAt(url);
    return {
      jobRun: {
        state: ['SUBMITTED', 'QUEUED', 'SCHEDULED', 'RUNNING'][job.looks++] ?? job.state,
        stateDetails: job.stateDetails,
        queuedDurationMilliseconds: job.queuedMs,
        totalExecutionDurationSeconds: job.ranMs && Math.floor(job.ranMs / 1000),
      },
    };
  }

  ListJobRuns(_, { url }) {
    const states = url.searchParams.getAll('states');
    const found = this.jobs.filter(({ state }) => states.length === 0 || states.includes(state));
    const from = Number(url.searchParams.get('nextToken') ?? 0);
    const to = from + PAGE_SIZE;
    const jobRuns = found
      .slice(from, to)
      .map(({ id, name, state, stateDetails }) => ({ id, name, state, stateDetails }));
    // A state that has been seen does not go back.
    for (const job of found.slice(from, to)) if (!isAlive(job)) job.looks = Number.POSITIVE_INFINITY;
    for (const job of this.jobs) if (job.state === 'CANCELLING') this.application.end(job, 'CANCELLED');
    return { jobRuns, nextToken: to < found.length ? String(to) : undefined };
  }

  CancelJobRun(_, { url }) {
    this.jobAt(url).state = 'CANCELLING';
  }
}
