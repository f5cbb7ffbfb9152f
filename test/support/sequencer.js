// The Spark and rehearsal suites take minutes each, so they start first and the short ones fill in behind.
const Sequencer = require('@jest/test-sequencer').default;

const SLOWEST_FIRST = [
  /end-to-end|spark|package\.test|rehearsal.stream|reading.(limits|same-rows)/,
  /rehearsal|crashes|cli.(docs|jobs)|lake.(model|reruns)|online.publisher|sql.windows|training.loader|ui.page/,
  /./,
];

const rank = ({ path, context }) => {
  const ownPath = path.slice(context.config.rootDir.length);
  return SLOWEST_FIRST.findIndex((pattern) => pattern.test(ownPath));
};

module.exports = class extends Sequencer {
  sort(tests) {
    return super.sort(tests).sort((a, b) => rank(a) - rank(b));
  }
};
