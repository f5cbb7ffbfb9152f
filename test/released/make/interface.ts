// Writes down a release's interface.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { commandFacts } from '../surface/commands';
import { fingerprintFacts, schemaFacts } from '../surface/definitions';
import { packageFacts, typeErrors } from '../surface/package';
import { stackFacts } from '../surface/stacks';
import { writeFiles } from './shop';

/** Types as well as values. */
function exportedNames(declarations: string): string[] {
  const lists = readFileSync(declarations, 'utf8').match(/(?<=^export (type )?\{)[^}]+/gm);
  return lists.flatMap((list) => list.match(/\b(?!type\b)\w+/g)).sort();
}

/** `format` is the folder that has the other fixtures, and in `user/` what a user wrote against the release. */
export async function makeInterface(root: string, folder: string, format: string): Promise<void> {
  const load = createRequire(join(root, 'package.json'));
  const product = { root, lib: load('hindcast'), cdk: load('hindcast/cdk'), aws: load('aws-cdk-lib') };
  const user = join(format, 'user');
  const scratch = mkdtempSync(join(tmpdir(), 'hindcast-interface-'));
  try {
    const names = {
      hindcast: exportedNames(join(root, 'dist/lib/index.d.ts')),
      'hindcast/cdk': exportedNames(join(root, 'dist/lib/cdk.d.ts')),
    };
    const errors = typeErrors(root, user, names, join(scratch, 'types'));
    if (errors) throw new Error(`The programs in ${user} do not fit the release.\n${errors}`);

    const parts = {
      names,
      package: packageFacts(product),
      commands: commandFacts(product),
      schema: schemaFacts(product),
      fingerprints: await fingerprintFacts(product, user, join(scratch, 'project')),
      stacks: stackFacts(product, format, join(scratch, 'cdk.out')),
      requests: {
        routes: Object.keys(load('./dist/lib/ui/actions').actionsOf({})),
        executionInput: Object.keys(load('./dist/lib/planning/request').requestSchema.shape),
      },
    };
    for (const [name, facts] of Object.entries(parts))
      writeFiles(folder, { [`${name}.json`]: `${JSON.stringify(facts, null, 2)}\n` });
  } finally {
    rmSync(scratch, { recursive: true });
  }
}
