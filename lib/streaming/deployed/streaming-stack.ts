import type { DeployedStack } from '../../aws/deployed-stack';
import { STREAM_SETTINGS, variableName } from '../../aws/settings';
import { HindcastError } from '../../errors';
import { Queues } from './queues';
import { StateTable } from './state-table';

export interface StreamingStack extends DeployedStack {
  states: StateTable;
  queues: Queues;
  stream: Record<(typeof STREAM_SETTINGS)[number], string>;
}

/** For a Lambda that FeatureStream has given its settings. */
export function withStream(deployment: DeployedStack): StreamingStack {
  const settings = STREAM_SETTINGS.map((key) => [key, process.env[variableName(key)] ?? '']);
  const stream = Object.fromEntries(settings) as StreamingStack['stream'];
  if (!stream.stateTable) {
    throw new HindcastError('usage', 'The stack has no stream. Mark a version as streaming, and deploy.');
  }
  return {
    ...deployment,
    stream,
    states: new StateTable(stream.stateTable, deployment.aws),
    queues: new Queues(stream, deployment.aws),
  };
}
