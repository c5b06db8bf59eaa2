/** The scheduler: it asks a pivot rule for one round of columns after another, and decides when to stop. */
import {
  BLOCK,
  type WorkEstimate,
  type Report,
  type CompiledKernel,
  type Survey,
  type Workspace,
} from '../backends/backend.js';
import { PivcholError } from '../core/errors.js';
import { LIMITS } from '../core/limits.js';
import { floats, precisionOf, row, takeRows, zeros, type Floats, type Matrix } from '../core/matrix.js';
import type { Resource, Task } from '../core/task.js';
import { nonFiniteKernel } from '../kernels/formulas.js';
import type { Kernel } from '../kernels/kernel.js';
import { isStationary, isUserDefined } from '../kernels/structure.js';
import { maxAbs, scale, total } from '../linalg/vector.js';
import { Basis } from './basis.js';
import { ROUNDING, type Rounding } from './rounding.js';

export type StopReason = 'rank' | 'tolerance' | 'exhausted';

export interface Goal {
  rank: number;
  tolerance: number;
  traceTolerance?: number;
}

export interface PivotRule extends Partial<Resource> {
  /**
   * Appends up to `count` columns and reports on them. It may report none and be asked again, but returns
   * undefined once it can find no more. `threshold` is the residual below which the tolerance is met.
   */
  round(f: Factorization, count: number, threshold: number, task: Task): Promise<Report | undefined>;
}

/** A kernel matrix, ready to be factored. */
export class Problem {
  readonly features: Matrix;
  readonly diagonal: Floats;
  readonly trace: number;
  /** The largest diagonal entry. */
  readonly largest: number;
  /** In the units of the space. */
  readonly rounding: Rounding;
  /** Scaled so that the largest is 1. */
  readonly weights?: Floats;

  constructor(
    readonly space: CompiledKernel,
    readonly kernel: Kernel,
    x: Matrix,
    weights?: Float64Array,
  ) {
    this.features = space.embed(x);
    this.diagonal = diagonalOf(space, kernel, this.features);
    this.trace = total(this.diagonal);
    this.largest = maxAbs(this.diagonal);
    // A matrix that was rounded to f32 has f32's noise, whatever precision it is factored in.
    const coarse = kernel.type === 'precomputed' && precisionOf(x.data) === 'f32';
    const { unit, floor, shift, indefinite } = ROUNDING[coarse ? 'f32' : space.precision];
    this.rounding = {
      unit,
      floor: floor * this.largest,
      shift: shift * this.largest,
      indefinite: indefinite * this.largest,
    };
    if (weights) {
      const heaviest = maxAbs(weights);
      this.weights = floats(space.precision, weights.length);
      // A positive weight must stay positive when it is rounded and multiplied by a residual.
      this.weights.set(weights.map((weight) => weight && Math.max(weight / heaviest, 1e-30)));
    }
  }
}

export function diagonalOf(space: CompiledKernel, kernel: Kernel, features: Matrix): Floats {
  const diagonal = floats(space.precision, features.shape[0]);
  const entry = (i: number): number => space.value(row(features, i), row(features, i));
  return isStationary(kernel) && diagonal.length > 0
    ? diagonal.fill(entry(0))
    : diagonal.map((_, i) => entry(i));
}

/** A factor in the making. Its numbers are in the units of the problem's space. */
export class Factorization implements Resource {
  readonly pivots: number[] = [];
  /** For each column, its pivot's residual and the trace left after it. */
  readonly history: { pivotResidual: number; trace: number }[] = [];
  readonly stats = { kernelEvaluations: 0, entriesRead: 0 };
  survey: Survey;
  stopReason: StopReason = 'rank';

  static async open(problem: Problem, estimate: WorkEstimate): Promise<Factorization> {
    const { features, diagonal, weights, rounding } = problem;
    // Only a user's kernel can have a negative diagonal.
    const negative = isUserDefined(problem.kernel)
      ? diagonal.findIndex((entry) => entry < -rounding.floor)
      : -1;
    if (negative >= 0) throw indefinite(problem, negative, diagonal[negative], 0);
    return new Factorization(
      problem,
      await problem.space.open({ features, residuals: diagonal, weights }, estimate),
    );
  }

  private constructor(
    readonly problem: Problem,
    readonly workspace: Workspace,
  ) {
    this.survey = { trace: problem.trace, largest: problem.largest, smallest: 0 };
    this.stats.kernelEvaluations = this.rowCount;
  }

  get rank(): number {
    return this.pivots.length;
  }

  get rowCount(): number {
    return this.problem.features.shape[0];
  }

  /** Adds columns until the goal is met. Between rounds the factor is whole, so it survives an abort. */
  async grow(rule: PivotRule, goal: Goal, task: Task): Promise<void> {
    const rank = Math.min(goal.rank, this.rowCount);
    const threshold = goal.tolerance * this.problem.largest;
    const allowedTrace = (goal.traceTolerance ?? NaN) * this.problem.trace;
    const met = (survey: Survey): boolean => survey.largest < threshold || survey.trace <= allowedTrace;
    for (let exhausted = false; ;) {
      if (this.rank >= rank) this.stopReason = this.survey.trace <= allowedTrace ? 'tolerance' : 'rank';
      else if (met(this.survey)) this.stopReason = 'tolerance';
      else if (exhausted || this.survey.largest <= this.problem.rounding.floor) this.stopReason = 'exhausted';
      else {
        if (this.rank >= LIMITS.rank)
          throw new PivcholError(
            'invalid-input',
            `the rank has reached its limit of ${LIMITS.rank}; lower it or raise the tolerance.`,
          );
        const before = this.rank;
        const report = await rule.round(
          this,
          Math.min(BLOCK, rank - before, LIMITS.rank - before),
          threshold,
          task,
        );
        exhausted = !report;
        if (report) await this.record(report);
        if (met(this.survey)) await this.takeBackOvershoot(before, threshold, allowedTrace);
        await task.progress('factor', this.rank, rank);
        continue;
      }
      return;
    }
  }

  private async record(report: Report): Promise<void> {
    if (report.smallest < -this.problem.rounding.indefinite) await this.diagnose(report);
    // The trace after each column is found from the block's end backwards, which involves no cancellation.
    const first = this.rank;
    let { trace } = report;
    for (let c = 0; c < report.pivots.length; c++) this.pivots.push(report.pivots[c]);
    this.history.length = this.rank;
    for (let m = this.rank - 1; m >= first; m--) {
      const ceiling = this.history[first - 1]?.trace ?? this.problem.trace;
      this.history[m] = { pivotResidual: report.diagonal[m - first] ** 2, trace: Math.min(trace, ceiling) };
      trace += report.squares[m - first];
    }
    this.survey = { ...report, trace: this.history.at(-1)?.trace ?? report.trace };
  }

  /** A built-in kernel's negative residuals are rounding. A user's may mean more. */
  private async diagnose(report: Report): Promise<void> {
    const { kernel, rounding } = this.problem;
    if (!isUserDefined(kernel)) return;
    const residuals = await this.workspace.residuals();
    const i = residuals.findIndex((residual) => !(residual >= -rounding.indefinite && residual < Infinity));
    const rank = this.rank + report.pivots.length;
    throw Number.isFinite(residuals[i]) || kernel.type === 'precomputed'
      ? indefinite(this.problem, i, residuals[i], rank)
      : nonFiniteKernel(NaN, i);
  }

  /** A round can run past a tolerance. This goes back to the first rank at which one was met. */
  private async takeBackOvershoot(before: number, threshold: number, allowedTrace: number): Promise<void> {
    // The tolerance cannot have been met while a later pivot's residual was still above it.
    let low = this.rank;
    while (low > before + 1 && this.history[low - 1].pivotResidual - this.problem.rounding.shift < threshold)
      low--;
    let high = this.rank;
    while (low < high && this.survey.largest < threshold) {
      const middle = Math.ceil((low + high) / 2) - 1;
      if ((await this.workspace.survey([middle, this.rank])).largest < threshold) high = middle;
      else low = middle + 1;
    }
    while (high > before + 1 && this.history[high - 2].trace <= allowedTrace) high--;
    if (high === this.rank) return;
    await this.workspace.truncate([high, this.rank]);
    this.pivots.length = this.history.length = high;
    this.survey = { ...(await this.workspace.survey([high, high])), trace: this.history[high - 1].trace };
  }

  /** Counts a pass over `rows` rows that reads `read` columns of L and evaluates `evaluated` columns of K. */
  count(rows: number, read: number, evaluated: number): void {
    this.stats.entriesRead += rows * read;
    this.stats.kernelEvaluations += rows * evaluated;
  }

  /** The residuals, with rounding below zero clamped. */
  async residuals(): Promise<Floats> {
    const residuals = await this.workspace.residuals();
    for (let i = 0; i < residuals.length; i++) if (residuals[i] < 0) residuals[i] = 0;
    return residuals;
  }

  /** The pivots and their rows of L: all that it takes to compute L's rows for other points. */
  async basis(): Promise<Basis> {
    const { space, features } = this.problem;
    const triangle = zeros(this.rank, this.rank);
    triangle.data.set((await this.workspace.gather(this.pivots, this.rank)).data);
    return new Basis(space, takeRows(features, this.pivots), triangle);
  }

  dispose(): void {
    this.workspace.dispose();
  }
}

/** Takes numbers out of a space's units, into f64 if f32 cannot hold the result. */
export function unscale(values: Floats, factor: number): Floats {
  return scale(factor > 1e-15 && factor < 1e15 ? values : new Float64Array(values), factor);
}

function indefinite({ space }: Problem, i: number, residual: number, rank: number): PivcholError {
  const value = (residual * space.scale).toPrecision(3);
  return new PivcholError(
    'not-positive-semidefinite',
    `the kernel is not positive semidefinite: after ${rank} pivots, the residual of row ${i} is ${value}, ` +
      "and a squared distance cannot be negative. Check the kernel's formula or matrix.",
  );
}
