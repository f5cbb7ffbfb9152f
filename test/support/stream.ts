import { resolveProject } from '../../lib/project/resolve';
import { jsonEventReader } from '../../lib/reading/json-events';
import { StreamAggregator } from '../../lib/streaming/aggregator';
import { parseState, stateText } from '../../lib/streaming/state-text';

/** The aggregator for a project's first version, fed with objects. */
export class TestStream {
  rows = [];
  failures = [];

  constructor(config) {
    [this.version] = resolveProject(config, '/').versions;
    this.readers = this.version.sources.map(jsonEventReader);
    this.start();
  }

  private start(saved) {
    this.aggregator = new StreamAggregator(
      this.version,
      { row: (row) => this.rows.push(row), failure: (reason) => this.failures.push(reason) },
      saved,
    );
  }

  /** Returns the outcome; undefined for a source that the version does not read. */
  add(record, source = this.version.source) {
    const index = this.version.sources.findIndex(({ name }) => name === source);
    const outcome = index < 0 ? undefined : this.aggregator.add(index, this.readers[index](JSON.stringify(record)));
    this.aggregator.advance();
    return outcome;
  }

  get stateText() {
    return stateText(this.aggregator.save());
  }

  restart() {
    this.start(parseState(this.stateText, 'The state'));
  }

  finish() {
    this.aggregator.advance(Number.MAX_SAFE_INTEGER);
    return this.rows;
  }
}

export const streaming = (features, settings = true, more = {}) => ({
  versions: { v1: { features, streaming: settings } },
  ...more,
});
