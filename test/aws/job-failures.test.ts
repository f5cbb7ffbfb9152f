import { explainJobFailure } from '../../lib/aws/doctor/job-failures';

const stack = {
  settings: { databasePrefix: 'test', jobRoleArn: 'arn:aws:iam::1:role/Job', maxVcpus: '16' },
  awsCommand: (...words) => ['aws', ...words].join(' '),
};

test.each([
  ['File file:/usr/share/aws/iceberg/lib/iceberg-spark4-runtime.jar does not exist', "Iceberg's jar"],
  ['java.lang.ClassNotFoundException: org.apache.iceberg.spark.SparkCatalog', "Iceberg's jar"],
  ['AccessDenied: assumed-role/Job is not authorized to perform: kms:GenerateDataKey', 'a KMS key'],
  ['Job failed as account has reached the service limit on the maximum vCPU it can use concurrently.', 'quota'],
  ['Job failed as the application has exceeded maximumCapacity settings.', 'capacity'],
  ['Architecture ARM64 is not supported for release emr-spark-8.2.0', 'architecture'],
  ["TypeError: unsupported operand type(s) for |: 'types.GenericAlias' and 'NoneType'", 'Python'],
  ['AccessDeniedException: Insufficient Lake Formation permission(s) on test_staging', 'Lake Formation'],
  ['Unable to execute HTTP request: Connect to glue.us-east-1.amazonaws.com:443 failed', 'cannot reach AWS'],
  ['S3Exception: Access Denied', 'the job role was denied'],
  ['java.lang.IllegalStateException: new to us', 'does not know'],
])('doctor explains "%s"', (detail, cause) => {
  const text = `An error occurred while calling o1.sql.\n: Job aborted.\nCaused by: ${detail}\nJob failed.`;
  expect(explainJobFailure(stack, text, 'the log')).toMatchObject({
    status: 'failure',
    message: expect.stringContaining(cause),
    fix: expect.any(String),
    detail,
    log: 'the log',
  });
});
