import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

export const REPEATS = Number(process.env.BENCH_REPEATS ?? 3);

/** Runs Node with these arguments in a process of its own, and measures all of it, start-up included. */
export function measure(args, cwd) {
  const usageFile = join(cwd, 'usage.json');
  const started = performance.now();
  const { status, stdout, stderr } = spawnSync(process.execPath, ['--require', join(__dirname, 'usage.js'), ...args], {
    cwd,
    encoding: 'utf8',
    env: { ...process.env, USAGE_FILE: usageFile },
  });
  const wall = (performance.now() - started) / 1000;
  if (status !== 0) throw new Error(`${args.join(' ').slice(0, 200)} failed: ${stderr}`);
  const { userCPUTime, systemCPUTime, maxRSS } = JSON.parse(readFileSync(usageFile, 'utf8'));
  return { wall, cpu: (userCPUTime + systemCPUTime) / 1e6, megabytes: (maxRSS * 1024) / 1e6, stdout };
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Runs the contenders in turn, several times over, so that a slow spell of the machine falls on all alike. */
export function compare(contenders) {
  const rounds = Array.from({ length: REPEATS }, () => Object.values(contenders).map((run) => run()));
  return Object.fromEntries(
    Object.keys(contenders).map((name, index) => {
      const of = (key) => median(rounds.map((round) => round[index][key]));
      const result = { wall: of('wall'), cpu: of('cpu'), megabytes: of('megabytes') };
      console.log(
        `  ${name.padEnd(36)} ${result.wall.toFixed(2).padStart(7)} s ${result.cpu.toFixed(1).padStart(7)} CPU-s ${result.megabytes.toFixed(0).padStart(6)} MB`,
      );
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
