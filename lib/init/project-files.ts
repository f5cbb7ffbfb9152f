// The text of a new project's files.
import { dirname } from 'node:path';
import { packageFile } from '../package-files';
import type { Config } from '../project/config';

const LINE_WIDTH = 110;

const quoted = (text: string): string =>
  `'${JSON.stringify(text).slice(1, -1).replaceAll('\\"', '"').replaceAll("'", "\\'")}'`;

/** Plain data as TypeScript, each part on one line where it fits. */
function literal(value: unknown, indent: string): string {
  if (typeof value !== 'object' || value === null) return typeof value === 'string' ? quoted(value) : String(value);
  const [open, close] = Array.isArray(value) ? '[]' : '{}';
  const parts = Object.entries(value).map(
    ([key, inner]) => `${Array.isArray(value) ? '' : `${key}: `}${literal(inner, `${indent}  `)}`,
  );
  const line = Array.isArray(value) ? `[${parts.join(', ')}]` : `{ ${parts.join(', ')} }`;
  if (!line.includes('\n') && indent.length + line.length < LINE_WIDTH - 20) return line;
  return `${open}\n${parts.map((part) => `${indent}  ${part},\n`).join('')}${indent}${close}`;
}

const configText = (config: Config): string => `import { defineConfig } from 'hindcast';

export default defineConfig(${literal(config, '')});
`;

const APP = `import { App } from 'aws-cdk-lib';
import { HindcastStack, loadProject } from 'hindcast/cdk';

const project = loadProject();
new HindcastStack(new App(), \`Hindcast-\${project.name.replaceAll('_', '-')}\`, { project });
`;

export const STARTER_EVENTS = `event_id,user_id,ts,amount
e1,u1,2025-10-01T09:00:00Z,12.50
e2,u2,2025-10-01T09:30:00Z,40.00
e3,u1,2025-10-02T18:15:00Z,7.25
e4,u1,2025-10-03T08:05:00Z,30.00
`;

const json = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;

/** By name, the definitions first. */
export function projectFiles(config: Config): Record<string, string> {
  const own = require('hindcast/package.json') as Record<
    'peerDependencies' | 'devDependencies',
    Record<string, string>
  >;
  return {
    'hindcast.config.ts': configText(config),
    'app.ts': APP,
    'cdk.json': json({ app: 'npx tsx app.ts', context: { '@aws-cdk/core:explicitStackTags': true } }),
    'package.json': json({
      name: config.name.toLowerCase(),
      private: true,
      dependencies: { hindcast: `file:${dirname(packageFile('package.json'))}`, ...own.peerDependencies },
      devDependencies: { 'aws-cdk': own.devDependencies['aws-cdk'], tsx: own.devDependencies.tsx },
    }),
    // A link would make the app and Hindcast load two copies of the CDK.
    '.npmrc': 'install-links=true\n',
    '.gitignore': 'node_modules/\ncdk.out/\n.hindcast/\n',
  };
}
