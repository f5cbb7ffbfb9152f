import { tableName } from '../../definitions/names';
import { selectVersion } from '../../definitions/select';
import { goldTable } from '../../lake/store';
import { OnlineDelivery } from '../../online/publish';
import { catchUpRange } from '../../planning/catch-up';
import { backfillRange } from '../../planning/dates';
import { dayAt } from '../../planning/days';
import { type JobType, settledFor } from '../job';
import { checkDefinition, planGold } from './plan-gold';

/** Computes a version's gold, and publishes its latest rows. */
export const BACKFILL: JobType = {
  action: 'backfill',
  pastTense: 'Backfilled',
  refusedKeys: ['trainingSet', 'align', 'maxAge', 'featureGroups', 'drop'],
  needsDates: true,
  maintainsVersion: true,

  async settle({ project, ledger }, request, spell) {
    const choosesDates = request.catchUp && request.startDate === undefined;
    const given = choosesDates ? undefined : backfillRange(request, Date.now(), spell);
    const version = selectVersion(project, request);
    const gold = await ledger.version(version.table);
    if (!request.overwrite) checkDefinition(version, gold);
    return settledFor(request, version, given ?? catchUpRange(version, gold, dayAt(Date.now())));
  },

  tableOf: ({ featureGroup, featureVersion }) => goldTable(tableName(featureGroup, featureVersion)),

  subjectOf: ({ featureGroup, featureVersion }) => `${featureGroup} ${featureVersion}`,

  async stepsOf(deployment, { id, request }, days) {
    const version = selectVersion(deployment.project, request);
    const settings = { ...days, acceptsChange: request.overwrite === true };
    const publishes = version.online && !request.skipOnline;
    return {
      reader: version,
      plan: (scope) => planGold(deployment, version, settings, scope),
      delivery: publishes ? new OnlineDelivery(deployment, version, id) : undefined,
    };
  },
};
