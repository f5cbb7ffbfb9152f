import { estimateCost } from '../../lib/planning/cost';
import { cutBySize, cutFiles, fitsOneJob } from '../../lib/planning/load-parts';
import { sizeJob } from '../../lib/planning/sizing';
import { jobRounds } from '../../lib/run/spark-jobs';

const job = (rows, maxVcpus) => ({ rows, ...sizeJob(rows, maxVcpus) });

test('a job gets an executor for each thirty million rows, as far as the capacity goes', () => {
  expect([1, 3e7, 3e7 + 1, 1e9].map((rows) => sizeJob(rows, 64).executors)).toEqual([1, 1, 2, 15]);
});

test('an hour of work costs an hour at list prices', () => {
  // Three executors load 720,000 rows a second and compute 1.2 million, for the 3,510 s that the start leaves.
  const load = { work: 'load', jobs: [job(720_000 * 3510, 16)], concurrency: 1 };
  const gold = { work: 'windows', jobs: Array(2).fill(job(1_200_000 * 3510, 16)), concurrency: 2 };
  // 14 vCPUs at $0.042094, 56 GB at $0.004628 and 240 GB of disk at $0.000111 come to $0.8751.
  expect(estimateCost([load], 'ARM64')).toMatchObject({ dollars: 0.88, vcpuHours: 14, minutes: 60 });
  expect(estimateCost([load, gold], 'ARM64')).toMatchObject({ dollars: 2.63, vcpuHours: 42, minutes: 120 });
});

test('an estimate counts the rounds of a load in parts', () => {
  const jobsFor = (rowsToLoad) =>
    jobRounds({ maxVcpus: '16' }, { estimated: true, rowsToLoad, chunks: [] }, {}).map(({ jobs }) => jobs.length);
  expect(jobsFor(250e6)).toEqual([1, 0]);
  expect(jobsFor(2e9)).toEqual([8, 2, 8, 1, 0]);
});

test("a load's parts are within their size, but for a file that is over it alone", () => {
  expect(cutBySize([3, 3, 9, 1, 2, 3, 1], (size) => size, 6)).toEqual([[3, 3], [9], [1, 2, 3], [1]]);
  const tiny = Array(10_001).fill({ key: 'a.csv', bytes: 1 });
  expect(cutFiles(tiny, 1e9).map((files) => files.length)).toEqual([10_000, 1]);
  expect([fitsOneJob(tiny, 0, 1e9), fitsOneJob([], 4e9, 1e9), fitsOneJob([], 4e9 + 4, 1e9)]).toEqual([
    false,
    true,
    false,
  ]);
});
