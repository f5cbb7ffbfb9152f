// A year's first backfill on paper: the planner's own chunks, jobs and estimate. Nothing is run.
import { planChunks } from '../../lib/planning/chunks';
import { estimateCost, hoursOf } from '../../lib/planning/cost';
import { dayNumber, daysOf } from '../../lib/planning/days';
import { ASSUMED_ROW_BYTES, SPARK_TARGET_ROWS } from '../../lib/planning/sizing';
import { resolveProject } from '../../lib/project/resolve';
import { jobRounds } from '../../lib/run/spark-jobs';
import { definitions } from '../support/sandbox';

const YEAR = { start: '2025-01-01', end: '2025-12-31' };
const GB_A_DAY = [1, 100, 10_000];
const JOB_TIMEOUT_HOURS = 12;

const figure = (number) => number.toLocaleString('en-US', { maximumSignificantDigits: 3 });

function planOf(gbADay) {
  const features = { n: { agg: 'count', window: '7d' } };
  const [version] = resolveProject(definitions({ features }), '/').versions;
  const rowsADay = (gbADay * 1e9) / ASSUMED_ROW_BYTES.plain;
  const volumes = { tx: (first, last) => rowsADay * (last - Math.max(first, dayNumber(YEAR.start)) + 1) };
  const chunks = planChunks(daysOf(YEAR), version, volumes, { targetRows: SPARK_TARGET_ROWS });
  return { estimated: true, rowsToLoad: rowsADay * 365, chunks, publishes: true };
}

export function year() {
  for (const gbADay of GB_A_DAY) {
    const plan = planOf(gbADay);
    console.log(
      `  ${figure(gbADay)} GB a day: ${figure(plan.rowsToLoad / 1e9)} billion rows, ${plan.chunks.length} chunks`,
    );
    for (const maxVcpus of ['16', '1024']) {
      const rounds = jobRounds({ maxVcpus }, plan, {});
      const { dollars, vcpuHours, minutes } = estimateCost(rounds, 'X86_64');
      const hours = rounds.flatMap(({ jobs, work }) => jobs.map((job) => hoursOf(job, work)));
      const longest = Math.max(...hours);
      const figures = [
        `${hours.length} jobs`,
        `${figure(vcpuHours)} vCPU-hours`,
        `$${figure(dollars)} ($${figure(estimateCost(rounds, 'ARM64').dollars)} on ARM64)`,
        `${figure(minutes / 60)} h in all`,
        `the longest job ${figure(longest)} h${longest > JOB_TIMEOUT_HOURS ? ', which is over jobTimeout' : ''}`,
      ];
      console.log(`    ${maxVcpus.padStart(4)} vCPUs: ${figures.join(', ')}`);
    }
  }
}
