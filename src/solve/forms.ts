/**
 * Stopping on the quadratic form bᵀA⁻¹b, for callers who want only that. Each step of conjugate gradients raises its
 * estimate, and the error left is the sum of the rises to come (Hestenes and Stiefel). The bound ‖r‖² / noise on that
 * error can be a million times too large, so the rise over the latest quarter of the steps stands for it.
 */

/** The error allowed in column c, given the estimate of its form. */
export type Allowance = (form: number, c: number) => number;

const LEAST_STEPS = 8;
/** Twice the most by which a preconditioner of neighbours has been seen to understate an error. */
const DOUBT = 16;

/** Follows a solve through all its restarts, since a run's first steps are slow and would pass for an end. */
export class FormWatch {
  private readonly history: Float64Array[] = [];
  /** The last step's. */
  private rises?: Float64Array;

  /** Whether `cutsShort` has ended the current run. */
  isCutShort = false;

  constructor(
    private readonly allowed: Allowance,
    private readonly shortcut?: Allowance,
  ) {}

  /**
   * Whether to stop, given each rᵀM⁻¹r. With a preconditioner M that is close to A, that is about the error left. Where M
   * is poor the error can be several times more, but then it falls about as 1 / steps, so the last rise tells it.
   */
  cutsShort(estimates: Float64Array): boolean {
    const { history, shortcut, rises } = this;
    return (this.isCutShort = history[history.length - 1].every((form, c) => {
      const toCome = rises ? history.length * rises[c] : Infinity;
      const error = Math.min(DOUBT * estimates[c], estimates[c] + toCome);
      return shortcut && error <= shortcut(form, c);
    }));
  }

  /** Whether errors of these sizes are too small to matter. */
  allows(errors: Float64Array): boolean {
    return this.history[this.history.length - 1].every((form, c) => errors[c] <= this.allowed(form, c));
  }

  restart(forms: Float64Array): void {
    this.isCutShort = false;
    this.history.push(forms);
  }

  record(rises: Float64Array): void {
    const forms = this.history[this.history.length - 1];
    this.rises = rises;
    this.history.push(rises.map((rise, c) => forms[c] + rise));
  }

  /** Whether the forms have stopped rising and, given their recomputed values, whether the recurrence was right. */
  isSettled(recomputed?: Float64Array): boolean {
    const { history, allowed } = this;
    const earlier = history.at(-1 - Math.max(LEAST_STEPS, Math.ceil(history.length / 4)));
    const near = (others: Float64Array): boolean =>
      history[history.length - 1].every((form, c) => Math.abs(form - others[c]) <= allowed(form, c));
    return earlier !== undefined && near(earlier) && (!recomputed || near(recomputed));
  }
}
