/** The public types of `pivotedCholesky`. */
import type { GpuRows } from '../backends/lent-device.js';
import type { RunOptions } from '../backends/select.js';
import type { Floats, Matrix, Points } from '../core/matrix.js';
import type { TaskOptions } from '../core/task.js';
import type { BackendReport } from '../operators/engine.js';
import type { StopReason } from './factorization.js';
import type { Pivoting } from './pivoting.js';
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
  /** L in runs of consecutive rows, from the first. It is quicker than `matrix()`, and L may be of any size. */
  chunks(): Promise<Matrix[]>;
  /** The same in f32, in new buffers of the device that the backend was lent. They are the caller's to destroy. */
  gpuBuffers(): Promise<GpuRows[]>;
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
