import { CustomResource, Duration, Stack } from 'aws-cdk-lib';
import type { Grant, IGrantable } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { Bucket, type IBucket } from 'aws-cdk-lib/aws-s3';
import { Construct } from 'constructs';
import { newLogGroup, waitsForRole } from './conventions';
import { actionsOf, allow } from './grants';
import { newHandler } from './handler';

/** The Glue tables that sources name. It creates resources only for those whose folder has to be looked up. */
export class SourceTables extends Construct {
  private handler?: LambdaFunction;

  constructor(
    scope: Construct,
    id: string,
    private readonly logKey: IKey | undefined,
  ) {
    super(scope, id);
  }

  /** Allows actions such as `GetTable` on one table, which is named as `database.table`. */
  grant(grantee: IGrantable, table: string, ...actions: string[]): Grant {
    const [database, name] = table.split('.');
    const resources = ['catalog', `database/${database}`, `table/${database}/${name}`];
    const arns = resources.map((resource) => Stack.of(this).formatArn({ service: 'glue', resource }));
    return allow(grantee, actionsOf('glue', actions), arns);
  }

  /** A table's folder, as the deploy finds it. */
  locate(source: string, table: string): { bucket: IBucket; prefix: string } {
    this.handler ??= newHandler(this, 'locate-table', {
      logGroup: newLogGroup(this, 'Logs', this.logKey),
      memoryMb: 256,
      timeout: Duration.minutes(2),
    });
    const location = new CustomResource(this, `${source}-location`, {
      resourceType: 'Custom::TableLocation',
      serviceToken: this.handler.functionArn,
      serviceTimeout: Duration.minutes(10),
      properties: { Table: table },
    });
    this.grant(this.handler, table, 'GetTable').applyBefore(location);
    waitsForRole(location);
    const bucketName = location.getAttString('Bucket');
    const bucket = Bucket.fromBucketAttributes(this, `${source}-bucket`, { bucketName });
    return { bucket, prefix: location.getAttString('Prefix') };
  }
}
