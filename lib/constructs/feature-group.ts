import { Arn, ArnFormat, type IResource, Resource, Stack, Token } from 'aws-cdk-lib';
import type { Grant, IGrantable } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { Construct } from 'constructs';
import { actionsOf, allow, combined } from './grants';

/** One version's group in SageMaker Feature Store. */
export interface IFeatureGroup extends IResource {
  readonly featureGroupName: string;
  readonly featureGroupArn: string;
  readonly encryptionKey?: IKey;

  /** Allows reading records, one at a time or in batches, and the group's description. */
  grantRead(grantee: IGrantable): Grant;
  /** Allows SageMaker actions such as `GetRecord`, and decrypting with the group's key. */
  grant(grantee: IGrantable, ...actions: string[]): Grant;
}

export interface FeatureGroupAttributes {
  /**
   * For a group in the account and region of the stack that imports it.
   * @default - the name in `featureGroupArn`
   */
  readonly featureGroupName?: string;
  /** @default - made from `featureGroupName` */
  readonly featureGroupArn?: string;
  /** @default - the group is under a key that AWS manages */
  readonly encryptionKey?: IKey;
}

export const featureGroupArnOf = (scope: Construct, resourceName: string): string =>
  Stack.of(scope).formatArn({ service: 'sagemaker', resource: 'feature-group', resourceName });

/** SageMaker writes a group's name in lower case in some of its ARNs, so a policy names both. */
export const spellingsOf = (name: string): string[] =>
  Token.isUnresolved(name) ? [name] : [...new Set([name, name.toLowerCase()])];

/** Refers to a feature group. `FeatureGroups` is what makes them. */
export class FeatureGroup extends Resource implements IFeatureGroup {
  static fromFeatureGroupName(scope: Construct, id: string, featureGroupName: string): IFeatureGroup {
    return FeatureGroup.fromFeatureGroupAttributes(scope, id, { featureGroupName });
  }

  static fromFeatureGroupArn(scope: Construct, id: string, featureGroupArn: string): IFeatureGroup {
    return FeatureGroup.fromFeatureGroupAttributes(scope, id, { featureGroupArn });
  }

  /** Use this one for a group that is under a key of your own. */
  static fromFeatureGroupAttributes(scope: Construct, id: string, attributes: FeatureGroupAttributes): IFeatureGroup {
    const { featureGroupName, featureGroupArn, encryptionKey } = attributes;
    if (featureGroupName && !featureGroupArn) {
      return new FeatureGroup(scope, id, featureGroupArnOf(scope, featureGroupName), featureGroupName, encryptionKey);
    }
    const path = `${scope.node.path}/${id}`;
    if (featureGroupName || !featureGroupArn) {
      throw new Error(`${path}: give one of featureGroupName and featureGroupArn.`);
    }
    const { resource, resourceName } = Arn.split(featureGroupArn, ArnFormat.SLASH_RESOURCE_NAME);
    if (!resourceName || (!Token.isUnresolved(resource) && resource !== 'feature-group')) {
      throw new Error(`${path}: "${featureGroupArn}" is not a feature group's ARN, which ends in feature-group/NAME.`);
    }
    return new FeatureGroup(scope, id, featureGroupArn, resourceName, encryptionKey);
  }

  private constructor(
    scope: Construct,
    id: string,
    readonly featureGroupArn: string,
    readonly featureGroupName: string,
    readonly encryptionKey?: IKey,
  ) {
    super(scope, id, { environmentFromArn: featureGroupArn });
  }

  grantRead(grantee: IGrantable): Grant {
    return this.grant(grantee, 'GetRecord', 'BatchGetRecord', 'DescribeFeatureGroup');
  }

  grant(grantee: IGrantable, ...actions: string[]): Grant {
    return combined(
      allow(grantee, actionsOf('sagemaker', actions), this.policyArns()),
      this.encryptionKey?.grantDecrypt(grantee),
    );
  }

  private policyArns(): string[] {
    const { featureGroupArn: arn, featureGroupName: name } = this;
    if (Token.isUnresolved(name)) return [arn];
    return spellingsOf(name).map((spelling) => arn.slice(0, -name.length) + spelling);
  }
}
