import { estimateCost } from '../../lib/planning/cost';
import { sizeJob } from '../../lib/planning/sizing';

const job = (rows, maxVcpus) => ({ rows, ...sizeJob(rows, maxVcpus) });

test('a job gets an executor for each ten million rows, as far as the capacity goes', () => {
  expect([1, 1e7, 1e7 + 1, 1e9].map((rows) => sizeJob(rows, 64).executors)).toEqual([1, 1, 2, 15]);
});

test('an hour of work costs an hour at list prices', () => {
  // Three executors do 300,000 rows a second, for the 3,510 s that the start leaves of an hour.
  const hour = job(300_000 * 3510, 16);
  // 14 vCPUs at $0.042094, 56 GB at $0.004628 and 240 GB of disk at $0.000111 come to $0.8751.
  expect(estimateCost([hour], [], 1, 'ARM64')).toMatchObject({ dollars: 0.88, vcpuHours: 14, minutes: 60 });
  expect(estimateCost([hour], [hour, hour], 2, 'ARM64')).toMatchObject({ dollars: 2.63, vcpuHours: 42, minutes: 120 });
});
