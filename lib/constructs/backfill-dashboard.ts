import {
  AlarmStatusWidget,
  Dashboard,
  GraphWidget,
  type IAlarm,
  type IMetric,
  type IWidget,
} from 'aws-cdk-lib/aws-cloudwatch';
import { Construct } from 'constructs';
import type { MetricName } from '../aws/metrics';
import type { BackfillAlarms } from './backfill-alarms';
import { BackfillMetrics } from './backfill-metrics';
import type { BackfillStateMachine } from './backfill-state-machine';

export interface BackfillDashboardProps {
  readonly backfill: BackfillStateMachine;
  /** @default - no alarms are shown */
  readonly alarms?: BackfillAlarms;
}

/** CloudWatch refuses a widget with more. */
const ALARMS_PER_WIDGET = 100;

function alarmWidgets(alarms: readonly IAlarm[]): AlarmStatusWidget[] {
  const widgets: AlarmStatusWidget[] = [];
  for (let first = 0; first < alarms.length; first += ALARMS_PER_WIDGET) {
    const some = alarms.slice(first, first + ALARMS_PER_WIDGET);
    widgets.push(new AlarmStatusWidget({ title: 'Alarms', alarms: some, width: 24 }));
  }
  return widgets;
}

/** One CloudWatch dashboard: the alarms, then a run's way from bronze to the online store. */
export class BackfillDashboard extends Construct {
  readonly dashboard: Dashboard;

  constructor(scope: Construct, id: string, { backfill, alarms }: BackfillDashboardProps) {
    super(scope, id);
    const metrics = new BackfillMetrics(backfill);
    const sums = (...names: MetricName[]): IMetric[] => names.map((name) => metrics.metric(name, 'Sum'));
    const graph = (title: string, left: IMetric[], right?: IMetric[]): GraphWidget =>
      new GraphWidget({ title, left, right, width: 8 });
    const jobs = (['Running', 'Pending', 'Failed'] as const).map((state) => metrics.metricJobs(state));
    const durations = ['Average', 'Maximum'].map((statistic) => metrics.metric('ChunkDuration', { statistic }));
    const rows: IWidget[][] = [
      alarmWidgets(Object.values(alarms?.alarms ?? {})),
      [
        graph('Runs', sums('BackfillPipelineSuccess', 'BackfillPipelineFailure'), metrics.metricsHandlerErrors()),
        graph('Spark jobs', jobs),
        graph('Chunk duration', durations),
      ],
      [
        graph('Bronze', sums('RowsRead', 'RowsRejected'), sums('BytesRead')),
        graph('Gold', sums('RowsWritten'), sums('ChecksFailed')),
        graph('Online store', sums('RecordsIngested', 'RecordsThrottled', 'RecordsFailed')),
      ],
    ];
    if (backfill.project.versions.some(({ streaming }) => streaming)) {
      const counts = sums('StreamEvents', 'StreamLateEvents', 'StreamDuplicates', 'StreamRowsPublished');
      rows.push([graph('Stream', counts, [metrics.metric('StreamTimerLag')])]);
    }
    this.dashboard = new Dashboard(this, 'Dashboard', {
      // Dashboards are not regional, and a stack of this name may be in another region too.
      dashboardName: `${backfill.lake.namePrefix}-${backfill.stateMachine.env.region}`,
      start: '-P7D',
      widgets: rows.filter((row) => row.length > 0),
    });
  }
}
