// What EMR Serverless accepts in a StartJobRun request, and the workers that the request asks for.
import { failure } from './policies';

/** By vCPUs: the least and the most GB that a worker may have, overhead included, and the step between. */
const WORKER_GB = { 1: [2, 8, 1], 2: [4, 16, 1], 4: [8, 30, 1], 8: [16, 60, 4], 16: [32, 120, 8] };
const LONGEST_JOB_MINUTES = 10_080;
const DEFAULT_EXECUTORS = 3;

const invalid = (message) => failure('ValidationException', message);

function workerOf(conf, kind) {
  const cpu = Number(conf[`spark.${kind}.cores`] ?? 4);
  const heapGb = Number.parseInt(conf[`spark.${kind}.memory`] ?? '14g', 10);
  const disk = Number.parseInt(conf[`spark.emr-serverless.${kind}.disk`] ?? '20G', 10);
  if (!WORKER_GB[cpu]) throw invalid(`No ${kind} has ${cpu} vCPUs.`);
  const [least, most, step] = WORKER_GB[cpu];
  const overheadGb = Number.parseInt(conf[`spark.${kind}.memoryOverhead`], 10) || Math.max(0.375, heapGb / 10);
  const memory = Math.ceil((heapGb + overheadGb) / step) * step;
  if (memory < least || memory > most) throw invalid(`No ${kind} of ${cpu} vCPUs has ${memory} GB.`);
  if (disk < 20 || disk > 200) throw invalid(`No ${kind} has a disk of ${disk} GB.`);
  return { cpu, memory, disk };
}

function checkLimits({ clientToken, name = '', executionTimeoutMinutes = 720, jobDriver }) {
  const { entryPoint, entryPointArguments = [], sparkSubmitParameters = '' } = jobDriver.sparkSubmit;
  const holds = {
    clientToken: /^[\w.-]{1,64}$/.test(clientToken),
    name: name.length <= 256,
    executionTimeoutMinutes: executionTimeoutMinutes >= 1 && executionTimeoutMinutes <= LONGEST_JOB_MINUTES,
    entryPoint: entryPoint.length <= 4096,
    entryPointArguments:
      entryPointArguments.length <= 1024 && entryPointArguments.every((each) => each.trim() && each.length <= 10_280),
    sparkSubmitParameters: sparkSubmitParameters.length <= 102_400,
  };
  for (const [key, isValid] of Object.entries(holds)) if (!isValid) throw invalid(`${key} is out of bounds.`);
}

/** The job's settings, with what its workers take when it starts and when it has all that it may have. */
export function readRequest(request) {
  checkLimits(request);
  const { sparkSubmitParameters = '' } = request.jobDriver.sparkSubmit;
  const settings = [...sparkSubmitParameters.matchAll(/--conf (\S+?)=(\S+)/g)];
  const conf = Object.fromEntries(settings.map((match) => match.slice(1)));
  const driver = workerOf(conf, 'driver');
  const executor = workerOf(conf, 'executor');
  const withExecutors = (count) =>
    Object.fromEntries(Object.keys(driver).map((key) => [key, driver[key] + count * executor[key]]));
  const initial = Math.max(
    conf['spark.executor.instances'] ?? DEFAULT_EXECUTORS,
    conf['spark.dynamicAllocation.initialExecutors'] ?? DEFAULT_EXECUTORS,
  );
  const most = Number(conf['spark.dynamicAllocation.maxExecutors'] ?? Number.POSITIVE_INFINITY);
  return { conf, atStart: withExecutors(initial), atMost: withExecutors(most) };
}
