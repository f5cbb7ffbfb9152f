export interface CheckResult {
  check: string;
  /** How many days, rows or entities it looked at. */
  checked: number;
  failed: number;
  /** The first that failed. */
  examples: Record<string, unknown>[];
}

export const MOST_EXAMPLES = 20;

/** Gathers what the checks of `verify` find. */
export class Findings {
  private readonly results = new Map<string, CheckResult>();

  private of(check: string): CheckResult {
    const result = this.results.get(check) ?? { check, checked: 0, failed: 0, examples: [] };
    this.results.set(check, result);
    return result;
  }

  checked(check: string, count: number): void {
    this.of(check).checked += count;
  }

  fail(check: string, example: Record<string, unknown>, count = 1): void {
    const result = this.of(check);
    result.failed += count;
    if (result.examples.length < MOST_EXAMPLES) result.examples.push(example);
  }

  get all(): CheckResult[] {
    return [...this.results.values()];
  }
}
