import { selectVersion } from '../../definitions/select';
import { HindcastError } from '../../errors';
import { dayAt } from '../../planning/days';
import { BACKFILL } from '../../run/backfill/backfill-job';
import { planGold } from '../../run/backfill/plan-gold';
import { type JobType, settledFor } from '../../run/job';

/**
 * Gives a stack's streaming version its state from silver. It holds the lock of the version's gold, and writes none.
 */
export const WARM: JobType = {
  action: 'warm',
  pastTense: 'Warmed',
  refusedKeys: [...BACKFILL.refusedKeys, 'catchUp', 'dryRun', 'overwrite', 'skipBronze', 'skipSilver', 'skipOnline'],
  needsDates: false,
  maintainsVersion: false,
  localRefusal: 'warm needs --stack, and no --direct-emr. A local stream warms itself.',

  async settle({ project }, request) {
    const version = selectVersion(project, request);
    if (!version.streaming) {
      const message = `${version.group} ${version.name} does not say streaming: true, so it has no state to warm.`;
      throw new HindcastError('usage', message);
    }
    const today = dayAt(Date.now());
    return { ...settledFor(request, version, { start: today, end: today }), skipGold: true };
  },

  tableOf: BACKFILL.tableOf,

  subjectOf: BACKFILL.subjectOf,

  async stepsOf(deployment, run, days) {
    const version = selectVersion(deployment.project, run.request);
    // It needs the clients of AWS, which a local command should not pay for.
    const { WarmStart } = await import('./warm');
    const warmStart = new WarmStart(deployment, version, run);
    return {
      reader: version,
      allowsNoFiles: true,
      begin: () => warmStart.setStreamStart(),
      awaited: async () => ((await warmStart.hasLanded()) ? undefined : "the stream's events to reach bronze"),
      plan: (scope) => planGold(deployment, version, { ...days, acceptsChange: true }, scope),
      delivery: warmStart,
    };
  },
};
