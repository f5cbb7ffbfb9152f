// The Spark and rehearsal suites take minutes each, so they start first and the short ones fill in behind.
const Sequencer = require('@jest/test-sequencer').default;

const rank = ({ path }) =>
  [
    /end-to-end|spark|package|rehearsal.stream/,
    /rehearsal|publisher|purchase-cards|loader|crashes|model|windows|page/,
    /./,
  ].findIndex((pattern) => pattern.test(path));

module.exports = class extends Sequencer {
  sort(tests) {
    return super.sort(tests).sort((a, b) => rank(a) - rank(b));
  }
};
