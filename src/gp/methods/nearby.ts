/** One row's y, predicted from the few others that tell most about it. It reads every row, so it suits few predictions. */
import { row, rowsOf, take, zeros, type Floats } from '../../core/matrix.js';
import { valueAt } from '../../core/per-row.js';
import { cholesky, solveLower } from '../../linalg/triangular.js';
import type { KernelOperator } from '../../operators/operator.js';
import type { Observations } from './method.js';
import { largest } from './suspects.js';

const NEARBY = 32;

export class Nearby {
  private readonly points: Floats[];
  private readonly prior: Float64Array;

  constructor(
    private readonly operator: KernelOperator,
    private readonly data: Observations,
  ) {
    const features = operator.embed(data.x);
    [this.points, this.prior] = [rowsOf(features), operator.diagonal(features)];
  }

  rowsFor(i: number): number[] {
    const { operator, points, prior, data } = this;
    return largest(points.length, NEARBY, (j) =>
      j === i
        ? 0
        : Math.abs(operator.value(points[i], points[j])) / Math.sqrt(prior[j] + valueAt(data.noise, j)),
    );
  }

  /** The error and its variance. Where rounding swamps the noise there is nothing to be said, and the error is 0. */
  async predict(i: number, others: number[]): Promise<{ error: number; variance: number }> {
    const { operator, points, data } = this;
    const set = [...others, i];
    const local = zeros(set.length, set.length);
    set.forEach((a, r) => {
      for (let c = 0; c <= r; c++) row(local, r)[c] = operator.value(points[a], points[set[c]]);
      row(local, r)[r] += valueAt(data.noise, a);
    });
    if (!(await cholesky(local))) return { error: 0, variance: 1 };
    const deviation = local.data[local.data.length - 1];
    return {
      error: solveLower(local, take(data.y, set))[others.length] * deviation,
      variance: deviation ** 2,
    };
  }
}
