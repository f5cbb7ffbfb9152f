import { Duration } from 'aws-cdk-lib';
import { Rule, RuleTargetInput, Schedule } from 'aws-cdk-lib/aws-events';
import { SfnStateMachine } from 'aws-cdk-lib/aws-events-targets';
import { Construct } from 'constructs';
import type { Version } from '../definitions/model';
import { selectVersion } from '../definitions/select';
import type { BackfillRequest } from '../planning/request';
import type { BackfillStateMachine } from './backfill-state-machine';

export interface ScheduleOptions {
  /** Each as `<group>_<version>`. */
  readonly versions: string[];
  /** @default Duration.days(1) */
  readonly every?: Duration;
}

export interface BackfillScheduleProps extends ScheduleOptions {
  readonly backfill: BackfillStateMachine;
}

/** Keeps chosen versions up to date, with the days that late events have made stale. */
export class BackfillSchedule extends Construct {
  readonly versions: Version[];
  readonly every: Duration;

  constructor(scope: Construct, id: string, { backfill, versions, every = Duration.days(1) }: BackfillScheduleProps) {
    super(scope, id);
    this.versions = versions.map((featureGroup) => selectVersion(backfill.project, { featureGroup }));
    this.every = every;
    for (const { group, name, table } of this.versions) {
      const request: BackfillRequest = { featureGroup: group, featureVersion: name, catchUp: true };
      const target = new SfnStateMachine(backfill.stateMachine, { input: RuleTargetInput.fromObject(request) });
      new Rule(this, table, { schedule: Schedule.rate(every), targets: [target] });
    }
  }
}
