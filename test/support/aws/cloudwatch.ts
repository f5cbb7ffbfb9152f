// Evaluates synthesized alarms on data points, as CloudWatch does.
// A series is its namespace, name and exact dimensions.
const STATISTICS = {
  Sum: (values) => values.reduce((a, b) => a + b),
  Minimum: (values) => Math.min(...values),
  Maximum: (values) => Math.max(...values),
};

const seriesOf = (namespace, name, dimensions) => JSON.stringify([namespace, name, Object.entries(dimensions).sort()]);

export const point = (namespace, name, dimensions, value) => ({ series: seriesOf(namespace, name, dimensions), value });

/** The points in log lines of the embedded metric format. */
export function pointsIn(lines) {
  return lines
    .map((line) => JSON.parse(line))
    .flatMap((entry) =>
      (entry._aws?.CloudWatchMetrics ?? []).flatMap(({ Namespace, Dimensions, Metrics }) =>
        Dimensions.flatMap((keys) =>
          Metrics.map(({ Name }) => {
            if (!Number.isFinite(entry[Name]) || keys.some((key) => typeof entry[key] !== 'string'))
              throw new Error(`CloudWatch would drop ${JSON.stringify(entry)}`);
            return point(Namespace, Name, Object.fromEntries(keys.map((key) => [key, entry[key]])), entry[Name]);
          }),
        ),
      ),
    );
}

function statistic({ Namespace, MetricName, Dimensions = [] }, stat, points) {
  const series = seriesOf(
    Namespace,
    MetricName,
    Object.fromEntries(Dimensions.map(({ Name, Value }) => [Name, Value])),
  );
  const values = points.filter((each) => each.series === series).map(({ value }) => value);
  return values.length > 0 ? STATISTICS[stat](values) : Number.NaN;
}

/** NaN stands for no data. */
function valueIn(alarm, points) {
  if (!alarm.Metrics) return statistic(alarm, alarm.Statistic, points);
  const inputs = alarm.Metrics.filter(({ MetricStat }) => MetricStat);
  if (inputs.length > 10) throw new Error('An alarm takes at most ten metrics.');
  const { Expression } = alarm.Metrics.find((each) => each.Expression);
  const fill = (value, other) => (Number.isNaN(value) ? other : value);
  const values = inputs.map(({ MetricStat }) => statistic(MetricStat.Metric, MetricStat.Stat, points));
  const choose = (condition, yes, no) => (condition ? yes : no);
  const code = Expression.replaceAll(' AND ', ' && ').replaceAll(' OR ', ' || ');
  return new Function('FILL', 'IF', ...inputs.map(({ Id }) => Id), `return ${code}`)(fill, choose, ...values);
}

/** The alarms that fire after these periods, named without the stack's prefix. The last lasts as long as needed. */
export function firing(deployed, ...periods) {
  const fires = (alarm) => {
    if (alarm.ComparisonOperator !== 'GreaterThanThreshold') throw new Error(`Unknown: ${alarm.ComparisonOperator}`);
    return Array.from({ length: alarm.EvaluationPeriods }, (_, index) =>
      valueIn(alarm, periods[index] ?? periods.at(-1)),
    ).every((value) => (Number.isNaN(value) ? alarm.TreatMissingData === 'breaching' : value > alarm.Threshold));
  };
  return deployed
    .all('CloudWatch::Alarm')
    .filter(fires)
    .map(({ AlarmName }) => AlarmName.replace('Test-', ''))
    .sort();
}

/** What AWS itself would publish of a rehearsal, under the dimensions that it documents. */
export function awsPoints({ deployed, states, emr, lambdas }) {
  const [{ Name }] = deployed.all('EMRServerless::Application');
  const execution = {
    FAILED: 'ExecutionsFailed',
    TIMED_OUT: 'ExecutionsTimedOut',
    SUCCEEDED: 'ExecutionsSucceeded',
    ABORTED: 'ExecutionsAborted',
  };
  return [
    ...states.executions.map(({ status }) =>
      point('AWS/States', execution[status], { StateMachineArn: deployed.outputs.StateMachineArn }, 1),
    ),
    ...emr.jobs.map(({ state }) =>
      point(
        'AWS/EMRServerless',
        'FailedJobs',
        { ApplicationId: '00app', ApplicationName: Name },
        state === 'FAILED' ? 1 : 0,
      ),
    ),
    ...lambdas.invocations.map(({ id, failed }) => point('AWS/Lambda', 'Errors', { FunctionName: id }, failed ? 1 : 0)),
    ...lambdas.dropped.map((id) => point('AWS/Lambda', 'RecursiveInvocationsDropped', { FunctionName: id }, 1)),
  ];
}
