// The limits at which CloudFormation would fail to create a resource, of those that grow with a project.
const bytesOf = (value) => Buffer.byteLength(typeof value === 'string' ? value : JSON.stringify(value ?? ''));

/** Each limit that a deployed template breaks. */
export function brokenLimits(deployed) {
  const broken = [];
  const hold = (id, what, value, most) => value > most && broken.push(`${id}: ${value} ${what}, over ${most}`);
  for (const { id, Metrics = [], AlarmName, AlarmDescription } of deployed.all('CloudWatch::Alarm')) {
    hold(id, 'metrics', Metrics.filter(({ MetricStat }) => MetricStat).length, 10);
    hold(id, 'characters of name', AlarmName.length, 255);
    hold(id, 'characters of description', AlarmDescription.length, 1024);
  }
  for (const { id, DashboardBody } of deployed.all('CloudWatch::Dashboard')) {
    const { widgets } = JSON.parse(DashboardBody);
    hold(id, 'widgets', widgets.length, 500);
    for (const { properties } of widgets) {
      hold(id, 'alarms in a widget', properties.alarms?.length, 100);
      hold(id, 'metrics in a widget', properties.metrics?.length, 500);
    }
  }
  for (const { id, Targets } of deployed.all('Events::Rule')) {
    hold(id, 'targets', Targets.length, 5);
    for (const { Input, InputTransformer } of Targets)
      hold(id, 'bytes of input', bytesOf(Input ?? InputTransformer?.InputTemplate), 8192);
  }
  for (const { id, Environment } of deployed.all('Lambda::Function'))
    hold(id, 'bytes of environment', bytesOf(Environment?.Variables), 4096);
  for (const { id, PolicyDocument } of deployed.all('IAM::Policy')) hold(id, 'bytes', bytesOf(PolicyDocument), 10_240);
  for (const { id, PolicyDocument } of deployed.all('IAM::ManagedPolicy'))
    hold(id, 'bytes', bytesOf(PolicyDocument), 6144);
  return broken;
}
