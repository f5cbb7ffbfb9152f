import { Stack } from 'aws-cdk-lib';
import { CfnCrawler } from 'aws-cdk-lib/aws-glue';
import { type Grant, type IGrantable, Role } from 'aws-cdk-lib/aws-iam';
import { Construct } from 'constructs';
import { shortened } from '../definitions/fingerprint';
import { FOLDERS } from '../lake/bucket-layout';
import type { BronzeLocations } from './bronze-locations';
import { acknowledge, serviceHere, waitsForRole } from './conventions';
import type { IFeatureLake } from './feature-lake-base';
import { allow, combined } from './grants';

export interface BronzeCrawlerProps {
  readonly lake: IFeatureLake;
  readonly bronze: BronzeLocations;
}

/** What writers leave beside their data. The crawler would make a table of each. */
const NOT_DATA = ['_*', '_*/**', '.*', '.*/**', '*manifest*', '*manifest*/**', '*.{md,crc,tmp}', 'README*'].flatMap(
  (name) => [name, `**/${name}`],
);

const TABLE_ACTIONS = ['GetDatabase', 'GetTable', 'GetTables', 'CreateTable', 'UpdateTable'];
const PARTITION_ACTIONS = [
  'GetPartition',
  'GetPartitions',
  'BatchGetPartition',
  'CreatePartition',
  'BatchCreatePartition',
  'UpdatePartition',
  'BatchUpdatePartition',
];

/** The bucket is level 1, so each folder of exports/ is a table. Else those with like columns would become one. */
const TABLE_LEVEL = 3;

/**
 * Catalogues bronze and exports/ for Athena. Runs keep the sources' tables themselves, since a crawler splits mixed
 * files into many tables; the crawler takes the Parquet files under exports/. It never looks at the Iceberg tables: a
 * crawler has to be a table's only writer, and Spark writes those.
 */
export class BronzeCrawler extends Construct {
  readonly crawler: CfnCrawler;
  readonly crawlerName: string;
  readonly role: Role;
  private readonly lake: IFeatureLake;
  private readonly bronze: BronzeLocations;

  constructor(scope: Construct, id: string, { lake, bronze }: BronzeCrawlerProps) {
    super(scope, id);
    this.lake = lake;
    this.bronze = bronze;
    this.role = new Role(this, 'Role', { assumedBy: serviceHere(this, 'glue.amazonaws.com') });
    lake.grantFolder(this.role, FOLDERS.exports, 'GetObject');
    lake.grantDatabases(this.role, ['bronze'], [...TABLE_ACTIONS, ...PARTITION_ACTIONS]);
    const logs = Stack.of(this).formatArn({ service: 'logs', resource: 'log-group:/aws-glue/crawlers*' });
    allow(this.role, ['logs:CreateLogGroup', 'logs:CreateLogStream', 'logs:PutLogEvents'], [logs]);

    this.crawlerName = shortened(`${lake.namePrefix}-bronze`, 255);
    this.crawler = new CfnCrawler(this, 'Crawler', {
      name: this.crawlerName,
      role: this.role.roleArn,
      databaseName: lake.bronzeDatabaseName,
      targets: { s3Targets: [{ path: lake.bucket.s3UrlForObject(FOLDERS.exports), exclusions: NOT_DATA }] },
      configuration: JSON.stringify({
        Version: 1,
        Grouping: { TableGroupingPolicy: 'CombineCompatibleSchemas', TableLevelConfiguration: TABLE_LEVEL },
      }),
      schemaChangePolicy: { updateBehavior: 'UPDATE_IN_DATABASE', deleteBehavior: 'DEPRECATE_IN_DATABASE' },
    });
    // Glue tries the role as it creates the crawler.
    this.crawler.node.addDependency(this.role);
    waitsForRole(this.crawler);

    acknowledge(
      this.role,
      'IAM5',
      "Wildcards cover the objects of the crawled folder, one database's tables and Glue's own log group.",
    );
    acknowledge(
      this.crawler,
      'GL1',
      "The log holds paths and table names only, in a group that all of the account's crawlers share.",
    );
  }

  /** Allows starting the crawler and reading its state. */
  grantRun(grantee: IGrantable): Grant {
    const arn = Stack.of(this).formatArn({ service: 'glue', resource: 'crawler', resourceName: this.crawlerName });
    return allow(grantee, ['glue:GetCrawler', 'glue:StartCrawler'], [arn]);
  }

  /** Allows keeping the sources' tables, which takes their files' names and headers. */
  grantCatalog(grantee: IGrantable): Grant {
    return combined(
      this.bronze.grantRead(grantee),
      this.lake.grantFolder(grantee, FOLDERS.catalog, 'GetObject', 'PutObject'),
      this.lake.grantDatabases(grantee, ['bronze'], ['GetTable', 'CreateTable', 'DeleteTable', 'CreatePartition']),
    );
  }
}
