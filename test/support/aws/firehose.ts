// One Firehose that reads a Kinesis stream. It does to records only what its template says, and joins them as they are.
import { gzipSync } from 'node:zlib';
import { point } from './cloudwatch';
import { PARTS } from './kinesis-aggregation';
import { roleOf } from './policies';
import { arn } from './template';

/** A buffer can be held for half as long again as its interval. */
const SLOWEST = 1.5;
const RETRY_MS = 60_000;
const MOST_RECORD_BYTES = 1000 * 1024;

const parametersOf = ({ Parameters = [] }) =>
  Object.fromEntries(Parameters.map(({ ParameterName, ParameterValue }) => [ParameterName, ParameterValue]));

export class Firehose {
  /** 'S3.AccessDenied' stops it from writing, and 'Kinesis.AccessDenied' from reading. It keeps trying. */
  fault;
  /** What it has written to CloudWatch Logs. */
  logs = [];
  /** Its metrics, each with its `atMs`. */
  points = [];
  nextMs = Infinity;
  private buffer = [];
  private files = 0;

  constructor(
    private readonly cloud,
    { id, KinesisStreamSourceConfiguration, ExtendedS3DestinationConfiguration },
  ) {
    this.id = id;
    this.streamArn = KinesisStreamSourceConfiguration.KinesisStreamARN;
    this.destination = ExtendedS3DestinationConfiguration;
    this.role = roleOf(this.destination.RoleARN);
    const { Enabled, Processors = [] } = this.destination.ProcessingConfiguration ?? {};
    this.processors = Enabled ? Processors : [];
  }

  add(data, nowMs) {
    const lambda = this.processors.find(({ Type }) => Type === 'Lambda');
    const lambdaSeconds = lambda ? Number(parametersOf(lambda).BufferIntervalInSeconds ?? 60) : 0;
    const seconds = lambdaSeconds + this.destination.BufferingHints.IntervalInSeconds;
    this.nextMs = Math.min(this.nextMs, nowMs + seconds * SLOWEST * 1000);
    for (const part of PARTS.get(data) ?? [data]) this.buffer.push({ data: part, arrivalMs: nowMs });
  }

  private emit(name, value, atMs) {
    this.points.push({ ...point('AWS/Firehose', name, { DeliveryStreamName: this.id }, value), atMs });
  }

  private log(errorCode) {
    const { Enabled, LogGroupName, LogStreamName } = this.destination.CloudWatchLoggingOptions ?? {};
    const stream = arn('logs', `log-group:${LogGroupName}:log-stream:${LogStreamName}`);
    const exists = this.cloud.deployed.all('Logs::LogStream').some(({ id }) => id === LogStreamName);
    if (Enabled && exists && this.cloud.policies.allows(this.role, 'logs:PutLogEvents', stream))
      this.logs.push({ group: LogGroupName, errorCode });
  }

  private async write(prefix, parts, nowMs) {
    const { BucketARN, CompressionFormat } = this.destination;
    if (parts.length === 0) return;
    const folder = prefix
      .replace('!{timestamp:yyyy-MM-dd}', new Date(nowMs).toISOString().slice(0, 10))
      .replace('!{firehose:error-output-type}', 'processing-failed');
    const isPacked = CompressionFormat === 'GZIP';
    const key = `${folder}${this.id}-${nowMs}-${this.files++}${isPacked ? '.gz' : ''}`;
    this.cloud.policies.check(this.role, 's3:PutObject', `${BucketARN}/${key}`);
    const bytes = Buffer.concat(parts);
    await this.cloud.write(`s3://${BucketARN.split(':').at(-1)}/${key}`, isPacked ? gzipSync(bytes) : bytes);
    this.cloud.meter.counts.firehoseFiles++;
  }

  /** The function's answer for each record, or nothing where every try has failed. */
  private async ask({ LambdaArn, NumberOfRetries = 3, RoleArn }, batch, nowMs) {
    const records = batch.map(({ data, arrivalMs }, index) => ({
      recordId: `${nowMs}-${this.files}-${index}`,
      approximateArrivalTimestamp: arrivalMs,
      data: data.toString('base64'),
    }));
    this.files++;
    this.cloud.policies.check(RoleArn ? roleOf(RoleArn) : this.role, 'lambda:InvokeFunction', LambdaArn);
    for (let tries = 0; tries <= Number(NumberOfRetries); tries++) {
      const answer = await this.cloud.lambdas.invoke(LambdaArn, { records }).catch(() => undefined);
      this.emit('ExecuteProcessing.Success', answer ? 1 : 0, nowMs);
      if (answer) return records.map(({ recordId }) => answer.records.find((each) => each.recordId === recordId));
      this.log('Lambda.FunctionError');
    }
    return [];
  }

  private async transform(parameters, records, nowMs) {
    const done = [];
    const failed = [];
    for (const left = [...records]; left.length > 0; ) {
      const batch = [left.shift()];
      let room = Number(parameters.BufferSizeInMBs ?? 1) * 2 ** 20 - batch[0].data.length;
      while (left[0]?.data.length <= room) {
        room -= left[0].data.length;
        batch.push(left.shift());
      }
      const answers = await this.ask(parameters, batch, nowMs);
      for (const [index, record] of batch.entries()) {
        const { result, data = '' } = answers[index] ?? {};
        const bytes = Buffer.from(data, 'base64');
        if (result === 'Ok' && bytes.length <= MOST_RECORD_BYTES) done.push({ ...record, data: bytes });
        else if (result !== 'Dropped') failed.push(`${JSON.stringify({ rawData: record.data.toString('base64') })}\n`);
      }
    }
    await this.write(
      this.destination.ErrorOutputPrefix,
      failed.map((line) => Buffer.from(line)),
      nowMs,
    );
    return done;
  }

  /** Delivers its buffer, or fails to. */
  async step(nowMs) {
    const oldestMs = this.buffer[0].arrivalMs;
    if (!this.fault?.startsWith('Kinesis')) this.emit('DeliveryToS3.DataFreshness', (nowMs - oldestMs) / 1000, nowMs);
    this.nextMs = this.fault ? nowMs + RETRY_MS : Infinity;
    if (this.fault) return this.log(this.fault);
    let records = this.buffer.splice(0);
    for (const processor of this.processors) {
      if (processor.Type === 'Lambda') records = await this.transform(parametersOf(processor), records, nowMs);
      else if (processor.Type === 'AppendDelimiterToRecord')
        records = records.map((record) => ({ ...record, data: Buffer.concat([record.data, Buffer.from('\n')]) }));
      else throw new Error(`The rehearsal does not know the processor ${processor.Type}.`);
    }
    await this.write(
      this.destination.Prefix,
      records.map(({ data }) => data),
      oldestMs,
    );
    this.emit('DeliveryToS3.Records', records.length, nowMs);
  }
}
