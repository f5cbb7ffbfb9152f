import { join } from 'node:path';
import { cachedProgram } from '../../lib/engines/spark/setup';
import { ROOT } from './needs';
import { runProcess } from './sandbox';

export const python = (args, env = {}, cwd = undefined) =>
  runProcess(cachedProgram('python'), args, { cwd, env: { PYTHONPATH: join(ROOT, 'python/src'), ...env } });

/** For each set of arguments, the Python loader's `rows` and `commits`, or its `error`. */
export async function loadTraining(calls, env) {
  const { code, stdout, stderr } = await python(
    [join(__dirname, 'load_training.py'), ...calls.map((each) => JSON.stringify(each))],
    env,
  );
  if (code !== 0) throw new Error(stderr);
  return JSON.parse(stdout.trimEnd().split('\n').at(-1));
}

export const byId = (rows) => rows.toSorted((a, b) => (a.id < b.id ? -1 : 1));
