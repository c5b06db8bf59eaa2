/** Leave-one-out errors for a model too large to invert: each row is predicted from those most correlated with it. */
import { valueAt, valuesFrom } from '../../../core/per-row.js';
import type { Task } from '../../../core/task.js';
import type { KernelOperator } from '../../../operators/operator.js';
import type { LeftOut } from '../method.js';
import { Nearby } from '../nearby.js';
import { suspects } from '../suspects.js';
import type { ExactState } from './state.js';

const SUSPECTS = 64;

export async function leftOutNearby(
  operator: KernelOperator,
  { x, y, noise, alpha }: ExactState,
  checkFrom: number,
  task: Task,
): Promise<LeftOut> {
  const nearby = new Nearby(operator, { x, y, noise });
  // y less the posterior mean is noise × α.
  const misfits = alpha.map((weight, i) => weight * valueAt(noise, i)).subarray(checkFrom);
  const { rows, typical } = suspects(misfits, valuesFrom(noise, checkFrom), SUSPECTS);
  const [errors, variances] = [new Float64Array(rows.length), new Float64Array(rows.length).fill(1)];
  for (const [k, place] of rows.entries()) {
    const i = checkFrom + place;
    ({ error: errors[k], variance: variances[k] } = await nearby.predict(i, nearby.rowsFor(i)));
    await task.checkpoint();
  }
  return { rows, typical, errors, variances };
}
