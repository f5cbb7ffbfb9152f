// `npm run test:quick`, which should stay within 120 CPU-seconds. A test file is part of it unless it is named here.
// Name a new one if it takes over 2 s and its folder is covered without it. Blocks that need Java, Python, a browser or
// ../shared drop out by themselves, through test/support/needs.ts. test/released covers the commands and upkeep.
process.env.HINDCAST_QUICK = '1';

const LEFT_OUT = [
  'rehearsal/',
  '.*spark',
  'package.test',
  'aggregations/baskets',
  'cli/(bad-input|commands|docs|jobs)',
  'constructs/(limits|lock|stream|synth|wheels)',
  'engines/(id-index|pass)',
  'inspect/reports',
  'lake/(checkpoints|crashes|damage|model|reruns)',
  'online/(beside-stream|publish)',
  'reading/(exports|firestore|forms|fuzz|limits|same-rows|wide)',
  'run/(checks|memory)',
  'sources/(change-feeds|files|import|init|purchase-cards|transforms|vanished)',
  'sql/(history|lifetime|wide-ints)',
  'streaming/(command|crashes|resume)',
  'training/(alignments|loader|notebook|outcomes|promote)',
  'ui/page',
  'upkeep/history',
];

module.exports = {
  ...require('./jest.config'),
  testPathIgnorePatterns: LEFT_OUT.map((pattern) => `<rootDir>/test/${pattern}`),
};
