// Keeps one Glue table for a source's files. A crawler cannot: it makes a table for each folder, format and
// compression, and Athena would read the files that it was told to leave out.
import {
  CreatePartitionCommand,
  CreateTableCommand,
  DeleteTableCommand,
  GetTableCommand,
  GlueClient,
  type Table,
} from '@aws-sdk/client-glue';
import { S3Client } from '@aws-sdk/client-s3';
import { fingerprint } from '../../definitions/fingerprint';
import { landingFolder } from '../../definitions/landing';
import type { Source } from '../../definitions/model';
import { databaseName } from '../../engines/spark/catalog';
import type { BronzeFile } from '../../lake/bronze';
import { FOLDERS } from '../../lake/bucket-layout';
import { checkFormat } from '../../lake/commits';
import { isFileOf } from '../../lake/file-match';
import { silverTable } from '../../lake/store';
import { expiryMsOf } from '../../sources/files/vanished-files';
import { isOfTable } from '../../sources/tables/table-files';
import { DAY_MS } from '../../types/duration';
import type { DeployedStack } from '../deployed-stack';
import { ignoring } from '../ignoring';
import { commonLayout, type FileLayout, isTextByName } from './file-layout';
import { partitionValues, SHAPE, type SourceTable, sourceTable } from './table-input';

/** How far a source's table has got. */
interface CatalogProgress {
  format: 1;
  /** Of the source's paths and definition. With another, the table starts over. */
  source: string;
  /** The last commit of silver whose files are accounted for. */
  commit: number;
  layout?: FileLayout;
  /** The shape of the table whose partitions have been written. */
  shape?: string;
  /** By folder, when its manifest has to be written again. */
  dueMs: Record<string, number>;
  /** Whether the source's path leads to a Delta or an Iceberg table. It is not saved. */
  hasTable?: true;
}

const FOLDERS_AT_ONCE = 25;
/** A query fails on a manifest that names a missing file, so a file leaves the table this long before it expires. */
const LONGEST_NOTICE_MS = 7 * DAY_MS;

const folderOf = (key: string): string => key.slice(0, key.lastIndexOf('/') + 1);

export class BronzeTable {
  private readonly glue: GlueClient;
  private readonly database: string;
  private readonly name: string;
  /** Holds the manifests and the record of progress. */
  private readonly home: string;
  private readonly matchers: ((key: string) => boolean)[];

  constructor(
    private readonly deployment: DeployedStack,
    private readonly source: Source,
  ) {
    this.glue = new GlueClient({ ...deployment.aws, maxAttempts: 8 });
    this.database = databaseName(deployment.settings.databasePrefix, 'bronze');
    this.name = source.name.toLowerCase();
    this.home = `s3://${deployment.settings.bucket}/${FOLDERS.catalog}sources/${this.name}/`;
    this.matchers = [...source.paths, deployment.landingRoot + landingFolder(source.name)].map(isFileOf);
  }

  /** Takes in the loads since the last call, and returns warnings. */
  async update(): Promise<string[]> {
    const title = `${this.database}.${this.name}`;
    const existing = await this.existing();
    if (existing && !this.mayReplace(existing)) {
      return [`${title} is not Hindcast's table, so ${this.source.name}'s files have none. Drop it to get one.`];
    }

    const stored = await this.readProgress(existing?.Parameters?.[SHAPE]);
    let progress = await this.withNewLoads(stored);
    if (progress.hasTable) return this.dropped(existing);
    if (!progress.layout) return [];
    const table = sourceTable(this.source, progress.layout, `${this.home}manifests/`);
    if (table.Parameters[SHAPE] !== progress.shape) {
      if (progress.shape) progress = await this.withNewLoads({ ...progress, commit: 0 });
      await this.replace(table);
      progress.shape = table.Parameters[SHAPE];
    }
    await this.writeDue(table, progress);
    const leavesOutText = progress.layout?.kind === 'parquet' && progress.layout.hasText;
    return leavesOutText ? [`${this.source.name} has Parquet and text files. ${title} shows only the Parquet.`] : [];
  }

  /** A list of a table's files would show the rows that it has deleted. */
  private async dropped(existing: Table | undefined): Promise<string[]> {
    const drop = new DeleteTableCommand({ DatabaseName: this.database, Name: this.name });
    if (existing) await ignoring('EntityNotFoundException', this.glue.send(drop));
    return [];
  }

  /** The first release's crawler named tables for their folders, and a folder often has its source's name. */
  private mayReplace({ Parameters = {}, StorageDescriptor }: Table): boolean {
    if (Parameters[SHAPE]) return true;
    const { landingRoot, settings } = this.deployment;
    const isOfExports = StorageDescriptor?.Location?.startsWith(landingRoot + FOLDERS.exports);
    return Parameters.UPDATED_BY_CRAWLER === settings.crawlerName && !isOfExports;
  }

  private isOwn(key: string): boolean {
    return this.matchers.some((matches) => matches(key));
  }

  private async existing(): Promise<Table | undefined> {
    const request = new GetTableCommand({ DatabaseName: this.database, Name: this.name });
    const reply = await ignoring('EntityNotFoundException', this.glue.send(request));
    return reply?.Table;
  }

  private async replace(table: SourceTable): Promise<void> {
    const drop = new DeleteTableCommand({ DatabaseName: this.database, Name: this.name });
    await ignoring('EntityNotFoundException', this.glue.send(drop));
    const create = new CreateTableCommand({ DatabaseName: this.database, TableInput: table });
    await ignoring('AlreadyExistsException', this.glue.send(create));
  }

  /** The stored progress, if it is that of this definition and of the table as it stands. */
  private async readProgress(shape: string | undefined): Promise<CatalogProgress> {
    const source = fingerprint([this.source.paths, this.source.fingerprint]);
    const fresh: CatalogProgress = { format: 1, source, commit: 0, dueMs: {} };
    const text = await this.deployment.s3.read(`${this.home}progress.json`);
    if (!text) return fresh;
    const stored = JSON.parse(text.toString()) as CatalogProgress;
    checkFormat(stored.format, `The catalog of ${this.source.name}`);
    return stored.source === source && stored.shape === shape ? stored : fresh;
  }

  private async withNewLoads(before: CatalogProgress): Promise<CatalogProgress> {
    const progress = { ...before, dueMs: { ...before.dueMs } };
    const s3 = new S3Client({ ...this.deployment.aws, followRegionRedirects: true });
    for await (const commit of this.deployment.ledger.store.commits(silverTable(this.source.name), before.commit)) {
      progress.commit = commit.number;
      if (commit.kind !== 'load' || commit.fingerprint !== this.source.fingerprint) continue;
      const changed = Object.entries(commit.files).filter(([key]) => this.isOwn(key));
      if (changed.some(([, file]) => file && isOfTable(file))) return { ...progress, hasTable: true };
      for (const [key] of changed) progress.dueMs[folderOf(key)] = 0;
      const added = changed.filter(([, file]) => file && !file.isExpired).map(([key]) => key);
      progress.layout = await commonLayout(s3, this.source, added, progress.layout);
    }
    return progress;
  }

  /** Progress is saved as it goes, so that a Lambda that runs out of time is continued by its retry. */
  private async writeDue(table: SourceTable, progress: CatalogProgress): Promise<void> {
    const due = Object.entries(progress.dueMs).filter(([, atMs]) => atMs <= Date.now());
    for (let start = 0; start < due.length; start += FOLDERS_AT_ONCE) {
      const writes = due.slice(start, start + FOLDERS_AT_ONCE).map(async ([folder]) => {
        const nextMs = await this.writeFolder(table, folder, progress.layout?.kind === 'parquet');
        if (Number.isFinite(nextMs)) progress.dueMs[folder] = nextMs;
        else delete progress.dueMs[folder];
      });
      await Promise.all(writes);
      await this.deployment.s3.writeJson(`${this.home}progress.json`, progress);
    }
  }

  private leavesAtMs({ key, modifiedMs = 0 }: BronzeFile): number {
    const lifeMs = expiryMsOf(this.deployment, this.source, key) ?? Number.POSITIVE_INFINITY;
    return modifiedMs + lifeMs - Math.min(LONGEST_NOTICE_MS, lifeMs / 4);
  }

  /** Returns when the first of the folder's files has to leave the table. */
  private async writeFolder(table: SourceTable, folder: string, isParquet: boolean): Promise<number> {
    const { files } = await this.deployment.s3.list(folder, false);
    const shown = files
      .filter(({ key, bytes }) => bytes > 0 && this.isOwn(key) && !(isParquet && isTextByName(key)))
      .filter((file) => this.leavesAtMs(file) > Date.now());
    const Location = `${table.StorageDescriptor.Location}${fingerprint(folder)}/`;
    const manifest = shown.map(({ location }) => `${location}\n`).join('');
    await this.deployment.s3.write(`${Location}symlink.txt`, Buffer.from(manifest));
    const PartitionInput = {
      Values: partitionValues(folder),
      StorageDescriptor: { ...table.StorageDescriptor, Location },
    };
    const create = new CreatePartitionCommand({ DatabaseName: this.database, TableName: this.name, PartitionInput });
    await ignoring('AlreadyExistsException', this.glue.send(create));
    return shown.reduce((first, file) => Math.min(first, this.leavesAtMs(file)), Number.POSITIVE_INFINITY);
  }
}
