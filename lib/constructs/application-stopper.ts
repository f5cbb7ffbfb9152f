import { type CfnResource, CustomResource, Duration, Lazy, Stack } from 'aws-cdk-lib';
import type { CfnApplication } from 'aws-cdk-lib/aws-emrserverless';
import type { ILogGroup } from 'aws-cdk-lib/aws-logs';
import { Construct, type IConstruct } from 'constructs';
import type { StopProperties } from '../aws/stop-application';
import { acknowledge, waitsForRole } from './conventions';
import { actionsOf, allow } from './grants';
import { newHandler } from './handler';

export interface ApplicationStopperProps {
  readonly application: CfnApplication;
  readonly logGroup: ILogGroup;
}

/** A resource's properties as the template will have them, with tags and overrides. */
function propertiesOf(resource: CfnResource): unknown {
  const stack = Stack.of(resource);
  const template = (resource as unknown as { _toCloudFormation(): object })._toCloudFormation();
  const { Resources } = stack.resolve(template);
  return Resources[stack.resolve(resource.logicalId)].Properties;
}

/**
 * Stops an idle EMR application before CloudFormation updates or deletes it. That takes two custom resources: updates
 * go in the order of dependencies, and deletes against it.
 */
export class ApplicationStopper extends Construct {
  private readonly beforeDelete: CustomResource;

  constructor(scope: Construct, id: string, { application, logGroup }: ApplicationStopperProps) {
    super(scope, id);
    const stack = Stack.of(this);
    const handler = newHandler(this, 'stop-application', { logGroup, memoryMb: 256 });
    allow(handler, ['cloudformation:DescribeStackResource', 'cloudformation:DescribeStackEvents'], [stack.stackId]);
    const applications = stack.formatArn({ service: 'emr-serverless', resource: '/applications/*' });
    allow(handler, actionsOf('emr-serverless', ['GetApplication', 'ListJobRuns', 'StopApplication']), [applications]);
    acknowledge(this, 'IAM5', 'The application waits for this role, whose policy therefore cannot name it.');

    const stopper = (name: string, Before: StopProperties['Before'], more = {}): CustomResource =>
      new CustomResource(this, name, {
        resourceType: 'Custom::StopEmrApplication',
        serviceToken: handler.functionArn,
        serviceTimeout: Duration.minutes(20),
        properties: { Before, ApplicationLogicalId: application.logicalId, ...more },
      });
    // With the application's properties and the tags that it inherits, this is updated whenever the application is.
    const copy = Lazy.uncachedAny({ produce: () => propertiesOf(application) });
    const StackTags = Lazy.uncachedAny({ produce: () => stack.tags.tagValues() });
    const beforeUpdate = stopper('BeforeUpdate', 'update', { Application: copy, StackTags });
    application.node.addDependency(beforeUpdate);
    this.beforeDelete = stopper('BeforeDelete', 'delete');
    this.protect(application);
    waitsForRole(this.beforeDelete);
  }

  /** Has a destroy that is refused for running jobs leave these whole, where they are in the same stack. */
  protect(...constructs: IConstruct[]): void {
    this.beforeDelete.node.addDependency(...constructs.filter((each) => Stack.of(each) === Stack.of(this)));
  }
}
