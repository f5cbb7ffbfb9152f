// `--keep`: adds an input's records to bronze, each once.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { LANDED, landingFolder } from '../../definitions/landing';
import type { Source } from '../../definitions/model';
import { fieldsOf } from '../../definitions/value-format';
import { parseRow } from '../../json-rows';
import { LocalLock } from '../../lake/local-lock';
import { newOwner } from '../../lake/process-owner';
import { dayAt } from '../../planning/days';
import type { Deployment } from '../../workspace/workspace';
import { valuesKey } from '../event';
import {
  type EventFile,
  type FileBlock,
  isEvent,
  type Line,
  LineWriter,
  lineReader,
  readBlock,
  scanBlocks,
} from './event-files';
import { indexKept, listKept } from './kept-files';

const RETRY_MS = 10;

const keyOf = (line: Line): string => (isEvent(line) ? valuesKey(line.values) : `rejected ${line.text.trim()}`);

/** The records that other inputs have kept and this one has not brought yet, read as its times reach them. */
class KeptRecords {
  private readonly texts = new Map<string, string[]>();
  private unread: { file: EventFile; block: FileBlock }[] = [];
  private readonly declared: Set<string>;

  constructor(source: Source) {
    this.declared = new Set(source.columns.flatMap((column) => fieldsOf(column, false)));
  }

  add(file: EventFile): void {
    for (const block of file.blocks) this.unread.push({ file, block });
  }

  private async readAround(lines: readonly Line[]): Promise<void> {
    if (this.unread.length === 0) return;
    const timesMs = Float64Array.from(lines.filter(isEvent), ({ timeMs }) => timeMs).sort();
    const isWanted = ({ hasRejects, timesMs: span }: FileBlock): boolean => {
      if (hasRejects && timesMs.length < lines.length) return true;
      if (!span) return false;
      const [firstMs, lastMs] = span;
      if (lastMs < (timesMs[0] ?? 0) || firstMs > (timesMs.at(-1) ?? 0)) return false;
      return timesMs.some((timeMs) => timeMs >= firstMs && timeMs <= lastMs);
    };
    const wanted = new Set(this.unread.filter(({ block }) => isWanted(block)));
    this.unread = this.unread.filter((each) => !wanted.has(each));
    for (const { file, block } of wanted) {
      for (const line of await readBlock(file, block)) {
        const key = keyOf(line);
        const texts = this.texts.get(key);
        if (texts) texts.push(line.text);
        else this.texts.set(key, [line.text]);
      }
    }
  }

  private undeclaredFields(text: string): object {
    const fields = Object.entries(parseRow<object>(text));
    return Object.fromEntries(fields.filter(([name]) => !this.declared.has(name)));
  }

  /** Of records with a line's key. Those with equal values may still differ in a field that no column reads. */
  private indexOfSame(texts: readonly string[], line: Line): number {
    const exact = isEvent(line) ? texts.indexOf(line.text) : 0;
    if (exact >= 0) return exact;
    const fields = this.undeclaredFields(line.text);
    return texts.findIndex((text) => isDeepStrictEqual(this.undeclaredFields(text), fields));
  }

  /** Whether a line is one of the records, which then stands for no other line. */
  private match(line: Line): boolean {
    const key = keyOf(line);
    const texts = this.texts.get(key);
    if (!texts) return false;
    const at = this.indexOfSame(texts, line);
    if (at < 0) {
      if (isEvent(line)) line.isLookalike = true;
      return false;
    }
    if (isEvent(line)) line.isReplayed = true;
    texts.splice(at, 1);
    if (texts.length === 0) this.texts.delete(key);
    return true;
  }

  async without(lines: readonly Line[]): Promise<readonly Line[]> {
    await this.readAround(lines);
    return this.texts.size === 0 ? lines : lines.filter((line) => !this.match(line));
  }
}

/**
 * Each input has a file of its own. Silver counts equal rows of two such files twice where the source has no id, so
 * there an input's nth copy of a record is added only if the other files hold fewer than n.
 */
export class BronzeWriter {
  /** Records that were in bronze already. */
  replayed = 0;
  private readonly name: string;
  private readonly writer: LineWriter;
  private readonly others: KeptRecords;
  /** By file, how much of it `others` has. */
  private bytesKnown?: Map<string, number>;
  private readonly lock: LocalLock;
  /** Names the file that was last added to, so that a writer that is alone lists nothing. */
  private readonly lastWriterPath: string;

  constructor(
    private readonly deployment: Deployment,
    private readonly metadataFolder: string,
    private readonly source: Source,
    /** The run and the input's number. */
    id: string,
  ) {
    const { root } = deployment.project;
    this.name = `${dayAt(Date.now())}-${id}.jsonl`;
    this.writer = new LineWriter(join(root, landingFolder(source.name, 'stream'), this.name));
    this.others = new KeptRecords(source);
    // In the project, since streams into two lakes share its bronze.
    const folder = join(root, LANDED, '.locks', source.name.toLowerCase());
    this.lock = new LocalLock(folder, newOwner());
    this.lastWriterPath = `${folder}.last`;
  }

  private async learnOfOthers(): Promise<void> {
    const { source, bytesKnown } = this;
    const kept = await listKept(this.deployment, source);
    const files = kept.filter(({ key }) => !key.endsWith(this.name));
    this.bytesKnown = new Map(files.map(({ key, bytes }) => [key, bytes]));
    if (!bytesKnown) {
      for (const file of await indexKept(this.metadataFolder, source, files)) this.others.add(file);
      return;
    }
    const read = lineReader(source);
    for (const { key, location, bytes } of files) {
      const blocks = await scanBlocks(location, read, bytesKnown.get(key) ?? 0, bytes);
      this.others.add({ path: location, read, blocks });
    }
  }

  private async keepNew(lines: readonly Line[]): Promise<void> {
    const lastWriter = readFileSync(this.lastWriterPath, { encoding: 'utf8', flag: 'a+' });
    if (lastWriter !== this.name) {
      await this.learnOfOthers();
      writeFileSync(this.lastWriterPath, this.name);
    }
    const fresh = await this.others.without(lines);
    await this.writer.append(fresh);
    this.replayed += lines.length - fresh.length;
  }

  async keep(lines: readonly Line[]): Promise<void> {
    if (this.source.id.length > 0) return this.writer.append(lines);
    while (await this.lock.tryTake()) await sleep(RETRY_MS * (0.5 + Math.random()));
    await this.keepNew(lines).finally(() => this.lock.release());
  }

  async close(): Promise<void> {
    await this.writer.close();
    if (this.bytesKnown) rmSync(this.lastWriterPath, { force: true });
  }
}
