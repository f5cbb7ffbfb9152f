// How the cost of each command grows with ten times the usual amount of one thing. BENCH_CLI names another build's
// dist/bin/hindcast.js to measure, BENCH_ONLY is a pattern that picks cases by name, and BENCH_MOST_SECONDS is how long
// one command may take.
import { deepStrictEqual } from 'node:assert';
import { cpSync, existsSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { CLI as OWN_CLI } from '../support/sandbox';
import { CASES, SPARK_CASES } from './growth-cases';
import { loadingGrowth } from './growth-loading';
import { dayAfter, GrowingProject, upTo } from './growth-projects';
import { measureCommand, median, REPEATS, report } from './measure';

export const CLI = resolve(process.env.BENCH_CLI ?? OWN_CLI);
export const ONLY = new RegExp(process.env.BENCH_ONLY ?? '');
export const MOST_SECONDS = Number(process.env.BENCH_MOST_SECONDS ?? 300);

const COMMANDS = ['backfill', 'rerun', 'status', 'query', 'stage', 'promote'];

class CutOff extends Error {}

function run(project, args) {
  const result = measureCommand([process.execPath, CLI, ...args, '--json'], project.folder, {
    mostSeconds: MOST_SECONDS,
  });
  if (result.isCutOff)
    throw new CutOff(`${args[0]} was stopped after ${MOST_SECONDS} s and ${result.cpu.toFixed(0)} CPU-s`);
  return { cpu: result.cpu, output: JSON.parse(result.stdout) };
}

/** Fills the lake with all that comes before the measured commands: the other tables, or the earlier days. */
async function prepare(project, { versions = {}, groups = {} }, { isDaily, promotesAll }) {
  const { backfill, promote, stage } = require(join(CLI, '../../lib'));
  const earlierDays = isDaily ? project.days - 1 : 0;
  for (const day of upTo(earlierDays)) {
    await project.addDays(day, 1);
    const request = { ...project.options, startDate: dayAfter(day), endDate: dayAfter(day) };
    await backfill(request);
    await stage(request);
    await promote(request);
  }
  await project.addDays(earlierDays, project.days - earlierDays);
  const others = [...Object.keys(versions).map((name) => `g_${name}`), ...Object.keys(groups)];
  for (const featureGroup of others) {
    const request = { ...project.options, featureGroup, startDate: dayAfter(0), endDate: dayAfter(project.days - 1) };
    await backfill(request);
    if (promotesAll) await stage(request);
  }
}

/** Runs each command once, checks what it did, and gives its CPU time. */
function runCommands(project, { commands = COMMANDS, flags = [], isDaily, promotesAll }) {
  const { days, rows } = project;
  const range = ['--start-date', dayAfter(isDaily ? days - 1 : 0), '--end-date', dayAfter(days - 1)];
  const group = ['--feature-group', 'g_v1'];
  const request = [...group, ...range, ...flags];
  const engine = flags.includes('spark') ? ['--engine', 'spark'] : [];
  const expectRight = (table, time, prefix = '') =>
    deepStrictEqual(run(project, ['query', project.checkOf(table, time, prefix), ...engine]).output, [
      { n_rows: rows, n_right: rows },
    ]);
  const steps = {
    backfill: [['backfill', ...request], () => expectRight('gold.g_v1', 'event_time')],
    rerun: [['backfill', ...request], ({ daysComputed }) => deepStrictEqual(daysComputed, 0)],
    status: [
      ['status'],
      ({ versions }) =>
        deepStrictEqual(new Set(versions.flatMap(({ ranges }) => ranges.map(({ state }) => state))), new Set(['done'])),
    ],
    query: [
      ['query', 'SELECT count(event_time) AS n FROM gold.g_v1'],
      (found) => deepStrictEqual(found, [{ n: rows }]),
    ],
    stage: [['stage', ...request], () => expectRight('staging.t__g_v1', 'at')],
    promote: [
      ['promote', ...(promotesAll ? [] : group), ...range, ...engine],
      () => expectRight('training.t', 'at', promotesAll ? 'other0_v1__' : 'g_v1__'),
    ],
  };
  const timeOf = (command) => {
    const [args, check] = steps[command];
    const { cpu, output } = run(project, args);
    check(output);
    return [command, cpu];
  };
  return Object.fromEntries(commands.map(timeOf));
}

/** Gives what runs the commands on the prepared lake, as often as it is called. */
async function contender(growing, size) {
  const settings = growing.project(size);
  const project = new GrowingProject(settings);
  await prepare(project, settings, growing);
  const saved = project.path('saved');
  if (existsSync(project.lake)) cpSync(project.lake, saved, { recursive: true });
  return () => {
    rmSync(project.lake, { recursive: true, force: true });
    if (existsSync(saved)) cpSync(saved, project.lake, { recursive: true });
    return runCommands(project, growing);
  };
}

async function measureCase(name, growing) {
  const { sizes, target, targets = {} } = growing;
  const what = `${name}, ${sizes.join(' to ')}`;
  const contenders = [await contender(growing, sizes[0]), await contender(growing, sizes[1])];
  try {
    const rounds = upTo(REPEATS).map(() => contenders.map((runAll) => runAll()));
    for (const command of Object.keys(rounds[0][0])) {
      const [usual, large] = [0, 1].map((side) => median(rounds.map((round) => round[side][command])));
      const most = targets[command] ?? target;
      const figures = `${(large / usual).toFixed(1)} times, ${usual.toFixed(1)} to ${large.toFixed(1)} CPU-s`;
      report(`${what}, ${command}`, figures, `at most ${most}`, large / usual <= most);
    }
  } catch (error) {
    if (!(error instanceof CutOff)) throw error;
    report(what, error.message, `at most ${target}`, false);
  }
}

async function measureCases(cases) {
  for (const [name, growing] of Object.entries(cases)) if (ONLY.test(name)) await measureCase(name, growing);
}

export async function growth() {
  await measureCases(CASES);
  await loadingGrowth();
}

export const sparkGrowth = () => measureCases(SPARK_CASES);
