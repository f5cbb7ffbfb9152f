// A Jest reporter that ends a run by saying what it left out, and how to run that.
const { relative } = require('node:path');

const LONG_MARK = 'LONG: ';

const QUICK_NOTE = [
  'Not run: tests that need Java, Python, a browser or ../shared, the slow files that jest.quick.config.js names,',
  'and most random cases. `npm test` runs those, and `npm run test:long` adds the long tests.',
];

function longTestsOf({ testFilePath, testResults }) {
  const long = testResults.filter(({ status, title }) => status === 'todo' && title.startsWith(LONG_MARK));
  const names = long.map(({ ancestorTitles, title }) => [...ancestorTitles, title.slice(LONG_MARK.length)].join(' › '));
  return names.map((name) => `  ${relative('.', testFilePath)}: ${name}`);
}

function longNote(files) {
  const lines = files.flatMap(longTestsOf).sort();
  return lines.length > 0 ? ['Long tests that were not run. `npm run test:long` runs them:', ...lines] : [];
}

module.exports = class NotRun {
  static LONG_MARK = LONG_MARK;

  onRunComplete(_, { testResults }) {
    const lines = process.env.HINDCAST_QUICK ? QUICK_NOTE : longNote(testResults);
    if (lines.length > 0) process.stderr.write(`\n${lines.join('\n')}\n\n`);
  }
};
