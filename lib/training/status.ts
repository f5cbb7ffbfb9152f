import { sumOf } from '../collections';
import type { TrainingSet } from '../definitions/model';
import { labelsOf } from '../definitions/staging';
import { type DayRange, daysOf, rangesOf, spanOf } from '../planning/days';
import { type DayStatus, statusRanges } from '../planning/staleness';
import type { JoinReport } from '../run/summary';
import type { Deployment } from '../workspace/workspace';
import { joinReport } from './join-report';
import { labelDays } from './staged-days';
import { candidateOf, stagedVersions, trainingState } from './stagings';

export interface StagingStatus extends JoinReport {
  featureGroup: string;
  featureVersion: string;
  commit: number;
  ranges: (DayRange & DayStatus)[];
}

export interface TrainingStatus {
  trainingSet: string;
  /** 0 before the first promotion. */
  commit: number;
  rows: number;
  days: DayRange[];
  /** Those whose labels have changed since they were promoted, or whose data is damaged. */
  staleDays: DayRange[];
  /** Each as `<group>_<version>`. */
  promoted: string[];
  stagings: StagingStatus[];
}

/** By what has been loaded into silver. */
export async function trainingStatus(deployment: Deployment, set: TrainingSet): Promise<TrainingStatus> {
  const { commit, days, definitions, fingerprint = '' } = await trainingState(deployment, set);
  const labels = days.size > 0 ? labelsOf(deployment.project, set) : undefined;
  const stamps = labels && labelDays(labels, await deployment.ledger.silverOf(labels));
  const stagings: StagingStatus[] = [];
  for (const each of await stagedVersions(deployment, set)) {
    const { staging, staged, days: states } = await candidateOf(deployment, set, each);
    const span = spanOf([...staged.days.keys(), ...staged.failures.keys()]);
    stagings.push({
      featureGroup: staging.version.group,
      featureVersion: staging.version.name,
      commit: staged.commit,
      ranges: statusRanges(span ? daysOf(span) : [], states.statusOf),
      ...joinReport(staging, [...staged.days.values()]),
    });
  }
  return {
    trainingSet: set.name,
    commit,
    rows: sumOf(days.values(), ({ rows }) => rows),
    days: rangesOf(days.keys()),
    staleDays: rangesOf(
      [...days].filter(([day, record]) => record.labels !== stamps?.stampOf(day)).map(([day]) => day),
    ),
    promoted: days.size > 0 ? Object.keys(definitions.get(fingerprint)?.groups ?? {}) : [],
    stagings,
  };
}
