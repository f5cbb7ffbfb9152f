import { explain, type HindcastError } from '../../../errors';
import type { Failure } from '../../../lake/commits';
import { failureOf, type Retry, retryOf } from '../../failure-policy';

/** Does work that cannot be cut in two, and again as the policy says. This process has no more memory to give it. */
export async function withRetry<T>(
  work: (retry: Retry) => Promise<T>,
  classify: (error: HindcastError) => Failure = failureOf,
): Promise<T> {
  let retry: Retry | undefined = {};
  for (let failed = 1; ; failed++) {
    try {
      return await work(retry);
    } catch (thrown) {
      retry = retryOf(classify(explain(thrown)), { failed });
      if (!retry || retry.moreMemory === 'required') throw thrown;
    }
  }
}
