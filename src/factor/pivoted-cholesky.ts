import { workOf } from '../backends/backend.js';
import { RUN_OPTIONS } from '../backends/select.js';
import { withSymbolDispose } from '../core/calls.js';
import * as is from '../core/constraints.js';
import type { Points } from '../core/matrix.js';
import { checkOptions } from '../core/options.js';
import { copyPoints, readVector } from '../core/points.js';
import { measure } from '../kernels/extent.js';
import type { Kernel } from '../kernels/kernel.js';
import { readKernelOver } from '../kernels/structure.js';
import { Engine } from '../operators/engine.js';
import { DEFAULT_RANK, DEFAULT_TOLERANCE, factorize } from './build.js';
import { FactorHandle, STOP_OPTIONS } from './factor-handle.js';
import type { Factor, FactorOptions } from './factor.js';
import { pivotingConstraint, readPivoting } from './pivoting.js';

/** Approximates the kernel matrix of the points as L Lᵀ, evaluating only its diagonal and the pivots' columns. */
export async function pivotedCholesky(x: Points, kernel: Kernel, options?: FactorOptions): Promise<Factor> {
  const checked = checkOptions(
    options,
    {
      ...STOP_OPTIONS,
      pivoting: pivotingConstraint(),
      seed: is.seed,
      weights: is.array,
      volumeSwaps: is.number('a finite number above 1', (value) => value > 1),
      schedule: is.oneOf('auto', 'stepwise', 'blocked'),
      ...RUN_OPTIONS,
    },
    'pivotedCholesky',
  );
  const points = copyPoints(x, 'x');
  const [rows, columns] = points.shape;
  const checkedKernel = readKernelOver(kernel, points);
  const pivoting = readPivoting(checked.pivoting ?? 'greedy', rows);
  const recipe = {
    rank: checked.rank ?? (typeof pivoting === 'string' ? DEFAULT_RANK : pivoting.length),
    tolerance: checked.tolerance ?? DEFAULT_TOLERANCE,
    traceTolerance: checked.traceTolerance,
    pivoting,
    seed: checked.seed ?? 0,
    weights: checked.weights && readVector(checked.weights, 'weights', rows, 0),
    schedule: checked.schedule,
    volumeSwaps: checked.volumeSwaps,
  };
  const work = workOf(points.shape, { rank: Math.min(recipe.rank, rows) });
  return Engine.run(checked, checkedKernel, work, async (engine, task) => {
    await measure(points, 'x', task);
    const f = await factorize(await engine.bind(checkedKernel, points), points, recipe, task);
    return withSymbolDispose(new FactorHandle(f, engine, columns, recipe));
  });
}
