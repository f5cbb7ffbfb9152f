// DuckDB and Arrow for the Spark workers, which have no way to PyPI. The CDK's command line has pip fetch the wheels
// while it deploys, and only if the asset bucket lacks them. That needs no Docker, and a synth needs no network.
import { spawnSync } from 'node:child_process';
import { Annotations, Stack } from 'aws-cdk-lib';
import type { Construct } from 'constructs';
import { fingerprint } from '../definitions/fingerprint';
import { WORKER_PACKAGES } from '../engines/spark/worker-packages';
import { messageOf } from '../errors';
import type { Architecture } from '../planning/cost';

/** Those of the EMR release. AWS does not say which of them runs PySpark. */
const PYTHONS = ['3.11', '3.12', '3.13'];
const PLATFORMS = { X86_64: 'manylinux_2_28_x86_64', ARM64: 'manylinux_2_28_aarch64' } as const;

/** On one line, which every shell passes on. Its arguments are pip's, and it prints the path of a zip file. */
const PACK = [
  'import shutil, subprocess, sys, tempfile',
  "folder = tempfile.mkdtemp(prefix='hindcast-wheels-')",
  "command = [sys.executable, '-m', 'pip', 'install', '--target', folder, *sys.argv[1:]]",
  'failed = subprocess.call(command, stdout=sys.stderr)',
  "failed and sys.exit('pip could not fetch the wheels for Spark. Give it an index, or set shipWheels to false.')",
  "print(shutil.make_archive(folder, 'zip', folder))",
  'shutil.rmtree(folder)',
].join('; ');

const PIP_OPTIONS = ['--quiet', '--no-compile', '--no-deps', '--only-binary=:all:'];

function pythonWithPip(): string {
  const found = ['python3', 'python'].find((name) => spawnSync(name, ['-c', 'import pip']).status === 0);
  if (!found) throw new Error('this machine has no Python with pip');
  return found;
}

/** By version of Python, an archive's key in the asset bucket. Where there can be none, it warns. */
export function addWorkerWheels(scope: Construct, architecture: Architecture): Record<string, string> {
  try {
    const program = pythonWithPip();
    const keys = PYTHONS.map((python) => {
      const wanted = ['--platform', PLATFORMS[architecture], '--python-version', python, ...WORKER_PACKAGES];
      const { objectKey } = Stack.of(scope).synthesizer.addFileAsset({
        // This becomes the file's name, and Spark unpacks an archive by its ending.
        sourceHash: `wheels-${fingerprint(wanted)}.zip`,
        executable: [program, '-c', PACK, ...PIP_OPTIONS, ...wanted],
        displayName: `Wheels for Python ${python}`,
      });
      return [python, objectKey];
    });
    return Object.fromEntries(keys);
  } catch (error) {
    Annotations.of(scope).addWarningV2(
      'hindcast:no-wheels',
      `Spark's workers get no DuckDB (${messageOf(error)}), so they compute windows several times slower. ` +
        'Mend that, or set shipWheels to false.',
    );
    return {};
  }
}
