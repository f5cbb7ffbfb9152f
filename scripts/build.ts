import { execFileSync } from 'node:child_process';
import { chmodSync, copyFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { type BuildOptions, buildSync } from 'esbuild';

const PAGE = join('lib', 'ui', 'page');

const sourcesIn = (folder: string): string[] =>
  readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.ts') && !file.endsWith('.d.ts'))
    .map((file) => join(folder, file));

rmSync('dist', { recursive: true, force: true });

const FOR_NODE: BuildOptions = {
  outdir: 'dist',
  outbase: '.',
  platform: 'node',
  target: 'node20',
  format: 'cjs',
  supported: { 'dynamic-import': false },
};

// One output file for each source file, so that a program loads only the modules that it uses.
buildSync({
  ...FOR_NODE,
  entryPoints: [join('bin', 'app.ts'), ...sourcesIn('lib').filter((file) => !file.startsWith(PAGE))],
});

// Finding and reading some 300 files would be a fifth of a short command's time. Its modules still run only when
// needed.
buildSync({ ...FOR_NODE, entryPoints: [join('bin', 'hindcast.ts')], bundle: true, packages: 'external' });
chmodSync('dist/bin/hindcast.js', 0o755);

// The SDK goes into each bundle, since the runtime's own is older than some calls that the handlers make.
buildSync({
  entryPoints: sourcesIn('lambda').map((file) => ({ in: file, out: join(basename(file, '.ts'), 'index') })),
  outdir: 'dist/lambda',
  bundle: true,
  minify: true,
  keepNames: true,
  platform: 'node',
  target: 'node20',
  mainFields: ['module', 'main'],
});

// The library that reads deletion vectors looks for this beside the code that loads it.
copyFileSync(require.resolve('roaring-wasm/index.wasm'), 'dist/lambda/prepare-files/index.wasm');

buildSync({ entryPoints: [join(PAGE, 'main.tsx')], outdir: 'dist/page', bundle: true, minify: true, target: 'es2022' });

const { jsonSchema } = require('../dist/lib/project/json-schema') as { jsonSchema(): object };
writeFileSync('dist/hindcast.schema.json', `${JSON.stringify(jsonSchema(), null, 2)}\n`);

const tsc = join(dirname(require.resolve('typescript/package.json')), 'bin', 'tsc');
execFileSync(process.execPath, [tsc, '--project', 'tsconfig.build.json'], { stdio: 'inherit' });
