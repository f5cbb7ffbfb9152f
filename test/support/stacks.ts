import { App } from 'aws-cdk-lib';
import { HindcastStack } from '../../lib/cdk';
import { resolveProject } from '../../lib/project/resolve';
import { CDK_CONTEXT } from './aws/template';
import { definitions, tempFolder } from './sandbox';

process.env.CDK_VALIDATION = 'false';

export const newApp = (context = CDK_CONTEXT) => new App({ outdir: tempFolder(), context });
export const projectOf = (config = definitions()) => resolveProject(config, '/project');
export const templateOf = (stack) => stack.node.root.synth().getStackArtifact(stack.artifactId).template;

export const newStack = (props = {}, { app = newApp(), id = 'Test' } = {}) =>
  new HindcastStack(app, id, { project: projectOf(), lockFile: false, ...props });

export const resourcesOf = (template, type) =>
  Object.fromEntries(Object.entries(template.Resources).filter(([, { Type }]) => Type === `AWS::${type}`));
