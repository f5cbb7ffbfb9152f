import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

export const REPEATS = Number(process.env.BENCH_REPEATS ?? 3);

/** Runs a command in a process of its own, and measures all of it, start-up included. */
export function measureCommand(command, cwd, { mostSeconds = 7200, env } = {}) {
  const usageFile = join(cwd, 'usage.json');
  const { status, stdout, stderr } = spawnSync(
    'python3',
    [join(__dirname, 'usage.py'), usageFile, `${mostSeconds}`, ...command],
    {
      cwd,
      encoding: 'utf8',
      maxBuffer: 1e9,
      env: { ...process.env, ...env },
    },
  );
  if (status !== 0) throw new Error(`${command.join(' ').slice(0, 200)} failed: ${stderr.slice(-3000)}`);
  return { ...JSON.parse(readFileSync(usageFile, 'utf8')), stdout };
}

export const measure = (args, cwd) => measureCommand([process.execPath, ...args], cwd);

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Runs the contenders in turn, several times over, so that a slow spell of the machine falls on all alike. */
export function compare(contenders) {
  const rounds = Array.from({ length: REPEATS }, () => Object.values(contenders).map((run) => run()));
  return Object.fromEntries(
    Object.keys(contenders).map((name, index) => {
      const of = (key) => median(rounds.map((round) => round[index][key]));
      const result = { wall: of('wall'), cpu: of('cpu'), megabytes: of('megabytes') };
      const wall = result.wall.toFixed(2).padStart(7);
      const cpu = result.cpu.toFixed(1).padStart(7);
      const megabytes = result.megabytes.toFixed(0).padStart(6);
      console.log(`  ${name.padEnd(36)} ${wall} s ${cpu} CPU-s ${megabytes} MB`);
      return [name, result];
    }),
  );
}

export function report(what, value, target, isMet) {
  console.log(`  ${isMet ? 'met   ' : 'MISSED'} ${what}: ${value} (target: ${target})`);
}

export const measureSql = (sql, cwd) => measure([join(__dirname, 'sql.js'), sql], cwd);

/** Several processes, one after another. */
export const inTurn = (results) =>
  results.reduce((a, b) => ({
    wall: a.wall + b.wall,
    cpu: a.cpu + b.cpu,
    megabytes: Math.max(a.megabytes, b.megabytes),
  }));

export function reportSpeedUp(what, ours, theirs, target) {
  const ratio = theirs.wall / ours.wall;
  report(what, `${ratio.toFixed(2)} times as fast`, `at least ${target}`, ratio >= target);
}

export function reportSlowDown(what, ours, theirs, target) {
  const ratio = ours.wall / theirs.wall;
  report(what, `${ratio.toFixed(2)} times the time`, `at most ${target}`, ratio <= target);
}
