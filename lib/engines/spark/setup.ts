// Installs a pinned Spark in the user's cache, once. It matches the EMR release that the stack uses.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { HindcastError } from '../../errors';
import { LocalLock } from '../../lake/local-lock';
import { newOwner } from '../../lake/process-owner';
import { WORKER_PACKAGES } from './worker-packages';

const PYSPARK = '4.1.3';
export const ICEBERG_PACKAGE = 'org.apache.iceberg:iceberg-spark-runtime-4.1_2.13:1.11.0';

const CACHE = process.env.HINDCAST_CACHE ?? join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'hindcast');
const FOLDER = join(CACHE, `spark-${PYSPARK}`);

/** A program of the cached Python environment. */
export const cachedProgram = (name: string): string => join(FOLDER, 'python', 'bin', name);

/** The cached jar of `group:artifact:version`. */
export const cachedJar = (coordinate: string): string =>
  join(FOLDER, 'jars', `${coordinate.split(':').slice(1).join('-')}.jar`);

export function cachedSparkHome(): string {
  const lib = join(FOLDER, 'python', 'lib');
  return join(lib, readdirSync(lib)[0] ?? '', 'site-packages', 'pyspark');
}

const javaProgram = (): string => (process.env.JAVA_HOME ? join(process.env.JAVA_HOME, 'bin', 'java') : 'java');

const describeJava = (): string => spawnSync(javaProgram(), ['-version'], { encoding: 'utf8' }).stderr ?? '';

/** An archive serves one build of Java, and one set of jars. */
export function cachedClassArchive(): string {
  const build = describeJava() + ICEBERG_PACKAGE;
  const digest = createHash('sha256').update(build).digest('hex');
  return join(FOLDER, `classes-${digest.slice(0, 12)}.jsa`);
}

/** What Spark needs and this machine lacks, if anything. */
export function missingPrerequisite(): string | undefined {
  const javaVersion = Number(/version "(\d+)/.exec(describeJava())?.[1] ?? 0);
  if (javaVersion < 17) return 'Java 17 or later';
  const python = spawnSync('python3', ['-c', 'import sys, ensurepip; sys.exit(sys.version_info < (3, 10))']);
  return python.status === 0 ? undefined : 'Python 3.10 or later, with venv';
}

/** Runs a command unless it has succeeded before. */
function once(what: string, program: string, args: string[]): void {
  const marker = join(FOLDER, 'installed', what.replace(/[^\w.]+/g, '-').slice(0, 200));
  if (existsSync(marker)) return;
  process.stderr.write(`Installing ${what} in ${FOLDER}\n`);
  const { status, stdout, stderr, error } = spawnSync(program, args, { encoding: 'utf8', maxBuffer: 2 ** 28 });
  if (status !== 0) {
    const reason = error?.message ?? `${stdout}${stderr}`.trim().split('\n').slice(-5).join('\n');
    throw new HindcastError('engine', `${what} could not be installed. Check the network and run again.\n${reason}`);
  }
  writeFileSync(marker, '');
}

function installPackages(packages: string[]): void {
  once(packages.join(', '), cachedProgram('python'), ['-m', 'pip', 'install', '--quiet', '--no-compile', ...packages]);
}

/** Spark ships Ivy, which fetches from Maven Central and checks the checksums. */
function installJar(coordinate: string): void {
  const ivy = ['-cp', join(cachedSparkHome(), 'jars', '*'), 'org.apache.ivy.Main', '-cache', join(FOLDER, 'ivy')];
  const target = join(FOLDER, 'jars', '[artifact]-[revision].[ext]');
  const retrieve = ['-notransitive', '-confs', 'master', '-symlink', '-retrieve', target];
  once(coordinate, javaProgram(), [...ivy, ...retrieve, '-dependency', ...coordinate.split(':')]);
}

/** Makes sure of Spark and Iceberg, and of any further Python packages and jars. */
export async function setUpSpark(packages: string[] = [], jars: string[] = []): Promise<void> {
  const missing = missingPrerequisite();
  if (missing) throw new HindcastError('usage', `Spark needs ${missing}. Install it, or leave out --engine spark.`);
  mkdirSync(join(FOLDER, 'installed'), { recursive: true });
  const lock = new LocalLock(join(FOLDER, 'lock'), newOwner());
  while (await lock.tryTake()) await sleep(200 + 300 * Math.random());
  try {
    once('a Python environment', 'python3', ['-m', 'venv', join(FOLDER, 'python')]);
    installPackages([`pyspark==${PYSPARK}`]);
    installPackages(WORKER_PACKAGES);
    if (packages.length > 0) installPackages(packages);
    for (const jar of [ICEBERG_PACKAGE, ...jars]) installJar(jar);
  } finally {
    await lock.release();
  }
}
