import { App } from 'aws-cdk-lib';
import { HindcastStack, type HindcastStackProps, loadProject } from '../lib/cdk';
import { HindcastError } from '../lib/errors';

const app = new App();
const setting = (key: string): string | undefined => app.node.tryGetContext(key);
const scheduled = setting('schedule');

function numberSetting(key: string): number | undefined {
  const text = setting(key);
  return text === undefined ? undefined : Number(text);
}

try {
  const project = loadProject(setting('config'));
  new HindcastStack(app, setting('stackName') ?? `Hindcast-${project.name.replaceAll('_', '-')}`, {
    project,
    architecture: setting('architecture') as HindcastStackProps['architecture'],
    maxVcpus: numberSetting('maxVcpus'),
    maxRecordsPerSecond: numberSetting('maxRecordsPerSecond'),
    alarmEmail: setting('alarmEmail'),
    schedule: scheduled ? { versions: scheduled.split(',') } : undefined,
  });
} catch (error) {
  if (!(error instanceof HindcastError)) throw error;
  console.error(`error: ${error.message}`);
  process.exit(error.exitCode);
}
