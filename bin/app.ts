import { App } from 'aws-cdk-lib';
import { HindcastStack, loadProject } from '../lib/cdk';
import { HindcastError } from '../lib/errors';

const app = new App();
const setting = (key: string): string | undefined => app.node.tryGetContext(key);

try {
  const project = loadProject(setting('config'));
  new HindcastStack(app, setting('stackName') ?? `Hindcast-${project.name.replaceAll('_', '-')}`, {
    project,
    maxVcpus: setting('maxVcpus') === undefined ? undefined : Number(setting('maxVcpus')),
  });
} catch (error) {
  if (!(error instanceof HindcastError)) throw error;
  console.error(`error: ${error.message}`);
  process.exit(error.exitCode);
}
