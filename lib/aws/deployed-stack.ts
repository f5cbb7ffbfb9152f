import type { Project, Source } from '../definitions/model';
import { featureGroupName } from '../definitions/record-schema';
import type { Catalog } from '../engines/spark/catalog';
import { Emr } from '../engines/spark/emr';
import { HindcastError, present } from '../errors';
import { FOLDERS } from '../lake/bucket-layout';
import { checkFormat } from '../lake/commits';
import { DynamoStore } from '../lake/dynamo-store';
import { s3Landing } from '../lake/landing';
import { Ledger } from '../lake/ledger';
import { type AwsOptions, S3Store, splitUri } from '../lake/s3';
import { FeatureStore } from '../online/feature-store';
import type { BackfillRequest } from '../planning/request';
import { SPARK_TARGET_ROWS } from '../planning/sizing';
import type { Deployment } from '../workspace/workspace';
import { glueTables } from './glue-tables';
import { type DeployedDefinitions, readSettings, type StackSettings, variableName } from './settings';

/** A deployed stack, as its Lambdas and the command line both see it. */
export interface DeployedStack extends Deployment {
  aws: AwsOptions;
  settings: StackSettings;
  s3: S3Store;
  emr: Emr;
  catalog: Catalog;
}

function inBuckets(project: Project, { bucket, bronzeBuckets }: StackSettings): Project {
  const others = JSON.parse(bronzeBuckets) as Record<string, string>;
  const placed = (source: Source): Source => ({
    ...source,
    paths: source.paths.map((path) =>
      path.startsWith('s3://') ? path : `s3://${others[source.name] ?? bucket}/${path}`,
    ),
  });
  const versions = project.versions.map((version) => ({ ...version, sources: version.sources.map(placed) }));
  return { ...project, sources: project.sources.map(placed), versions };
}

/** Teams that come from a hand-built pipeline name resources in each request. Those must be the stack's own. */
function checkResources(settings: StackSettings, { bucket, codeBucket, emr, glue }: BackfillRequest): void {
  const jobRoleName = settings.jobRoleArn.replace(/.*\//, '');
  const resources = [
    { key: 'bucket', given: bucket, own: [settings.bucket] },
    { key: 'codeBucket', given: codeBucket, own: [splitUri(settings.runnerUri).Bucket, settings.bucket] },
    { key: 'emr.appId', given: emr?.appId, own: [settings.applicationId] },
    { key: 'emr.jobRole', given: emr?.jobRole, own: [settings.jobRoleArn, jobRoleName] },
    { key: 'glue.crawlerName', given: glue?.crawlerName, own: [settings.crawlerName] },
  ];
  const bareName = (given: string): string => given.replace(/^s3:\/\/|\/$/g, '');
  const wrong = resources.filter(({ given, own }) => given !== undefined && !own.includes(bareName(given)));
  if (wrong.length === 0) return;
  const lines = wrong.map(
    ({ key, given, own }) =>
      `${key}: this stack does not use "${given}". It has "${own[0]}"; give that, or leave it out.`,
  );
  throw new HindcastError('usage', lines.join('\n'));
}

export async function openDeployedStack(
  settings: StackSettings,
  aws: AwsOptions,
  owner: string,
): Promise<DeployedStack> {
  const s3 = new S3Store(aws);
  const definitions = await s3.readJson<DeployedDefinitions>(settings.definitionsUri);
  const { format, project, bronzeExpirationMs, runner } = definitions;
  checkFormat(format, 'The deployed stack');
  return {
    aws,
    settings,
    s3,
    emr: new Emr(settings, s3, aws, runner),
    catalog: { warehouse: `s3://${settings.bucket}/${FOLDERS.warehouse}`, gluePrefix: settings.databasePrefix },
    project: inBuckets(project, settings),
    ledger: new Ledger(new DynamoStore({ aws, table: settings.ledgerTable, bucket: settings.bucket, s3, owner })),
    bronze: s3,
    tables: glueTables(aws),
    landing: s3Landing(s3),
    landingRoot: `s3://${settings.bucket}/`,
    bronzeExpiry: bronzeExpirationMs
      ? { folder: `s3://${settings.bucket}/${FOLDERS.bronze}`, afterMs: bronzeExpirationMs }
      : undefined,
    online: {
      open: async () => new FeatureStore(aws),
      nameOf: (version) => featureGroupName(settings.namePrefix, version),
      hasOfflineStore: true,
      isDeployed: true,
      maxRecordsPerSecond: Number(settings.maxRecordsPerSecond),
      keepInvalid: async (run, part, lines) => {
        const folder = `s3://${settings.bucket}/${FOLDERS.invalid}${run}/`;
        await s3.write(`${folder}${part}.jsonl`, lines);
        return folder;
      },
    },
    targetRows: SPARK_TARGET_ROWS,
    checkResources: (request) => checkResources(settings, request),
  };
}

/** The stack as its Lambda's environment describes it. `owner` takes the locks. */
export function openOwnStack(owner: string): Promise<DeployedStack> {
  const settings = readSettings((key) => present(process.env[variableName(key)], variableName(key)));
  return openDeployedStack(settings, {}, owner);
}
