import { RemovalPolicy } from 'aws-cdk-lib';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { CfnFeatureGroup } from 'aws-cdk-lib/aws-sagemaker';
import { Construct } from 'constructs';
import type { Project, Version } from '../definitions/model';
import { RECORD_TIME, recordSchema } from '../definitions/record-schema';
import { namePrefix, shortened } from './conventions';

export interface FeatureGroupsProps {
  readonly project: Project;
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

/** Every group's first version, then every second, and so on: a new version then mostly comes last, and moves no other. */
function inCreationOrder(versions: readonly Version[]): Version[] {
  const rank = (version: Version): number => versions.filter(({ group }) => group === version.group).indexOf(version);
  return versions.toSorted((a, b) => rank(a) - rank(b));
}

/** One SageMaker Feature Store group for each version that is online. */
export class FeatureGroups extends Construct {
  /** By `<group>_<version>`. */
  readonly groups: Record<string, CfnFeatureGroup> = {};

  constructor(scope: Construct, id: string, props: FeatureGroupsProps) {
    super(scope, id);
    const { project, encryptionKey, removalPolicy = RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE } = props;
    const prefix = namePrefix(this, props.namePrefix);
    const created: CfnFeatureGroup[] = [];
    for (const version of inCreationOrder(project.versions.filter(({ online }) => online))) {
      const { identifier, features } = recordSchema(version);
      // CloudFormation replaces a group whose description or tags change, so it gets neither.
      const group = new CfnFeatureGroup(this, version.table, {
        featureGroupName: shortened(`${prefix}-${version.table}`.replaceAll('_', '-'), 64),
        recordIdentifierFeatureName: identifier,
        eventTimeFeatureName: RECORD_TIME,
        featureDefinitions: features.map(({ name, type }) => ({ featureName: name, featureType: type })),
        onlineStoreConfig: {
          EnableOnlineStore: true,
          ...(encryptionKey && { SecurityConfig: { KmsKeyId: encryptionKey.keyArn } }),
        },
      });
      group.addPropertyDeletionOverride('Tags');
      group.applyRemovalPolicy(removalPolicy);
      const before = created.at(-CREATED_AT_ONCE);
      if (before) group.node.addDependency(before);
      created.push(group);
      this.groups[version.table] = group;
    }
  }
}
