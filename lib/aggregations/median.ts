import type { Aggregation } from './aggregation';
import { percentile } from './percentile';

export const median: Aggregation = {
  ...percentile,
  description: 'The middle value, or the mean of the two in the middle',
  options: undefined,
};
