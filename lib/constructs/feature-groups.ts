import { Annotations, RemovalPolicy } from 'aws-cdk-lib';
import { Grant, type IGrantable, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { CfnFeatureGroup, type CfnFeatureGroupProps } from 'aws-cdk-lib/aws-sagemaker';
import { Construct } from 'constructs';
import type { Project, Version } from '../definitions/model';
import { featureGroupName, RECORD_TIME, recordSchema } from '../definitions/record-schema';
import { selectVersion } from '../definitions/select';
import { FOLDERS } from '../lake/bucket-layout';
import { defaultLockFile, updateLock } from '../workspace/lock-file';
import { acknowledge, namePrefix, waitsForRole } from './conventions';
import { FeatureGroup, featureGroupArnOf, type IFeatureGroup, spellingsOf } from './feature-group';
import type { IFeatureLake } from './feature-lake-base';
import { actionsOf, allow, combined, KEY_WRITE_ACTIONS } from './grants';

/** CDK moves statements that overfill a role's policy into further policies, and cannot split one. */
const ARNS_PER_STATEMENT = 20;

export interface FeatureGroupsProps {
  readonly project: Project;
  /**
   * Synth adds new versions to this file, and refuses a change to any other until `hindcast lock` accepts it.
   * @default - hindcast.lock.json beside the definitions; false turns this off
   */
  readonly lockFile?: string | false;
  /** @default - none, which only groups with `offline: true` need */
  readonly lake?: IFeatureLake;
  /**
   * Feature Store cannot change a group's key, so choose before the first deploy.
   * @default - a key that AWS manages
   */
  readonly encryptionKey?: IKey;
  /** @default - groups are kept, unless their creation is rolled back */
  readonly removalPolicy?: RemovalPolicy;
  /** @default - the stack's name */
  readonly namePrefix?: string;
}

/** An account can create only this many groups at a time. */
const CREATED_AT_ONCE = 4;
/** And have this many in a region, until its quota is raised. */
const DEFAULT_QUOTA = 100;

/** Every group's first version, then every second, and so on: a new one then mostly comes last, and moves no other. */
function inCreationOrder(versions: readonly Version[]): Version[] {
  const rank = (version: Version): number => versions.filter(({ group }) => group === version.group).indexOf(version);
  return versions.toSorted((a, b) => rank(a) - rank(b));
}

/** One SageMaker Feature Store group for each version that is online. */
export class FeatureGroups extends Construct {
  /** By `<group>_<version>`. */
  readonly groups: Record<string, CfnFeatureGroup> = {};
  readonly namePrefix: string;
  private readonly project: Project;
  private readonly encryptionKey?: IKey;
  private offlineRole?: Role;

  constructor(scope: Construct, id: string, props: FeatureGroupsProps) {
    super(scope, id);
    const { project } = props;
    this.project = project;
    this.namePrefix = namePrefix(this, props.namePrefix ?? props.lake?.namePrefix);
    this.encryptionKey = props.encryptionKey;
    if (props.lockFile !== false) updateLock(project, props.lockFile ?? defaultLockFile(project));
    const created: CfnFeatureGroup[] = [];
    for (const version of inCreationOrder(project.versions.filter(({ online }) => online))) {
      const group = this.newGroup(version, props);
      const before = created.at(-CREATED_AT_ONCE);
      if (before) group.node.addDependency(before);
      created.push(group);
      this.groups[version.table] = group;
    }
    if (created.length > DEFAULT_QUOTA) {
      Annotations.of(this).addWarningV2(
        'hindcast:featureGroupQuota',
        `${created.length} versions are online, and an account may have ${DEFAULT_QUOTA} feature groups by default. ` +
          'Raise that quota before you deploy, or give some groups online: false.',
      );
    }
  }

  private newGroup(version: Version, props: FeatureGroupsProps): CfnFeatureGroup {
    const { encryptionKey, removalPolicy = RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE } = props;
    const { identifier, features } = recordSchema(version);
    // CloudFormation replaces a group whose description or tags change, so it gets neither.
    const group = new CfnFeatureGroup(this, version.table, {
      featureGroupName: featureGroupName(this.namePrefix, version),
      recordIdentifierFeatureName: identifier,
      eventTimeFeatureName: RECORD_TIME,
      featureDefinitions: features.map(({ name, type }) => ({ featureName: name, featureType: type })),
      onlineStoreConfig: {
        EnableOnlineStore: true,
        ...(encryptionKey && { SecurityConfig: { KmsKeyId: encryptionKey.keyArn } }),
        ...(version.ttlMs && { TtlDuration: { Unit: 'Seconds', Value: version.ttlMs / 1000 } }),
      },
      ...(version.offline && this.offlineStore(version, props)),
    });
    if (version.offline && this.offlineRole) {
      group.node.addDependency(this.offlineRole);
      waitsForRole(group);
    }
    group.addPropertyDeletionOverride('Tags');
    group.applyRemovalPolicy(removalPolicy);
    return group;
  }

  private offlineStore(
    version: Version,
    { lake, encryptionKey }: FeatureGroupsProps,
  ): Pick<CfnFeatureGroupProps, 'roleArn' | 'offlineStoreConfig'> {
    if (!lake) {
      throw new Error(`${this.node.path}: ${version.group} says offline: true, which needs a lake to write to.`);
    }
    if (!this.offlineRole) {
      this.offlineRole = new Role(this, 'OfflineRole', { assumedBy: new ServicePrincipal('sagemaker.amazonaws.com') });
      lake.grantFolder(this.offlineRole, FOLDERS.offlineStore, 'GetObject', 'PutObject', 'PutObjectAcl');
      encryptionKey?.grant(this.offlineRole, ...KEY_WRITE_ACTIONS);
      allow(this.offlineRole, ['s3:GetBucketAcl'], [lake.bucket.bucketArn]);
      acknowledge(this.offlineRole, 'IAM5', "The wildcard covers the objects of the offline store's folder.");
    }
    const S3StorageConfig = {
      S3Uri: lake.bucket.s3UrlForObject(FOLDERS.offlineStore.slice(0, -1)),
      KmsKeyId: encryptionKey?.keyArn,
    };
    // Athena has the same rows in gold.
    return {
      roleArn: this.offlineRole.roleArn,
      offlineStoreConfig: { S3StorageConfig, DisableGlueTableCreation: true },
    };
  }

  /** The group of one version, which is named as `<group>_<version>`. */
  featureGroup(version: string): IFeatureGroup {
    const { table } = selectVersion(this.project, { featureGroup: version });
    const group = this.groups[table];
    if (!group) throw new Error(`${this.node.path}: ${table} has no feature group, since it says online: false.`);
    // No version has a hyphen in its table's name.
    const id = `${table}-reference`;
    const existing = this.node.tryFindChild(id) as IFeatureGroup | undefined;
    const attributes = { featureGroupName: group.featureGroupName, encryptionKey: this.encryptionKey };
    return existing ?? FeatureGroup.fromFeatureGroupAttributes(this, id, attributes);
  }

  /** Allows reading, writing and deleting the records of every group. */
  grantPublish(grantee: IGrantable): Grant {
    // The batch calls need the single-record permissions too.
    return this.grant(grantee, 'BatchWriteRecord', 'PutRecord', 'BatchGetRecord', 'GetRecord', 'DeleteRecord');
  }

  /** Allows actions such as `GetRecord` on every group. */
  grant(grantee: IGrantable, ...actions: string[]): Grant {
    const names = Object.values(this.groups).flatMap((group) => spellingsOf(group.featureGroupName));
    const arns = [...new Set(names)].map((name) => featureGroupArnOf(this, name));
    const grants: Grant[] = [];
    for (let first = 0; first < arns.length; first += ARNS_PER_STATEMENT) {
      grants.push(allow(grantee, actionsOf('sagemaker', actions), arns.slice(first, first + ARNS_PER_STATEMENT)));
    }
    const empty = Grant.drop(grantee, 'There are no groups where no version is online.');
    return combined(empty, ...grants, this.encryptionKey?.grantDecrypt(grantee));
  }
}
