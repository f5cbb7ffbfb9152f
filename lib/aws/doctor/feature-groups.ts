import {
  DescribeFeatureGroupCommand,
  type DescribeFeatureGroupResponse,
  SageMakerClient,
} from '@aws-sdk/client-sagemaker';
import type { Version } from '../../definitions/model';
import { featureGroupName, RECORD_TIME, recordSchema } from '../../definitions/record-schema';
import { ignoring } from '../ignoring';
import type { CheckedStack } from './checked-stack';
import { checking, type Finding, needing, ok } from './findings';

const MOST_DIFFERENCES_SHOWN = 5;

/** Features that the group has beyond the version's do no harm. */
function differences(version: Version, group: DescribeFeatureGroupResponse): string[] {
  const { identifier, features } = recordSchema(version);
  const types = new Map(group.FeatureDefinitions?.map(({ FeatureName, FeatureType }) => [FeatureName, FeatureType]));
  const found: string[] = [];
  if (group.RecordIdentifierFeatureName !== identifier) {
    found.push(`its identifier is ${group.RecordIdentifierFeatureName}, not ${identifier}`);
  }
  if (group.EventTimeFeatureName !== RECORD_TIME) {
    found.push(`its event time is ${group.EventTimeFeatureName}, not ${RECORD_TIME}`);
  }
  for (const { name, type } of features) {
    if (!types.has(name)) found.push(`it lacks ${name}`);
    else if (types.get(name) !== type) found.push(`${name} is ${types.get(name)}, not ${type}`);
  }
  return found;
}

function judge(version: Version, name: string, group: DescribeFeatureGroupResponse | undefined): Finding {
  const fix = `Give ${version.table}'s definition another version name, and deploy: that makes a new group.`;
  if (!group) return { status: 'failure', message: `${name} does not exist, so nothing can be published to it.`, fix };
  const { FeatureGroupStatus: state, FailureReason, OfflineStoreStatus, LastUpdateStatus } = group;
  if (state === 'Creating') {
    return { status: 'warning', message: `${name} is still being created.`, fix: 'Wait for the deploy to end.' };
  }
  if (state !== 'Created') {
    return { status: 'failure', message: `${name} is in the state ${state}.`, detail: FailureReason, fix };
  }

  const found = differences(version, group);
  if (found.length > 0) {
    const shown = found.slice(0, MOST_DIFFERENCES_SHOWN);
    if (found.length > shown.length) shown.push(`and ${found.length - shown.length} more`);
    const message = `${name} will refuse the version's records: ${shown.join('; ')}.`;
    return { status: 'failure', message, detail: LastUpdateStatus?.FailureReason, fix };
  }
  if (OfflineStoreStatus?.Status === 'Blocked') {
    return {
      status: 'failure',
      message: `${name} cannot write to its offline store.`,
      detail: OfflineStoreStatus.BlockedReason,
      fix: `Let ${group.RoleArn} write to ${group.OfflineStoreConfig?.S3StorageConfig?.S3Uri}, and use its key.`,
    };
  }
  return ok(`${name} is ready, and has the version's features.`);
}

export const checkFeatureGroups = (stack: CheckedStack): Promise<Finding[]> =>
  checking('the feature groups', async () => {
    const { project } = await stack.deployment();
    const versions = project.versions.filter(({ online }) => online);
    if (versions.length === 0) return ok('No version is online.');
    const client = new SageMakerClient({ ...stack.aws, maxAttempts: 8 });
    const findings: Finding[] = [];
    // One at a time, since SageMaker's control plane allows few calls a second.
    for (const version of versions) {
      const name = featureGroupName(stack.settings.namePrefix, version);
      const check = async (): Promise<Finding> => {
        const request = client.send(new DescribeFeatureGroupCommand({ FeatureGroupName: name }));
        const group = await ignoring('ResourceNotFound', needing('sagemaker:DescribeFeatureGroup', request));
        return judge(version, name, group);
      };
      findings.push(...(await checking(`the feature group ${name}`, check)));
    }
    return findings;
  });
