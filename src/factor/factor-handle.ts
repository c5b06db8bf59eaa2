/** A Factor's methods. They check their arguments, and convert between the caller's units and the space's. */
import { invalid } from '../core/errors.js';
import { Handle } from '../core/handle.js';
import { asColumn, paste, range, row, zeros, type Floats, type Matrix, type Points } from '../core/matrix.js';
import * as is from '../core/constraints.js';
import { checkOptions, type Constraints } from '../core/options.js';
import { checkSize, firstNonFinite, readIndices, readQueries, readVector } from '../core/points.js';
import { Task, TASK_OPTIONS, type TaskOptions } from '../core/task.js';
import { nonFiniteKernel } from '../kernels/formulas.js';
import { addScaled, maxAbs, scale } from '../linalg/vector.js';
import { DEFAULT_RANK, DEFAULT_TOLERANCE, type Builder } from './builder.js';
import type { BackendReport, Factor, StopOptions } from './factor.js';
import { unscale, type Factorization, type Goal } from './factorization.js';
import { readNoise } from './noise.js';
import { mapValues, multiply, project, weighted, type PerRow } from './products.js';
import { inverseTriangle } from './swaps.js';
import { tooLittleNoise, Woodbury } from './woodbury.js';

export const STOP_OPTIONS: Constraints<StopOptions> = {
  rank: is.count,
  tolerance: is.nonNegative,
  traceTolerance: is.nonNegative,
};

type Summary = Pick<
  Factor,
  'rank' | 'pivots' | 'stopReason' | 'traceError' | 'maxResidual' | 'history' | 'stats'
>;

/** The summary's fields are plain data on the object, so that a factor prints and serialises as one would hope. */
export class FactorHandle implements Omit<Factor, typeof Symbol.dispose> {
  declare rank: Summary['rank'];
  declare pivots: Summary['pivots'];
  declare stopReason: Summary['stopReason'];
  declare traceError: Summary['traceError'];
  declare maxResidual: Summary['maxResidual'];
  declare history: Summary['history'];
  declare stats: Summary['stats'];
  readonly #handle: Handle<Builder>;
  readonly #columns: number;
  readonly #goal: Goal;

  constructor(
    builder: Builder,
    readonly backend: BackendReport,
    columns: number,
    { rank, tolerance }: Goal,
  ) {
    this.#handle = new Handle(builder, 'factor');
    this.#columns = columns;
    this.#goal = { rank, tolerance };
    Object.assign(this, summarize(builder.f));
  }

  permutation(): Uint32Array {
    const { rowCount, pivots } = this.#handle.state.f;
    const chosen = new Set(pivots.slice(0, this.rank));
    const order = new Uint32Array(rowCount);
    order.set([...chosen]);
    order.set(
      range(rowCount).filter((i) => !chosen.has(i)),
      chosen.size,
    );
    return order;
  }

  matrix(): Promise<Matrix> {
    return this.#handle.call(async ({ f }) => {
      checkSize(f.rowCount, Math.max(f.rank, 1), 'L, as one array (read it with rows()),');
      return inCallersUnits(f, await f.workspace.matrix(f.rank));
    });
  }

  async rows(indices: ArrayLike<number>): Promise<Matrix> {
    const rows = readIndices(indices, 'indices', this.#handle.state.f.rowCount);
    return this.#handle.call(async ({ f }) => {
      checkSize(rows.length, Math.max(f.rank, 1), 'the result');
      return inCallersUnits(f, await f.workspace.gather(rows, f.rank));
    });
  }

  residuals(): Promise<Floats> {
    return this.#handle.call(async ({ f }) => unscale(await f.residuals(), f.problem.space.scale));
  }

  async transform(x: Points, options?: TaskOptions): Promise<Matrix> {
    const checked = checkOptions(options, TASK_OPTIONS, 'transform');
    const points = readQueries(x, 'x', this.#columns);
    return this.#handle.call(({ f }) =>
      Task.run(checked, async (task) => {
        checkSize(points.shape[0], Math.max(f.rank, 1), 'the result');
        const basis = await f.basis();
        const result = zeros(points.shape[0], f.rank, basis.space.precision);
        await basis.stream(points, 'transform', task, async (features, start) => {
          paste(
            await basis.expand(features, undefined, task, (workspace) => workspace.matrix(f.rank)),
            result,
            start,
            0,
          );
        });
        const bad = firstNonFinite(result.data);
        if (bad >= 0) throw nonFiniteKernel(result.data[bad], Math.floor(bad / f.rank));
        return inCallersUnits(f, result);
      }),
    );
  }

  interpolation(): Promise<Matrix> {
    return this.#handle.call(async ({ f }) => {
      checkSize(f.rowCount, Math.max(f.rank, 1), 'W');
      const w = await multiply(f.workspace, f.rowCount, await inverseTriangle(f));
      f.pivots.forEach((p, j) => (row(w, p).fill(0)[j] = 1));
      return w;
    });
  }

  async multiply(v: ArrayLike<number>): Promise<Float64Array> {
    const vector = asColumn(readVector(v, 'v', this.#handle.state.f.rowCount));
    return this.#handle.call(async ({ f }) =>
      scale((await approximateProduct(f, vector)).data as Float64Array, f.problem.space.scale),
    );
  }

  async solve(b: ArrayLike<number>, noise: number | ArrayLike<number>): Promise<Float64Array> {
    const vector = readVector(b, 'b', this.#handle.state.f.rowCount);
    const scaled = this.#noise(noise);
    return this.#handle.call(async ({ f }) =>
      scale(await refinedSolve(f, vector, scaled), 1 / f.problem.space.scale),
    );
  }

  async logDeterminant(noise: number | ArrayLike<number>): Promise<number> {
    const scaled = this.#noise(noise);
    return this.#handle.call(
      async ({ f }) =>
        (await Woodbury.of(f, scaled)).logDeterminant() + f.rowCount * Math.log(f.problem.space.scale),
    );
  }

  #noise(noise: unknown): PerRow {
    const { rowCount, problem } = this.#handle.state.f;
    return mapValues(readNoise(noise, rowCount), (value) => value / problem.space.scale);
  }

  async extend(options: StopOptions & TaskOptions): Promise<void> {
    const checked = checkOptions(options, { ...STOP_OPTIONS, ...TASK_OPTIONS }, 'extend');
    return this.#handle.call(async (builder) => {
      if (checked.rank !== undefined && checked.rank < builder.f.rank) {
        throw invalid(
          `extend: rank is ${checked.rank}, but it is the new total and the factor has ${builder.f.rank} columns.`,
        );
      }
      const goal = {
        rank: checked.rank ?? Math.max(this.#goal.rank, builder.f.rank, DEFAULT_RANK),
        tolerance: checked.tolerance ?? Math.min(this.#goal.tolerance, DEFAULT_TOLERANCE),
        traceTolerance: checked.traceTolerance,
      };
      try {
        // An abort takes effect between rounds, where the factor is whole, rather than at once.
        await Task.runToCheckpoint(checked, (task) => builder.extend(goal, task));
      } finally {
        Object.assign(this, summarize(builder.f));
      }
    });
  }

  dispose(): void {
    this.#handle.dispose();
  }
}

function summarize({
  rank,
  pivots,
  stopReason,
  survey,
  history,
  problem,
  stats,
  workspace,
}: Factorization): Summary {
  const { scale: unit, precision } = problem.space;
  const relative = (trace: number): number => (problem.trace > 0 ? trace / problem.trace : 0);
  return {
    rank,
    pivots: Uint32Array.from(pivots),
    stopReason,
    traceError: relative(survey.trace),
    maxResidual: Math.max(survey.largest, -survey.smallest) * unit,
    history: {
      pivotResidual: new Float64Array(history.map((column) => column.pivotResidual * unit)),
      traceError: new Float64Array(history.map((column) => relative(column.trace))),
    },
    stats: {
      kernelEvaluations: stats.kernelEvaluations,
      factorBytesRead: stats.entriesRead * (precision === 'f32' ? 4 : 8),
      ...workspace.counts,
    },
  };
}

function inCallersUnits(f: Factorization, { data, shape }: Matrix): Matrix {
  return { data: unscale(data, Math.sqrt(f.problem.space.scale)), shape };
}

async function approximateProduct(f: Factorization, v: Matrix): Promise<Matrix> {
  return multiply(f.workspace, f.rowCount, await project(f.workspace, [0, f.rank], v));
}

/** Woodbury's formula cancels when the noise is small, so its result is refined for as long as that helps. */
async function refinedSolve(f: Factorization, b: Float64Array, noise: PerRow): Promise<Float64Array> {
  const woodbury = await Woodbury.of(f, noise);
  const solution = asColumn(new Float64Array(b.length));
  let residual = b;
  let size = Infinity;
  for (let step = 0; step < 8; step++) {
    const { data: correction } = await woodbury.solve(asColumn(residual));
    const previous = size;
    size = maxAbs(correction);
    if (!(size < previous / 2)) break;
    addScaled(solution.data, 1, correction);
    if (size <= 16 * f.problem.rounding.unit * maxAbs(solution.data)) break;
    residual = b.slice();
    addScaled(residual, -1, (await approximateProduct(f, solution)).data);
    addScaled(residual, -1, weighted(solution, noise).data);
  }
  // The last correction measures the error that is left.
  if (!(size <= 1e-2 * maxAbs(solution.data))) throw tooLittleNoise();
  return solution.data as Float64Array;
}
