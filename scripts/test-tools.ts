// What the tests need beside Spark: an AWS emulator, an independent Iceberg reader, Ray, linters, and EMR's jars.
export const TEST_PACKAGES = [
  'moto[server,glue]==5.2.7',
  'pyiceberg[glue,pyarrow]==0.12.0',
  'ray[data]==2.61.0',
  'scikit-learn==1.9.1',
  'setuptools>=77',
  'cfn-lint==1.64.0',
  'ruff==0.17.8',
  'mypy==2.5.0',
];
export const AWS_JARS = ['org.apache.hadoop:hadoop-aws:3.4.2', 'software.amazon.awssdk:bundle:2.35.4'];
