// An app like a user's own, for props that context cannot set.
// The context `props` is the source of a function that gives them.
const cdk = require('aws-cdk-lib');
const { HindcastStack, loadProject } = require('../../../dist/lib/cdk');

const app = new cdk.App();
const propsOf = new Function(`return ${app.node.getContext('props')}`)();
new HindcastStack(app, 'Test', { project: loadProject(app.node.getContext('config')), ...propsOf(cdk, app) });
