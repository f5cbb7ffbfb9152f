import { planPromote } from '../training/plan-promote';
import { planStage } from '../training/plan-stage';
import type { Deployment } from '../workspace/workspace';
import { planGold } from './backfill/plan-gold';
import type { DayPlan, PlanScope } from './day-plan';
import type { Run } from './run';

const PLANNERS = { backfill: planGold, stage: planStage, promote: planPromote, warm: planGold };

/** The chunks that a run has left to write. */
export const planRun = (deployment: Deployment, run: Run, scope: PlanScope = {}): Promise<DayPlan> =>
  PLANNERS[run.request.action ?? 'backfill'](deployment, run, scope);
