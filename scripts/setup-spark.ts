// Sets up the pinned Spark and Iceberg, and the tests' tools, in the cache. With a program's name, prints its path.
import { SYSTEM_SCRATCH } from '../lib/engines/scratch';
import { cachedProgram, missingPrerequisite, setUpSpark } from '../lib/engines/spark/setup';
import { SparkSubmit } from '../lib/engines/spark/spark-submit';
import { AWS_JARS, DELTA_JARS, TEST_PACKAGES } from './test-tools';

async function setUp(program?: string): Promise<void> {
  await setUpSpark(TEST_PACKAGES, [...AWS_JARS, ...DELTA_JARS]);
  // The first launcher archives Spark's classes.
  await (await SparkSubmit.open({ folder: `${SYSTEM_SCRATCH}-setup`, sparkConf: [], memoryLimit: '1GB' })).close();
  if (program) console.log(cachedProgram(program));
}

const missing = missingPrerequisite();
if (missing) console.error(`\n*** ${missing} is absent, so the Spark and AWS tests will be SKIPPED. ***\n`);
else void setUp(process.argv[2]);
