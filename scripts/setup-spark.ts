// Sets up the pinned Spark and Iceberg, and the tests' tools, in the cache. With a program's name, prints its path.
import { cachedProgram, missingPrerequisite, setUpSpark } from '../lib/engines/spark/setup';
import { AWS_JARS, TEST_PACKAGES } from './test-tools';

const [program] = process.argv.slice(2);
const missing = missingPrerequisite();
if (missing) console.error(`\n*** ${missing} is absent, so the Spark and AWS tests will be SKIPPED. ***\n`);
else void setUpSpark(TEST_PACKAGES, AWS_JARS).then(() => program && console.log(cachedProgram(program)));
