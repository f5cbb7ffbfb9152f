// A deployed stack without AWS: the real template, Lambdas and Spark, with moto and a few doubles on loopback.
import { spawn } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CreateTableCommand, DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { CreateDatabaseCommand, GlueClient } from '@aws-sdk/client-glue';
import {
  CreateBucketCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
} from '@aws-sdk/client-s3';
import { cachedProgram } from '../../../lib/engines/spark/setup';
import { jsonLines, runProcess, Sandbox, tempFolder } from '../sandbox';
import { readIceberg } from '../spark';
import { Crawler } from './crawler';
import { DeployedApp } from './deployed-app';
import { Emr } from './emr';
import { FeatureStoreDouble } from './feature-store';
import { listen, startGateway } from './gateway';
import { Lambdas } from './lambdas';
import { Meter } from './meter';
import { Policies } from './policies';
import { Athena, cloudFormation } from './small-doubles';
import { StackOperations } from './stack-operations';
import { StepFunctions } from './step-functions';
import { synthesize } from './template';

async function startMoto() {
  const probe = createServer();
  const url = await listen(probe);
  await new Promise((resolve) => probe.close(resolve));
  const child = spawn(cachedProgram('moto_server'), ['--host', '127.0.0.1', '--port', new URL(url).port], {
    stdio: 'ignore',
  });
  for (let tries = 0; !(await fetch(`${url}/moto-api/`).catch(() => undefined)); tries++) {
    if (tries > 600) throw new Error('moto did not start.');
    await sleep(100);
  }
  return { url, close: () => child.kill('SIGKILL') };
}

const EMPTY_ZIP = Buffer.from('504b0506'.padEnd(44, '0'), 'hex');

const objectAt = (uri) => ({ Bucket: uri.split('/')[2], Key: uri.split('/').slice(3).join('/') });

export class Cloud {
  /** Synthesizes the app for these definitions, and deploys it. */
  static async deploy(config, context = {}) {
    const cloud = new Cloud();
    cloud.sandbox = new Sandbox(config);
    [cloud.moto, cloud.synthesized] = await Promise.all([
      startMoto(),
      synthesize({ config: cloud.sandbox.options.config, ...context }),
    ]);
    cloud.deployed = new DeployedApp(cloud.synthesized.folder);
    cloud.outputs = cloud.deployed.outputs;
    cloud.gateway = await startGateway(cloud);
    cloud.url = cloud.gateway.url;
    cloud.lambdas = new Lambdas(cloud.deployed, cloud.synthesized.folder, cloud.url);
    cloud.s3 = new S3Client({ endpoint: cloud.url, forcePathStyle: true });
    await cloud.reset();
    return cloud;
  }

  /** A freshly deployed stack, but for its warm Lambdas. */
  async reset() {
    await fetch(`${this.moto.url}/moto-api/reset`, { method: 'POST' });
    this.lambdas.reset();
    this.meter = new Meter(this);
    this.policies = new Policies(this.deployed);
    this.emr = new Emr(this);
    this.states = new StepFunctions(this);
    this.crawler = new Crawler(this);
    this.featureStore = new FeatureStoreDouble(this.deployed.all('SageMaker::FeatureGroup'));
    this.stack = new StackOperations(this);
    this.doubles = {
      sagemaker: this.featureStore,
      'emr-serverless': this.emr,
      states: this.states,
      glue: this.crawler,
      athena: new Athena(this),
      cloudformation: { ...cloudFormation(this.outputs), ...this.stack.api },
    };
    await this.createResources();
  }

  private async createResources() {
    const { deployed, synthesized } = this;
    const files = Object.values(synthesized.assets.files).map(({ source, destinations }) => ({
      ...source,
      ...Object.values(destinations)[0],
    }));
    const assetBucket = deployed.substitute(files[0].bucketName);
    for (const Bucket of [assetBucket, ...deployed.all('S3::Bucket').map(({ id }) => id.toLowerCase())])
      await this.s3.send(new CreateBucketCommand({ Bucket }));
    for (const { id, KeySchema, AttributeDefinitions, BillingMode } of deployed.all('DynamoDB::Table')) {
      await new DynamoDBClient({ endpoint: this.url }).send(
        new CreateTableCommand({ TableName: id, KeySchema, AttributeDefinitions, BillingMode }),
      );
    }
    for (const { DatabaseInput } of deployed.all('Glue::Database'))
      await new GlueClient({ endpoint: this.url }).send(new CreateDatabaseCommand({ DatabaseInput }));
    const handlers = deployed.all('Lambda::Function').map(({ Code }) => Code.S3Key);
    // Fetching wheels takes long, and the workers here have their packages. A test that needs them uploads them.
    this.wheels = files.filter(({ executable }) => executable);
    for (const wheel of this.wheels) {
      wheel.uri = `s3://${assetBucket}/${wheel.objectKey}`;
      await this.write(wheel.uri, EMPTY_ZIP);
    }
    const staged = files.filter(({ path, objectKey }) => path && !handlers.includes(objectKey));
    for (const { path, packaging, objectKey } of staged) {
      const source = join(synthesized.folder, path);
      const zipped = join(synthesized.folder, objectKey);
      if (packaging === 'zip') await runProcess('python3', ['-m', 'zipfile', '-c', zipped, '.'], { cwd: source });
      await this.write(`s3://${assetBucket}/${objectKey}`, readFileSync(packaging === 'zip' ? zipped : source));
    }
  }

  async read(uri) {
    return (await this.s3.send(new GetObjectCommand(objectAt(uri)))).Body.transformToString();
  }

  write(uri, Body) {
    return this.s3.send(new PutObjectCommand({ ...objectAt(uri), Body }));
  }

  async keys(Prefix = '') {
    const { Contents = [] } = await this.s3.send(new ListObjectsV2Command({ Bucket: this.outputs.Bucket, Prefix }));
    return Contents.map(({ Key }) => Key);
  }

  /** Uploads a bronze file, and puts the same in the local sandbox. */
  put(name, content) {
    this.sandbox.put(name, content);
    return this.write(
      `s3://${this.outputs.Bucket}/bronze/${name}`,
      Array.isArray(content) ? jsonLines(content) : content,
    );
  }

  remove(name) {
    this.sandbox.remove(name);
    return this.s3.send(new DeleteObjectCommand({ Bucket: this.outputs.Bucket, Key: `bronze/${name}` }));
  }

  tempFile(content) {
    const path = join(tempFolder(), 'file');
    writeFileSync(path, content);
    return path;
  }

  /** Starts an execution as from the console, and waits for it. A failure's `message` is what the console shows. */
  execute(input) {
    return this.ending(this.states.start(input));
  }

  async ending(execution) {
    await execution.ended;
    return Object.assign(execution, {
      message:
        execution.cause && (/^\{/.test(execution.cause) ? JSON.parse(execution.cause).errorMessage : execution.cause),
    });
  }

  /** The command line, away from any local definitions. */
  cli(...args) {
    return this.sandbox.cli(args, { cwd: tempFolder(), env: { AWS_ENDPOINT_URL: this.url } });
  }

  iceberg(...names) {
    return readIceberg(names, { AWS_ENDPOINT_URL: this.url });
  }

  /** No call was denied, and no limit broken. */
  expectInBounds() {
    expect([...new Set([...this.policies.denied.splice(0), ...this.states.violations.splice(0)])]).toEqual([]);
  }

  async close() {
    // An execution that is still running would keep Jest alive with its timers.
    for (const execution of this.states.executions) execution.abort();
    await this.lambdas.close();
    this.emr.warm?.close();
    this.gateway.close();
    this.moto.close();
  }
}
