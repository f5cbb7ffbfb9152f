import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Facts, Product } from './product';

const ROOT = join(__dirname, '../../..');

export function packageFacts({ root, lib, cdk }: Product): Facts {
  const { exports, bin } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const exists = (path) => existsSync(join(root, path));
  const conditionsOf = (target) => Object.entries(typeof target === 'string' ? { default: target } : target);
  const valuesOf = (module) => Object.entries(module).map(([name, value]) => `${typeof value} ${name}`);
  const lambdas = readdirSync(join(root, 'dist/lambda')).map((name) => `dist/lambda/${name}/index.js`);
  return {
    exports: Object.entries(exports).flatMap(([name, target]) =>
      conditionsOf(target).flatMap(([condition, path]) => (exists(path) ? `${name} (${condition})` : [])),
    ),
    bin: Object.keys(bin).filter((name) => exists(bin[name])),
    files: ['dist/bin/app.js', 'dist/hindcast.schema.json', 'python/run_plan.py', ...lambdas].filter(exists),
    hindcast: valuesOf(lib),
    'hindcast/cdk': valuesOf(cdk),
  };
}

/** What tsc says of a user's programs, and of a file that names each export, with the checkout as their `hindcast`. */
export function typeErrors(root: string, programs: string, names: Facts, scratch: string): string {
  cpSync(programs, scratch, { recursive: true });
  const imports = Object.entries(names).map(([module, all]) => `import type { ${all} } from '${module}';`);
  for (const [index, text] of imports.entries()) writeFileSync(join(scratch, `names-${index}.ts`), text);

  mkdirSync(join(scratch, 'node_modules'));
  symlinkSync(root, join(scratch, 'node_modules/hindcast'));
  for (const name of ['aws-cdk-lib', '@types'])
    symlinkSync(join(root, 'node_modules', name), join(scratch, 'node_modules', name));
  const compilerOptions = { module: 'nodenext', target: 'es2023', strict: true, skipLibCheck: true, types: ['node'] };
  writeFileSync(join(scratch, 'tsconfig.json'), JSON.stringify({ compilerOptions }));

  const tsc = [join(ROOT, 'node_modules/typescript/bin/tsc'), '--noEmit'];
  const { status, stdout, stderr } = spawnSync(process.execPath, tsc, { cwd: scratch, encoding: 'utf8' });
  return status === 0 ? '' : `tsc ended with ${status}\n${stdout}${stderr}`;
}
