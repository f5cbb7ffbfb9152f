// `npm run bench` runs every benchmark; `npm run bench -- skewed` runs those named.
import { importing } from './import';
import { stream } from './stream';
import { sparkPromotion, training } from './training';
import '../support/environment';
import { cpus } from 'node:os';
import setup from '../support/global-setup';
import teardown from '../support/global-teardown';
import { cost } from './cost';
import { busyKey, knownAt, lifetime, median, top } from './features';
import { growth, sparkGrowth } from './growth';
import { ingestion } from './ingestion';
import { notebookJoin } from './join';
import { labels } from './labels';
import { fifty, flights, loading, skewed, startUp, uniform } from './local';
import { REPEATS } from './measure';
import { planning } from './planning';
import { restatement } from './restatement';
import { daily, monthly, reuse, tenfold } from './scaling';
import { sparkCards, sparkFurther, sparkLoading, sparkSkewed, sparkTenfold, sparkUniform } from './spark';
import { delta } from './tables';
import { year } from './year';

const BENCHMARKS = {
  skewed,
  uniform,
  flights,
  fifty,
  median,
  top,
  busyKey,
  lifetime,
  knownAt,
  loading,
  delta,
  daily,
  tenfold,
  monthly,
  reuse,
  labels,
  join: notebookJoin,
  growth,
  startUp,
  restatement,
  planning,
  cost,
  year,
  ingestion,
  training,
  stream,
  import: importing,
  sparkFurther,
  sparkTenfold,
  sparkSkewed,
  sparkUniform,
  sparkLoading,
  sparkCards,
  sparkGrowth,
  sparkPromotion,
};

async function main(names) {
  const unknown = names.find((name) => !(name in BENCHMARKS));
  if (unknown) throw new Error(`${unknown} is not a benchmark. Choose from: ${Object.keys(BENCHMARKS).join(', ')}.`);
  console.log(`${cpus().length} cores of ${cpus()[0].model}, Node ${process.version}; medians of ${REPEATS} runs`);
  setup();
  try {
    for (const name of names.length > 0 ? names : Object.keys(BENCHMARKS)) {
      console.log(name);
      await BENCHMARKS[name]();
    }
  } finally {
    if (!process.env.BENCH_KEEP) teardown();
  }
}

main(process.argv.slice(2));
