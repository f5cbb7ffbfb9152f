import { isAdmitted, peakVcpus } from '../../lib/planning/capacity';

const admitted = (sizes, maxVcpus) => {
  const queue = sizes.map((vcpus, index) => ({ id: `${index}`, vcpus }));
  return queue.map(({ id }) => isAdmitted(queue, id, maxVcpus));
};

test('reservations are served in order, so a small one does not pass a large one that waits', () => {
  expect(admitted([6, 10, 6], 16)).toEqual([true, true, false]);
  expect(admitted([6, 14, 6], 16)).toEqual([true, false, false]);
});

test('the first is served even if the cap has been lowered since, so that the queue moves on', () => {
  expect(admitted([30, 6], 16)).toEqual([true, false]);
});

test('a step reserves for its largest jobs, since any may run together', () => {
  expect(peakVcpus([{ vcpus: 6 }, { vcpus: 14 }, { vcpus: 6 }, { vcpus: 10 }], 2)).toBe(24);
});
