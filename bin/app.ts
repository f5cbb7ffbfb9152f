import { App } from 'aws-cdk-lib';
import { HindcastStack, type HindcastStackProps, loadProject } from '../lib/cdk';
import { HindcastError } from '../lib/errors';

const app = new App();
const setting = (key: string): string | undefined => app.node.tryGetContext(key);
const number = (key: string): number | undefined => (setting(key) === undefined ? undefined : Number(setting(key)));
const scheduled = setting('schedule');

try {
  const project = loadProject(setting('config'));
  new HindcastStack(app, setting('stackName') ?? `Hindcast-${project.name.replaceAll('_', '-')}`, {
    project,
    architecture: setting('architecture') as HindcastStackProps['architecture'],
    maxVcpus: number('maxVcpus'),
    maxRecordsPerSecond: number('maxRecordsPerSecond'),
    alarmEmail: setting('alarmEmail'),
    schedule: scheduled ? { versions: scheduled.split(',') } : undefined,
  });
} catch (error) {
  if (!(error instanceof HindcastError)) throw error;
  console.error(`error: ${error.message}`);
  process.exit(error.exitCode);
}
