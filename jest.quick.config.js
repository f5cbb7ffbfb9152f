// `npm run test:quick`. A test file is part of it unless it is named here: add one that takes over 5 s on its own.
// Blocks that need Java, Python, a browser or ../shared drop out by themselves, through test/support/needs.ts.
process.env.HINDCAST_QUICK = '1';

const LEFT_OUT = [
  'rehearsal/',
  '.*spark',
  'package.test',
  'cli/(docs|jobs)',
  'constructs/synth',
  'engines/pass',
  'lake/(crashes|model|reruns)',
  'online/(beside-stream|publisher)',
  'run/memory',
  'reading/(wide|same-rows|limits)',
  'sources/(purchase-cards|vanished)',
  'streaming/(crashes|command)',
  'training/loader',
  'ui/page',
];

module.exports = {
  ...require('./jest.config'),
  testPathIgnorePatterns: LEFT_OUT.map((pattern) => `<rootDir>/test/${pattern}`),
};
