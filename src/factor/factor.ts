/** `pivotedCholesky`: its options, and the Factor that it returns. */
import { workOf, type BackendInfo } from '../backends/backend.js';
import { RUN_OPTIONS, selectSpace, withReason, type RunOptions } from '../backends/select.js';
import { withSymbolDispose } from '../core/handle.js';
import type { Floats, Matrix, Points, Precision } from '../core/matrix.js';
import * as is from '../core/constraints.js';
import { checkOptions } from '../core/options.js';
import { readPoints, readVector } from '../core/points.js';
import { Task, type TaskOptions } from '../core/task.js';
import type { Kernel } from '../kernels/kernel.js';
import { readKernelOver } from '../kernels/structure.js';
import { Builder, DEFAULT_RANK, DEFAULT_TOLERANCE } from './builder.js';
import { FactorHandle, STOP_OPTIONS } from './factor-handle.js';
import type { StopReason } from './factorization.js';
import { pivotingConstraint, readPivoting, type Pivoting } from './pivoting.js';
import type { Schedule } from './rules/greedy.js';

export interface StopOptions {
  /** At most this many columns; above N it means N. Default 1024, or the number of pivots given. */
  rank?: number;
  /** Stop once the largest residual is below this times the largest k(x, x). Default 1e-6; 0 turns it off. */
  tolerance?: number;
  /** Stop at the first rank where traceError is at most this. Default off. */
  traceTolerance?: number;
}

export interface FactorOptions extends RunOptions, StopOptions {
  /** Default 'greedy'. */
  pivoting?: Pivoting;
  /** Default 0, so every run is repeatable. */
  seed?: number;
  /** One for each row, at least 0. Pivots are chosen by weight × residual; K itself is unchanged. */
  weights?: ArrayLike<number>;
  /** Above 1. Swap pivots until no single swap grows their volume by more than this. */
  volumeSwaps?: number;
  /** How greedy pivots are found. Default 'auto'. */
  schedule?: Schedule;
}

export type BackendReport = BackendInfo & { precision: Precision };

/** K ≈ L Lᵀ. L stays where it was computed; calls on it run one at a time, in the order made. */
export interface Factor extends Disposable {
  readonly rank: number;
  /** Rows of x, in the order chosen. */
  readonly pivots: Uint32Array;
  /** 'exhausted' means that what is left is zero or rounding noise, or that the rule has no more rows to offer. */
  readonly stopReason: StopReason;
  /** trace(K − L Lᵀ) / trace(K); 0 for a zero matrix. */
  readonly traceError: number;
  /** Bounds every entry of K − L Lᵀ. */
  readonly maxResidual: number;
  /** One entry a column. */
  readonly history: { pivotResidual: Float64Array; traceError: Float64Array };
  readonly backend: BackendReport;
  readonly stats: {
    kernelEvaluations: number;
    factorBytesRead: number;
    dispatches: number;
    readbacks: number;
  };
  /** Pivots first. In this row order L is lower trapezoidal. */
  permutation(): Uint32Array;
  /** L, N × rank. */
  matrix(): Promise<Matrix>;
  rows(indices: ArrayLike<number>): Promise<Matrix>;
  /** The squared distance of each point from the pivots' span. */
  residuals(): Promise<Floats>;
  /** Nyström features. On the training points they equal L. */
  transform(x: Points, options?: TaskOptions): Promise<Matrix>;
  /** W, N × rank, with K ≈ W K[pivots, :]. */
  interpolation(): Promise<Matrix>;
  /** L Lᵀ v */
  multiply(v: ArrayLike<number>): Promise<Float64Array>;
  /** (L Lᵀ + noise)⁻¹ b */
  solve(b: ArrayLike<number>, noise: number | ArrayLike<number>): Promise<Float64Array>;
  /** log det(L Lᵀ + noise) */
  logDeterminant(noise: number | ArrayLike<number>): Promise<number>;
  /** Adds columns. `rank` is the new total. After an abort the factor is whole, at the rank it had reached. */
  extend(options: StopOptions & TaskOptions): Promise<void>;
  dispose(): void;
}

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
  const points = readPoints(x, 'x');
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
  return Task.run(checked, async (task) => {
    const work = workOf(points.shape, { rank: Math.min(recipe.rank, rows) });
    const { space, reason } = await selectSpace(
      checked,
      { kind: 'kernel', kernel: checkedKernel },
      points,
      work,
    );
    const builder = await Builder.build(space, checkedKernel, points, recipe, task);
    const backend = { ...withReason(builder.f.workspace.info, reason), precision: space.precision };
    return withSymbolDispose(new FactorHandle(builder, backend, columns, recipe));
  });
}
