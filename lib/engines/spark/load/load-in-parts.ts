// Says which parts a large load has yet to run. They come in rounds, and those of a round may run side by side:
//   1. read the files, and find the rows of dropped files;
//   2. search silver for the ids that arrive or leave;
//   3. resolve which of an id's days has its winning row;
//   4. merge the days that change.
import { randomBytes } from 'node:crypto';
import { grouped, sumOf } from '../../../collections';
import { fingerprint } from '../../../definitions/fingerprint';
import { present } from '../../../errors';
import type { BronzeFile } from '../../../lake/bronze';
import { type Day, type DayRange, spanOf } from '../../../planning/days';
import { countBuckets, cutBySize, cutFiles, loadRows, mostIds, storedByDay } from '../../../planning/load-parts';
import { assumedRows } from '../../../planning/sizing';
import { type FileReport, withAbsenceFromAll } from '../../../sql/file-report';
import type { DayReport } from '../../../sql/silver';
import { isFirstLoad, type LoadJob, loadFacts } from '../../engine';
import type { Catalog } from '../catalog';
import type { Step } from '../step';
import { type FinishedParts, reportsOfDays } from './load-steps';
import { loadName, type PartRecord, type PartTask, type PlannedPart } from './part-records';
import {
  commitPartsSteps,
  dropPartSteps,
  mergePartSteps,
  type NewPart,
  type Piece,
  piecesOf,
  readPartSteps,
  resolvePartSteps,
  searchPartSteps,
} from './part-steps';

export interface LoadPart extends PlannedPart {
  /** About how much work it is. */
  rows: number;
  /** A round may have thousands of parts, so their steps are made a job at a time. */
  steps(): Step[];
}

/** Of one round: the parts that have ended, and those that are to run. */
interface Round {
  done: PartRecord[];
  due: LoadPart[];
}

/** A day that the load changes. */
interface ChangedDay {
  day: Day;
  rows: number;
  signature: string;
}

const idsOf = (parts: readonly PartRecord[]): string[] => parts.map(({ id }) => id).sort();
const rowsIn = (pieces: readonly Piece[]): number => sumOf(pieces, ({ rows }) => rows);

export class LoadInParts {
  private readonly stored: Map<Day, number>;
  private readonly buckets: number;
  /** Stands for the dropped files in signatures. */
  private readonly dropped: string;

  constructor(
    private readonly catalog: Catalog,
    private readonly job: LoadJob,
    private readonly sizeRows: number,
    private readonly records: readonly PartRecord[],
  ) {
    this.stored = storedByDay(job.state.days, job.known.rows);
    this.buckets = countBuckets(assumedRows(job.load) + job.known.rows, sizeRows);
    this.dropped = fingerprint([...job.drop].sort());
  }

  /** The next round's parts or, after the last, what is left for the job that commits. */
  next(): LoadPart[] | FinishedParts {
    const reads = this.reads();
    const drops = this.drops();
    if (reads.due.length + drops.due.length > 0) return [...reads.due, ...drops.due];

    const open = [...reads.done, ...drops.done];
    const searches = this.searches(open);
    if (searches.due.length > 0) return searches.due;

    const resolved = this.resolutions([...open, ...searches.done]);
    if (resolved.due.length > 0) return resolved.due;

    const days = this.changedDays(reads.done, drops.done, resolved.done);
    const merges = grouped(days, (day) => this.mergeOf(day));
    const unmerged = merges.get(undefined);
    if (unmerged) return this.merges(unmerged, [...reads.done, ...resolved.done]);

    const merged = [...merges].map(([part, own]) => [present(part, 'a merge'), own.map(({ day }) => day)] as const);
    return this.finished(reads.done, new Map(merged));
  }

  private part(task: PartTask, rows: number, stepsOf: (part: NewPart) => Step[]): LoadPart {
    const { catalog, job, buckets } = this;
    const id = `${task.kind}-${randomBytes(8).toString('hex')}`;
    return {
      source: job.source,
      load: loadName(job),
      id,
      task,
      rows,
      steps: () => stepsOf({ catalog, job, id, buckets }),
    };
  }

  /** Sorts parts that have a signature into those that have run, and those that have not. */
  private round(parts: readonly LoadPart[]): Round {
    const byTask = new Map(this.records.map((record) => [fingerprint(record.task), record]));
    const round: Round = { done: [], due: [] };
    for (const part of parts) {
      const record = byTask.get(fingerprint(part.task));
      if (record) round.done.push(record);
      else round.due.push(part);
    }
    return round;
  }

  /** An earlier part counts if all its files are still to be loaded, as they were. */
  private reads(): Round {
    const unread = new Map(this.job.load.map((file) => [file.key, file]));
    const done: PartRecord[] = [];
    for (const record of this.records) {
      const { task } = record;
      if (task.kind !== 'read' || task.buckets !== this.buckets) continue;
      if (!task.stamps.every(([key, stamp]) => unread.get(key)?.stamp === stamp)) continue;
      for (const [key] of task.stamps) unread.delete(key);
      done.push(record);
    }
    const readOf = (load: BronzeFile[]): LoadPart => {
      const task: PartTask = {
        kind: 'read',
        stamps: load.map(({ key, stamp }) => [key, stamp]),
        buckets: this.buckets,
      };
      return this.part(task, assumedRows(load), (part) => readPartSteps({ ...part, job: { ...part.job, load } }));
    };
    return { done, due: cutFiles([...unread.values()], this.sizeRows).map(readOf) };
  }

  /** A part for each range of silver's days. */
  private overSilver(
    kind: 'drop' | 'search',
    inputs: unknown,
    stepsOf: (part: NewPart, days: DayRange) => Step[],
  ): Round {
    const rowsOn = (day: Day): number => this.stored.get(day) ?? 0;
    const ranges = cutBySize([...this.stored.keys()].sort(), rowsOn, mostIds(this.sizeRows));
    const parts = ranges.map((days) => {
      const range = present(spanOf(days), 'a range');
      const signature = fingerprint([range, this.dropped, this.buckets, inputs]);
      return this.part({ kind, signature }, loadRows([], sumOf(days, rowsOn)), (part) => stepsOf(part, range));
    });
    return this.round(parts);
  }

  private drops(): Round {
    return this.job.drop.length > 0 ? this.overSilver('drop', [], dropPartSteps) : this.round([]);
  }

  private searches(open: readonly PartRecord[]): Round {
    const ids = rowsIn(open.flatMap((part) => piecesOf(part, 'ids')));
    if (ids === 0) return this.round([]);
    // More open ids than one job can take are not looked for. The stored ones are then all listed.
    const sought = ids <= this.sizeRows ? open : undefined;
    return this.overSilver('search', sought ? idsOf(sought) : 'all', (part, days) =>
      searchPartSteps(part, days, sought),
    );
  }

  private resolutions(lists: readonly PartRecord[]): Round {
    const pieces = lists.flatMap((part) => piecesOf(part, 'ids'));
    const buckets = [...grouped(pieces, ({ piece }) => piece)].sort(([a], [b]) => Number(a) - Number(b));
    const listIds = idsOf(lists);
    const parts = cutBySize(buckets, ([, own]) => rowsIn(own), mostIds(this.sizeRows)).map((group) => {
      const numbers = group.map(([bucket]) => bucket);
      const task: PartTask = { kind: 'resolve', signature: fingerprint([numbers, listIds]) };
      const ids = sumOf(group, ([, own]) => rowsIn(own));
      return this.part(task, loadRows([], ids), (part) => resolvePartSteps(part, numbers, lists));
    });
    return this.round(parts);
  }

  /** A day's signature has only what bears on that day, so that further files leave most merged days as they are. */
  private changedDays(reads: PartRecord[], drops: PartRecord[], resolved: PartRecord[]): ChangedDay[] {
    const byDay = (pieces: (Piece & { id?: string })[]) => grouped(pieces, ({ piece }) => piece);
    const fresh = byDay(reads.flatMap((part) => piecesOf(part, 'rows').map((piece) => ({ ...piece, id: part.id }))));
    const leaving = byDay(drops.flatMap((part) => piecesOf(part, 'dropped0')));
    const spanning = byDay(resolved.flatMap((part) => piecesOf(part, 'spanning')));
    const { hasStream } = loadFacts(this.job);
    const days = new Set([...fresh.keys(), ...leaving.keys(), ...spanning.keys()]);
    return [...days].sort().map((day) => {
      const own = fresh.get(day) ?? [];
      const readers = own.map(({ id }) => id).sort();
      const digests = (spanning.get(day) ?? []).map(({ digest }) => digest).sort();
      return {
        day,
        rows: rowsIn(own) + (this.stored.get(day) ?? 0),
        signature: fingerprint([readers, digests, leaving.has(day) && this.dropped, hasStream]),
      };
    });
  }

  private mergeOf({ day, signature }: ChangedDay): PartRecord | undefined {
    return this.records.findLast(({ task }) => task.kind === 'merge' && task.signatures[day] === signature);
  }

  private merges(unmerged: readonly ChangedDay[], from: readonly PartRecord[]): LoadPart[] {
    return cutBySize(unmerged, ({ rows }) => rows, this.sizeRows).map((group) => {
      const signatures = Object.fromEntries(group.map(({ day, signature }) => [day, signature]));
      const stepsOf = (part: NewPart): Step[] => mergePartSteps(part, Object.keys(signatures), from);
      return this.part(
        { kind: 'merge', signatures },
        sumOf(group, ({ rows }) => rows),
        stepsOf,
      );
    });
  }

  private finished(reads: readonly PartRecord[], merges: ReadonlyMap<PartRecord, Day[]>): FinishedParts {
    const { catalog, job } = this;
    const files = reads.flatMap(({ result }) => result.reports.files0 as FileReport[]);
    return {
      findings: {
        files: isFirstLoad(job) ? withAbsenceFromAll(files) : files,
        days: [...merges].flatMap(([{ result }, days]) => reportsOfDays(days, result.reports.days0 as DayReport[])),
      },
      commitSteps: (n) => commitPartsSteps({ catalog, job }, n, reads, merges),
    };
  }
}
