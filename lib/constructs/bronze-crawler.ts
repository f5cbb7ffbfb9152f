import { Stack } from 'aws-cdk-lib';
import { CfnCrawler } from 'aws-cdk-lib/aws-glue';
import { type IGrantable, Role } from 'aws-cdk-lib/aws-iam';
import { Construct } from 'constructs';
import { shortened } from '../definitions/fingerprint';
import { FOLDERS } from '../lake/bucket-layout';
import type { BronzeLocation, BronzeLocations } from './bronze-locations';
import { acknowledge, allow, serviceHere, waitsForRole } from './conventions';
import type { FeatureLake } from './feature-lake';

export interface BronzeCrawlerProps {
  readonly lake: FeatureLake;
  readonly bronze: BronzeLocations;
}

/** What writers leave beside their data. The crawler would make a table of each. */
const NOT_DATA = ['_*', '_*/**', '.*', '.*/**', '*manifest*', '*manifest*/**', '*.{md,crc,tmp}', 'README*'].flatMap(
  (name) => [name, `**/${name}`],
);

const GLUE_ACTIONS = [
  ...['GetDatabase', 'GetTable', 'GetTables', 'CreateTable', 'UpdateTable'],
  ...[
    'GetPartition',
    'GetPartitions',
    'BatchGetPartition',
    'CreatePartition',
    'BatchCreatePartition',
    'UpdatePartition',
    'BatchUpdatePartition',
  ],
];

const isInside = (inner: BronzeLocation, outer: BronzeLocation): boolean =>
  inner.bucket.bucketName === outer.bucket.bucketName && inner.prefix.startsWith(outer.prefix);

/**
 * Catalogues bronze and the Parquet files under exports/, for Athena. It never looks at the Iceberg tables: a crawler
 * has to be a table's only writer, and Spark writes those.
 */
export class BronzeCrawler extends Construct {
  readonly crawler: CfnCrawler;
  readonly crawlerName: string;
  readonly role: Role;

  constructor(scope: Construct, id: string, { lake, bronze }: BronzeCrawlerProps) {
    super(scope, id);
    this.role = new Role(this, 'Role', { assumedBy: serviceHere(this, 'glue.amazonaws.com') });
    bronze.grantRead(this.role);
    lake.grantFolder(this.role, FOLDERS.exports, 'GetObject');
    lake.grantDatabases(this.role, ['bronze'], GLUE_ACTIONS);
    const logs = Stack.of(this).formatArn({ service: 'logs', resource: 'log-group:/aws-glue/crawlers*' });
    allow(this.role, ['logs:CreateLogGroup', 'logs:CreateLogStream', 'logs:PutLogEvents'], [logs]);

    const outermost = bronze.all.filter((location, index, all) =>
      all.every((other, at) => !isInside(location, other) || (isInside(other, location) && at >= index)),
    );
    const paths = [
      ...outermost.map(({ bucket, prefix }) => `s3://${bucket.bucketName}/${prefix}`),
      lake.bucket.s3UrlForObject(FOLDERS.exports),
    ];
    this.crawlerName = shortened(`${lake.namePrefix}-bronze`, 255);
    this.crawler = new CfnCrawler(this, 'Crawler', {
      name: this.crawlerName,
      role: this.role.roleArn,
      databaseName: lake.bronzeDatabase.ref,
      targets: { s3Targets: paths.map((path) => ({ path, exclusions: NOT_DATA })) },
      configuration: JSON.stringify({ Version: 1, Grouping: { TableGroupingPolicy: 'CombineCompatibleSchemas' } }),
      schemaChangePolicy: { updateBehavior: 'UPDATE_IN_DATABASE', deleteBehavior: 'DEPRECATE_IN_DATABASE' },
    });
    // Glue tries the role as it creates the crawler.
    this.crawler.node.addDependency(this.role);
    waitsForRole(this.crawler);

    acknowledge(
      this.role,
      'IAM5',
      "Wildcards cover the objects of the crawled folders, one database's tables and Glue's own log group.",
    );
    acknowledge(
      this.crawler,
      'GL1',
      "The log holds paths and table names only, in a group that all of the account's crawlers share.",
    );
  }

  /** Allows starting the crawler and reading its state. */
  grantRun(grantee: IGrantable): void {
    const arn = Stack.of(this).formatArn({ service: 'glue', resource: 'crawler', resourceName: this.crawlerName });
    allow(grantee, ['glue:GetCrawler', 'glue:StartCrawler'], [arn]);
  }
}
