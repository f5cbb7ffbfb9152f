// EMR Serverless, as its API and as Step Functions' .sync integration.
import { join } from 'node:path';
import { cachedJar, cachedProgram, cachedSparkHome, ICEBERG_PACKAGE } from '../../../lib/engines/spark/setup';
import { AWS_JARS } from '../../../scripts/test-tools';
import { runProcess, tempFolder } from '../sandbox';
import { QUICK } from '../spark';
import { WarmSpark } from '../warm-spark';
import { credentialsOf } from './lambdas';
import { failure, roleOf } from './policies';
import { arn } from './template';

const camelCase = (value) =>
  value?.constructor?.name === 'Object'
    ? Object.fromEntries(
        Object.entries(value).map(([key, inner]) => [key[0].toLowerCase() + key.slice(1), camelCase(inner)]),
      )
    : value;

const isAlive = ({ state }) => !['SUCCESS', 'FAILED', 'CANCELLED'].includes(state);

/** The memory that a worker of so many vCPUs may have, overhead included. */
const WORKER_GB = { 1: [2, 8], 2: [4, 16], 4: [8, 30], 8: [16, 60] };

function vcpusOf(conf) {
  for (const worker of ['driver', 'executor']) {
    const [least, most] = WORKER_GB[conf[`spark.${worker}.cores`]];
    const gb = Number.parseInt(conf[`spark.${worker}.memory`], 10) * 1.1;
    if (gb < least || gb > most) throw failure('ValidationException', `No worker has that ${worker} size.`);
  }
  return (
    Number(conf['spark.driver.cores']) + conf['spark.executor.cores'] * conf['spark.dynamicAllocation.maxExecutors']
  );
}

export class Emr {
  jobs = [];
  /** The most vCPUs that jobs could have held at one time. */
  peakVcpus = 0;
  /** Does a job's work, and throws its `stateDetails` to fail it. Tests replace it. */
  work = (job) => this.spark(job);
  /** Called as the API is, and may throw in its place. */
  beforeStart = (_request) => {};

  constructor(private readonly cloud) {}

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
  keepWarm() {
    this.warm = new WarmSpark(this.platform, credentialsOf(roleOf(this.cloud.outputs.JobRoleArn), this.cloud.url));
    this.work = async ({ jobDriver }) => {
      if (await this.warm.run(...jobDriver.sparkSubmit.entryPointArguments))
        throw new Error('Job failed. ExitCode: 1.');
    };
  }

  /** Real Spark in a fresh JVM, with the job's own arguments. */
  async spark({ role, jobDriver }) {
    const { entryPoint, entryPointArguments, sparkSubmitParameters } = jobDriver.sparkSubmit;
    const own = sparkSubmitParameters.replace(
      '/usr/share/aws/iceberg/lib/iceberg-spark4-runtime.jar',
      cachedJar(ICEBERG_PACKAGE),
    );
    const args = ['--master', 'local[2]', ...this.platform.flatMap((setting) => ['--conf', setting])];
    const env = {
      ...credentialsOf(role, this.cloud.url),
      SPARK_HOME: cachedSparkHome(),
      PYSPARK_PYTHON: cachedProgram('python'),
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
        if (step.op === 'report') unit.reports[step.name] = rows;
        if (step.op === 'replace') unit.commits[step.name] = `${this.jobs.length}:${this.jobs.length}`;
      }
      units.push(unit);
    }
    await this.cloud.write(result, JSON.stringify({ units }));
    if (units.some(({ error }) => error)) throw new Error('Job failed. ExitCode: 1.');
  }

  private start(request) {
    this.beforeStart(request);
    const { entryPointArguments, sparkSubmitParameters } = request.jobDriver.sparkSubmit;
    if (
      !/^[\w.-]{1,64}$/.test(request.clientToken) ||
      entryPointArguments.some((each) => !each.trim() || each.length > 10_280)
    ) {
      throw failure('ValidationException', 'A bad client token or argument.');
    }
    const known = this.jobs.find(({ clientToken }) => clientToken === request.clientToken);
    if (known) return known;
    const conf = Object.fromEntries(
      [...sparkSubmitParameters.matchAll(/--conf (\S+?)=(\S+)/g)].map((match) => match.slice(1)),
    );
    const job = {
      ...request,
      conf,
      id: `00job${this.jobs.length}`,
      role: roleOf(request.executionRoleArn),
      vcpus: vcpusOf(conf),
      state: 'RUNNING',
      looks: 0,
    };
    this.jobs.push(job);
    this.peakVcpus = Math.max(
      this.peakVcpus,
      this.jobs.filter(isAlive).reduce((sum, { vcpus }) => sum + vcpus, 0),
    );
    job.ended = (async () => this.work(job))().then(
      () => Object.assign(job, { state: 'SUCCESS' }),
      // The Task's timeout leaves the job running.
      (error) =>
        Object.assign(
          job,
          error.name === 'States.Timeout' ? { outlasted: error } : { state: 'FAILED', stateDetails: error.message },
        ),
    );
    return job;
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
    const job = await this.start(request).ended;
    if (job.state !== 'SUCCESS')
      throw job.outlasted ?? failure('States.TaskFailed', 'The shape of this cause is not documented.');
    return { undocumented: true };
  }

  operationOf({ method, url }) {
    const isOne = !url.pathname.endsWith('/jobruns');
    return { POST: 'StartJobRun', DELETE: 'CancelJobRun', GET: isOne ? 'GetJobRun' : 'ListJobRuns' }[method];
  }

  private jobAt({ pathname }) {
    return this.jobs.find(({ id }) => pathname.endsWith(`/${id}`));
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
      },
    };
  }

  ListJobRuns() {
    const jobRuns = this.jobs.map(({ id, name, state, stateDetails }) => ({ id, name, state, stateDetails }));
    for (const job of this.jobs) if (job.state === 'CANCELLING') job.state = 'CANCELLED';
    return { jobRuns };
  }

  CancelJobRun(_, { url }) {
    this.jobAt(url).state = 'CANCELLING';
  }
}
