// A Glue crawler of S3 targets. It crawls moto's objects into moto's catalog, as its own role.
import { createHash } from 'node:crypto';
import { posix } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { CreateTableCommand, GetTablesCommand, GlueClient } from '@aws-sdk/client-glue';
import { GetObjectCommand, paginateListObjectsV2, S3Client } from '@aws-sdk/client-s3';
import picomatch from 'picomatch';
import { failure, roleOf } from './policies';

/** The least that a crawl is billed for, which a rehearsal's few files never exceed. */
const BILLED_MINUTES = 10;

const invalid = (message) => failure('InvalidInputException', message);
const isIncremental = ({ RecrawlPolicy }) => RecrawlPolicy?.RecrawlBehavior === 'CRAWL_NEW_FOLDERS_ONLY';

/** Throws what Glue says to a crawler's properties, and to an update from those of `before`. */
export function checkCrawler(crawler, before = undefined) {
  const { Name, Targets, SchemaChangePolicy = {} } = crawler;
  if (!/^[\w-]{1,255}$/.test(Name)) throw invalid(`${Name} is not a crawler's name.`);
  if (Object.keys(Targets).join() !== 'S3Targets') throw new Error('The double knows S3 targets only.');
  if (crawler.RecrawlPolicy?.RecrawlBehavior === 'CRAWL_EVENT_MODE') throw new Error('The double has no event mode.');
  const { UpdateBehavior, DeleteBehavior } = SchemaChangePolicy;
  if (isIncremental(crawler) && (UpdateBehavior !== 'LOG' || DeleteBehavior !== 'LOG'))
    throw invalid('Crawling new folders only allows no update or delete behavior but LOG.');
  if (before && isIncremental(before) && JSON.stringify(before.Targets) !== JSON.stringify(Targets))
    throw invalid('The targets cannot change while only new folders are crawled.');
}

/** Format and compression, by content. */
function classify(body) {
  const isPacked = body[0] === 0x1f && body[1] === 0x8b;
  const start = (isPacked ? gunzipSync(body) : body).subarray(0, 4).toString();
  if (start === 'PAR1') return 'parquet';
  return `${/^\s*[{[]/.test(start) ? 'json' : 'csv'}${isPacked ? '.gz' : ''}`;
}

/** Files of one kind make one table, at `level` if that is set. Else each subfolder and each file is taken apart. */
function tablesOf(location, files, level) {
  const depth = location.replace(/^s3:\/\/|\/$/g, '').split('/').length;
  const isFile = !location.endsWith('/');
  if (isFile || (new Set(files.map(({ kind }) => kind)).size === 1 && depth >= level))
    return [{ location, kind: files[0].kind }];
  const childOf = ({ uri }) => location + /^[^/]*\/?/.exec(uri.slice(location.length))[0];
  return [...new Set(files.map(childOf))].flatMap((child) =>
    tablesOf(
      child,
      files.filter((file) => childOf(file) === child),
      level,
    ),
  );
}

export class Crawler {
  /** One entry for each crawl that StartCrawler began: `{ files, billedMinutes }`. */
  crawls = [];
  /** How the next crawl ends. */
  ending = { Status: 'SUCCEEDED' };
  /** Whether someone else starts a crawl just before the next StartCrawler. */
  loseRace = false;
  private running;
  private last;
  private knownFolders = new Set();

  constructor(cloud) {
    [this.definition] = cloud.deployed.all('Glue::Crawler');
    checkCrawler(this.definition);
    const credentials = { accessKeyId: roleOf(this.definition.Role), secretAccessKey: 'testing' };
    this.s3 = new S3Client({ endpoint: cloud.url, forcePathStyle: true, credentials });
    this.glue = new GlueClient({ endpoint: cloud.url, credentials });
  }

  get starts() {
    return this.crawls.length;
  }

  /** What the crawls so far add up to. */
  get usage() {
    const total = (key) => this.crawls.reduce((sum, crawl) => sum + crawl[key], 0);
    return { crawls: this.crawls.length, files: total('files'), billedMinutes: total('billedMinutes') };
  }

  beBusy(startedAtMs = Date.now()) {
    this.running = { states: ['RUNNING', 'RUNNING', 'STOPPING'], StartTime: startedAtMs / 1000, ...this.ending };
  }

  private async read({ Path, Exclusions = [], SampleSize = Infinity }) {
    const [, Bucket, Prefix] = /^s3:\/\/([^/]+)\/?(.*)$/.exec(Path);
    const isExcluded = picomatch(Exclusions, { dot: true });
    const files = [];
    for await (const { Contents = [] } of paginateListObjectsV2({ client: this.s3 }, { Bucket, Prefix })) {
      for (const { Key } of Contents) {
        const uri = `s3://${Bucket}/${Key}`;
        const folder = posix.dirname(uri);
        const isSampled = files.filter((file) => file.folder === folder).length >= SampleSize;
        if (isExcluded(Key.slice(Prefix.length)) || this.knownFolders.has(folder) || isSampled) continue;
        const { Body } = await this.s3.send(new GetObjectCommand({ Bucket, Key }));
        files.push({ uri, folder, kind: classify(Buffer.from(await Body.transformToByteArray())) });
      }
    }
    return files;
  }

  /** A table is named for its folder or file, with a hash where another location has that name. */
  private async createTable({ location, kind }) {
    const { DatabaseName, Name: crawler } = this.definition;
    const { TableList } = await this.glue.send(new GetTablesCommand({ DatabaseName }));
    if (TableList.some(({ StorageDescriptor }) => StorageDescriptor.Location === location)) return;
    const plain = posix.basename(location).toLowerCase().replace(/\W/g, '_').slice(0, 128);
    const isTaken = TableList.some(({ Name }) => Name === plain);
    const TableInput = {
      Name: isTaken ? `${plain}_${createHash('md5').update(location).digest('hex')}` : plain,
      StorageDescriptor: { Location: location },
      Parameters: { UPDATED_BY_CRAWLER: crawler, classification: kind },
    };
    await this.glue.send(new CreateTableCommand({ DatabaseName, TableInput }));
  }

  /** Returns how many files it read. */
  private async crawl() {
    const { Targets, Configuration = '{}' } = this.definition;
    const level = JSON.parse(Configuration).Grouping?.TableLevelConfiguration ?? 0;
    // After its first, a crawl of new folders adds partitions, and no table.
    const addsTables = this.knownFolders.size === 0;
    const read = [];
    for (const target of Targets.S3Targets) {
      const files = await this.read(target);
      if (addsTables && files.length > 0)
        for (const table of tablesOf(target.Path, files, level)) await this.createTable(table);
      read.push(...files);
    }
    if (isIncremental(this.definition)) for (const { folder } of read) this.knownFolders.add(folder);
    return read.length;
  }

  async StartCrawler() {
    if (this.loseRace) this.beBusy(1);
    this.loseRace = false;
    if (this.running) throw failure('CrawlerRunningException', 'The crawler has already started.');
    this.beBusy();
    const files = this.ending.Status === 'SUCCEEDED' ? await this.crawl() : 0;
    this.crawls.push({ files, billedMinutes: BILLED_MINUTES });
  }

  /** A crawl takes a few looks to finish. */
  GetCrawler() {
    const State = this.running?.states.shift() ?? 'READY';
    if (State === 'READY' && this.running) {
      this.last = this.running;
      this.running = undefined;
    }
    return { Crawler: { State, LastCrawl: this.last } };
  }
}
