// Installs the locked dependencies unless they are in place. Plain JavaScript, since it runs before tsx exists.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

const packagesOf = (file) => (existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')).packages : {});
const installed = packagesOf('node_modules/.package-lock.json');
const upToDate = Object.entries(packagesOf('package-lock.json')).every(
  ([path, wanted]) => path === '' || wanted.optional || wanted.inBundle || installed[path]?.version === wanted.version,
);

if (!upToDate) {
  console.error('Installing dependencies...');
  const { status } = spawnSync('npm ci --include=dev --ignore-scripts', { shell: true, stdio: ['ignore', 2, 2] });
  process.exit(status ?? 1);
}
