/** Leave-one-out errors for a model too large to invert: each row is predicted from those most correlated with it. */
import { row, rowsOf, take, zeros } from '../../../core/matrix.js';
import { valueAt, valuesFrom } from '../../../core/per-row.js';
import type { Task } from '../../../core/task.js';
import { cholesky, solveLower } from '../../../linalg/triangular.js';
import type { KernelOperator } from '../../../operators/operator.js';
import type { LeftOut } from '../method.js';
import { largest, suspects } from '../suspects.js';
import type { ExactState } from './state.js';

const [SUSPECTS, NEARBY] = [64, 32];

export async function leftOutNearby(
  operator: KernelOperator,
  { x, y, noise, alpha }: ExactState,
  checkFrom: number,
  task: Task,
): Promise<LeftOut> {
  const features = operator.embed(x);
  const [points, prior] = [rowsOf(features), operator.diagonal(features)];
  // y less the posterior mean is noise × α.
  const misfits = alpha.map((weight, i) => weight * valueAt(noise, i)).subarray(checkFrom);
  const { rows, typical } = suspects(misfits, valuesFrom(noise, checkFrom), SUSPECTS);
  const [errors, variances] = [new Float64Array(rows.length), new Float64Array(rows.length).fill(1)];
  for (const [k, place] of rows.entries()) {
    const i = checkFrom + place;
    const told = (j: number): number =>
      j === i ? 0 : Math.abs(operator.value(points[i], points[j])) / Math.sqrt(prior[j] + valueAt(noise, j));
    const set = [...largest(y.length, NEARBY, told), i];
    const local = zeros(set.length, set.length);
    set.forEach((a, r) => {
      for (let c = 0; c <= r; c++) row(local, r)[c] = operator.value(points[a], points[set[c]]);
      row(local, r)[r] += valueAt(noise, a);
    });
    await task.checkpoint();
    // Where rounding swamps the noise there is nothing to be said of the row, and the model warns of that.
    if (!(await cholesky(local))) continue;
    const deviation = local.data[local.data.length - 1];
    errors[k] = solveLower(local, take(y, set))[set.length - 1] * deviation;
    variances[k] = deviation ** 2;
  }
  return { rows, typical, errors, variances };
}
