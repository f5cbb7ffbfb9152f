import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, extname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { compileFunction } from 'node:vm';
import type { Project } from '../definitions/model';
import { HindcastError, messageOf } from '../errors';
import { defineConfig } from '../project/config';
import { resolveProject } from '../project/resolve';
import { markedEncoding } from '../reading/byte-order-mark';

const EXTENSIONS = ['.ts', '.json', '.yaml', '.yml', '.mts', '.js', '.mjs', '.cjs'];

/** The nearest hindcast.config file in a folder or above it. */
export function findConfig(folder: string): string | undefined {
  const candidates = EXTENSIONS.map((extension) => join(folder, `hindcast.config${extension}`));
  const here = candidates.find((path) => existsSync(path));
  if (here || dirname(folder) === folder) return here;
  return findConfig(dirname(folder));
}

function readText(path: string): string {
  const bytes = readFileSync(path);
  const encoding = markedEncoding(bytes) ?? 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new Error('It is not UTF-8. Save it as UTF-8.');
  }
}

/** JSON is YAML too, and this parser refuses a repeated key, where JSON.parse would drop a feature silently. */
function parseData(path: string): unknown {
  const { parse } = require('yaml') as typeof import('yaml');
  return parse(readText(path).replace(/\r\n?/g, '\n'), { merge: true, logLevel: 'error' });
}

/** Runs a script with its own imports bundled in. `hindcast` resolves even where it is not installed beside it. */
function runScript(path: string): unknown {
  const { buildSync } = require('esbuild') as typeof import('esbuild');
  const { outputFiles } = buildSync({
    entryPoints: [path],
    bundle: true,
    write: false,
    platform: 'node',
    format: 'cjs',
    packages: 'external',
    external: ['hindcast'],
    logLevel: 'silent',
    logOverride: { 'duplicate-object-key': 'error' },
    define: {
      'import.meta.url': JSON.stringify(pathToFileURL(path).href),
      'import.meta.dirname': JSON.stringify(dirname(path)),
    },
  });
  const module: { exports: { default?: unknown; __esModule?: boolean } } = { exports: {} };
  const importFrom = (name: string): unknown => (name === 'hindcast' ? { defineConfig } : createRequire(path)(name));
  const parameters = ['module', 'exports', 'require', '__filename', '__dirname'];
  const script = compileFunction(outputFiles[0]?.text ?? '', parameters);
  script(module, module.exports, importFrom, path, dirname(path));
  const exported = module.exports.__esModule ? module.exports.default : module.exports;
  if (exported === undefined) throw new Error('It has no default export. Write: export default defineConfig({ ... }).');
  return exported;
}

/** Loads and checks definitions in TypeScript, JSON or YAML. Without a path, looks in the working folder and above. */
export function loadProject(configPath?: string): Project {
  const path = configPath === undefined ? findConfig(process.cwd()) : resolve(configPath);
  if (path === undefined || !existsSync(path)) {
    const what = path
      ? `${path} does not exist`
      : `No hindcast.config.ts, .json or .yaml is in ${process.cwd()} or above`;
    throw new HindcastError('usage', `${what}. Name the definitions with --config.`);
  }
  const extension = extname(path).toLowerCase();
  if (!EXTENSIONS.includes(extension)) {
    throw new HindcastError('usage', `${path} is not a .ts, .json or .yaml file. Name the definitions with --config.`);
  }
  let definitions: unknown;
  try {
    definitions = /json|ya?ml/.test(extension) ? parseData(path) : runScript(path);
  } catch (error) {
    const [firstLine = ''] = messageOf(error)
      .replace(/^Build failed.*\n/, '')
      .split('\n');
    const reason = firstLine.replace(/:$/, '.');
    throw new HindcastError('definition', `${path} cannot be loaded: ${reason}`, { cause: error });
  }
  if (definitions === null) {
    throw new HindcastError('definition', `${path} is empty. Add name, sources and featureGroups.`);
  }
  return resolveProject(definitions, dirname(path));
}
