// Other people's writers and readers of tables and files, in a Python that stays up.
import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { cachedProgram } from '../../lib/engines/spark/setup';
import { tempFolder } from './sandbox';

/** Within a describe block, gives a way to call the functions of a module in test/support/writers. */
export function usePython(module, env = () => ({})) {
  let child: ReturnType<typeof spawn>;
  let lines: AsyncIterator<string>;
  let log = '';
  beforeAll(() => {
    child = spawn(cachedProgram('python'), ['-B', join(__dirname, 'writers/serve.py'), module], {
      cwd: tempFolder(),
      env: { ...process.env, ...env() },
    });
    child.stderr.on('data', (text) => {
      log = (log + text).slice(-4000);
    });
    lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  });
  afterAll(() => child.kill());
  return async (name, ...args) => {
    child.stdin.write(`${JSON.stringify([name, args])}\n`);
    for (let line = await lines.next(); !line.done; line = await lines.next()) {
      if (!line.value.startsWith('answer ')) continue;
      const { result, error } = JSON.parse(line.value.slice(7));
      if (error) throw new Error(error);
      return result;
    }
    throw new Error(`Python died: ${log}`);
  };
}
