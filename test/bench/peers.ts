// Other tools, each in a Python environment of its own, since Feast holds pandas back.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { measureCommand } from './measure';

const PACKAGES = { rolling: ['polars==2.2.0', 'pandas==3.1.2', 'pyarrow'], feast_join: ['feast[duckdb]==0.68.0'] };

export function measurePeer(script, args, cwd, mostSeconds) {
  const folder = join(tmpdir(), `hindcast-bench-${script}`);
  if (!existsSync(folder)) {
    execFileSync('python3', ['-m', 'venv', folder]);
    execFileSync(join(folder, 'bin/pip'), ['install', '--quiet', ...PACKAGES[script]], { stdio: 'inherit' });
  }
  return measureCommand([join(folder, 'bin/python'), join(__dirname, 'peers', `${script}.py`), ...args], cwd, {
    mostSeconds,
    env: { TZ: 'UTC' },
  });
}
