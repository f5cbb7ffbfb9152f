// The stack Test with what surrounds it: the app's other stacks, and the policies of keys.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DEFAULT_KEY_POLICY } from './policies';
import { arn, Deployed } from './template';

export class DeployedApp extends Deployed {
  /** `folder` is what synthesis wrote. */
  constructor(folder) {
    const read = (name) => JSON.parse(readFileSync(join(folder, name), 'utf8'));
    super(read('Test.template.json'));
    this.otherStacks = readdirSync(folder)
      .filter((name) => name.endsWith('.template.json') && !name.startsWith('Test.'))
      .map((name) => new Deployed({ Resources: {}, ...read(name) }));
    const { metadata, additionalMetadataFile } = read('manifest.json').artifacts.Test;
    const entries = Object.values({ ...metadata, ...(additionalMetadataFile && read(additionalMetadataFile)) }).flat();
    this.warnings = entries.filter(({ type }) => type === 'aws:cdk:warning').map(({ data }) => data);
  }

  resolve(value) {
    const name = value?.['Fn::ImportValue'];
    if (name === undefined) return super.resolve(value);
    for (const stack of this.otherStacks) {
      const output = Object.values(stack.template.Outputs ?? {}).find(({ Export }) => Export?.Name === name);
      if (output) return stack.resolve(output.Value);
    }
    throw new Error(`No stack exports ${name}.`);
  }

  /** By ARN, the statements of the app's own keys, and of imported ones whose owner has done as synthesis warned. */
  keyPolicies() {
    const keys = [this, ...this.otherStacks].flatMap((stack) => stack.all('KMS::Key'));
    const policies = Object.fromEntries(
      keys.map(({ id, KeyPolicy }) => [arn('kms', `key/${id}`), KeyPolicy.Statement]),
    );
    for (const warning of this.warnings) {
      const [, key, statement] = /policy of the key (\S+?),.*?(\{.*\})/s.exec(warning) ?? [];
      if (key) policies[key] = [...(policies[key] ?? DEFAULT_KEY_POLICY), JSON.parse(statement)];
    }
    return policies;
  }
}
