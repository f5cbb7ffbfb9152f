import type { Metric } from 'aws-cdk-lib/aws-cloudwatch';
import type { Grant, IGrantable } from 'aws-cdk-lib/aws-iam';
import { type IStateMachine, StateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import { Construct, type IConstruct } from 'constructs';
import type { MetricName } from '../aws/metrics';
import { shortened } from '../definitions/fingerprint';
import { namePrefix } from './conventions';
import { allow, combined, executionsOf, stateMachineArnOf } from './grants';
import { type BackfillMetricOptions, DEFAULT_NAMESPACE, stackMetric } from './metrics';

/** A state machine of this app, or an imported one. */
export interface IBackfillStateMachine extends IConstruct {
  readonly stateMachine: IStateMachine;
  readonly metricNamespace: string;

  /** Allows starting a backfill, a staging or a promotion, and following executions to their end. */
  grantStartExecution(grantee: IGrantable): Grant;
  /** One that Hindcast writes. By default, over 5 minutes, the sum of a count and the maximum of anything else. */
  metric(metricName: MetricName, options?: BackfillMetricOptions): Metric;
}

export interface BackfillStateMachineAttributes {
  /**
   * The deployed stack's output `StateMachineArn`.
   * @default - that of `namePrefix`, in the account and region of the stack that imports it
   */
  readonly stateMachineArn?: string;
  /**
   * The output `NamePrefix`.
   * @default - none, and `metric` cannot be used
   */
  readonly namePrefix?: string;
  /** @default 'Hindcast' */
  readonly metricNamespace?: string;
}

export const stateMachineNameOf = (prefix: string): string => shortened(`${prefix}-backfill`, 80);

export abstract class BackfillStateMachineBase extends Construct implements IBackfillStateMachine {
  abstract readonly stateMachine: IStateMachine;
  readonly metricNamespace: string;
  private readonly metricPrefix?: string;

  constructor(scope: Construct, id: string, prefix: string | undefined, metricNamespace = DEFAULT_NAMESPACE) {
    super(scope, id);
    this.metricPrefix = prefix;
    this.metricNamespace = metricNamespace;
  }

  grantStartExecution(grantee: IGrantable): Grant {
    const { stateMachineArn } = this.stateMachine;
    return combined(
      allow(grantee, ['states:StartExecution'], [stateMachineArn]),
      allow(grantee, ['states:DescribeExecution', 'states:GetExecutionHistory'], [executionsOf(stateMachineArn)]),
    );
  }

  metric(metricName: MetricName, options: BackfillMetricOptions = {}): Metric {
    if (this.metricPrefix === undefined) {
      throw new Error(`${this.node.path}: metrics are found by the stack's namePrefix. Give that in the import.`);
    }
    return stackMetric(this.metricNamespace, this.metricPrefix, metricName, options);
  }
}

export class ImportedBackfillStateMachine extends BackfillStateMachineBase {
  readonly stateMachine: IStateMachine;

  constructor(scope: Construct, id: string, attributes: BackfillStateMachineAttributes) {
    super(scope, id, attributes.namePrefix, attributes.metricNamespace);
    this.stateMachine = StateMachine.fromStateMachineArn(this, 'StateMachine', this.arnFrom(attributes));
  }

  private arnFrom(attributes: BackfillStateMachineAttributes): string {
    if (attributes.stateMachineArn) return attributes.stateMachineArn;
    if (!attributes.namePrefix) throw new Error(`${this.node.path}: give stateMachineArn or namePrefix.`);
    return stateMachineArnOf(this, stateMachineNameOf(namePrefix(this, attributes.namePrefix)));
  }
}
