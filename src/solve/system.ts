/**
 * The system (K + noise) s = b. Conjugate gradients run in the working precision. Their result is checked in f64 and
 * corrected by another run on its residual, for as long as that helps: iterative refinement in mixed precision.
 */
import { range, row, takeRows, zeros, type Matrix, type Precision } from '../core/matrix.js';
import { valueAt, weighted, type PerRow } from '../core/per-row.js';
import type { Resource, Task } from '../core/task.js';
import { factorize } from '../factor/build.js';
import type { Factorization } from '../factor/factorization.js';
import type { RuleName } from '../factor/pivoting.js';
import { Woodbury } from '../factor/woodbury.js';
import type { Kernel } from '../kernels/kernel.js';
import type { Arena } from '../linalg/blocked.js';
import { Random } from '../linalg/random.js';
import { addScaled } from '../linalg/vector.js';
import type { Engine } from '../operators/engine.js';
import type { KernelOperator } from '../operators/operator.js';
import { columnDots, columnNorms, conjugateGradients, type LinearMap } from './cg.js';
import { FormWatch, type Allowance } from './forms.js';

export interface SystemOptions {
  kernel: Kernel;
  x: Matrix;
  noise: PerRow;
  /** The preconditioner's. */
  rank: number;
  pivoting: RuleName | Uint32Array;
  seed: number;
}

export interface Solution {
  solution: Matrix;
  /** b − (K + noise) s, recomputed. */
  residual: Matrix;
  /** Its norm in each column. */
  norms: Float64Array;
  /** The part of the worst norm that is rounding, estimated for rows that were not checked in f64. */
  unseen: number;
  iterations: number;
  outcome: 'converged' | 'stalled' | 'out of iterations';
}

/** When the products run on a GPU, the CPU checks at most about this many entries of K in f64. */
const CHECKED_ENTRIES = 2 ** 30;

export interface SolveGoal {
  /** For each column, the norm of the residual to reach. */
  targets: Float64Array;
  maxIterations: number;
  /** Given one, a solve also ends once the quadratic forms have settled to within it. */
  allowance?: Allowance;
  /** A first guess. Default 0. */
  start?: Matrix;
}

/** V → k(rows, columns) V, for products to come. */
interface Product extends Resource {
  times: LinearMap;
}

async function openProduct(
  operator: KernelOperator,
  rows: Matrix,
  columns: Matrix,
  uses: number,
): Promise<Product> {
  const store = await operator.openForProducts(rows, uses * columns.shape[0]);
  return { times: (v) => store.kernelProduct(columns, v), dispose: () => store.dispose() };
}

export class KernelSystem implements Resource {
  /** The result is disposed if the task fails, and is otherwise the caller's to dispose. */
  static async open(engine: Engine, options: SystemOptions, task: Task): Promise<KernelSystem> {
    const { kernel, x, noise, rank, pivoting, seed } = options;
    const [n] = x.shape;
    const operator = await engine.bind(kernel, x);
    const factor = await factorize(operator, x, { rank, tolerance: 0, pivoting, seed }, task);
    const { features } = factor.matrix;
    const fast = task.keep(await openProduct(operator, features, features, 4));
    let check: KernelSystem['check'];
    if (engine.precision === 'f32') {
      const affordable = Math.max(256, Math.floor(CHECKED_ENTRIES / n));
      const rows = !engine.isGpu || affordable >= n ? range(n) : new Random(seed).sample(n, affordable);
      const exact = await (await engine.inDouble()).bind(kernel, x);
      const all = exact.embed(x);
      check = { rows, product: task.keep(await openProduct(exact, takeRows(all, rows), all, 1)) };
    }
    return new KernelSystem(
      factor,
      noise,
      await preconditioner(factor, noise, await engine.arena()),
      fast,
      check,
    );
  }

  private constructor(
    /** The preconditioner's. */
    readonly factor: Factorization,
    private readonly noise: PerRow,
    private readonly precondition: LinearMap,
    private readonly fast: Product,
    private readonly check?: { rows: Uint32Array; product: Product },
  ) {}

  /** Brings each column's residual norm down to its target, if it can. The squares of b's entries must be finite. */
  async solve(
    b: Matrix,
    { targets, maxIterations, allowance, start }: SolveGoal,
    task: Task,
  ): Promise<Solution> {
    let best: Candidate = { solution: zeros(...b.shape), residual: b, norms: columnNorms(b), unseen: 0 };
    if (start) best = better(best, { solution: start, ...(await this.residual(b, start)) });
    let iterations = 0;
    const watch = allowance && new FormWatch(allowance);
    const shortfall = (norms: Float64Array): number =>
      norms.reduce((worst, norm, c) => Math.max(worst, norm > targets[c] ? norm / targets[c] : 0), 0);
    for (;;) {
      const before = shortfall(best.norms);
      if (before === 0) return { ...best, iterations, outcome: 'converged' };
      if (iterations >= maxIterations) return { ...best, iterations, outcome: 'out of iterations' };
      // One run is asked for no more than its precision can give, so that a stall is noticed soon. But a watch ends
      // the run itself, and would take a column that had been stopped for one that had settled.
      const reachable = watch ? 0 : this.factor.matrix.operator.precision === 'f32' ? 1e-4 : 1e-13;
      watch?.restart(quadraticForms(b, best));
      const correction = await conjugateGradients(best.residual, {
        apply: async (v) => this.plusNoise(await this.fast.times(v), v),
        precondition: this.precondition,
        targets: targets.map((target, c) =>
          best.norms[c] <= target
            ? target
            : Math.max(0.9 * Math.min(target, best.norms[c] / 2), reachable * best.norms[c]),
        ),
        proceed: async (rises) => {
          watch?.record(rises);
          await task.progress('solve', ++iterations, maxIterations);
          return iterations < maxIterations && !watch?.isSettled();
        },
      });
      addScaled(correction.data, 1, best.solution.data);
      const next = { solution: correction, ...(await this.residual(b, correction)) };
      if (watch?.isSettled(quadraticForms(b, next))) return { ...next, iterations, outcome: 'converged' };
      best = better(best, next);
      const after = shortfall(best.norms);
      if (after > 0.7 * before && iterations < maxIterations)
        return { ...best, iterations, outcome: 'stalled' };
    }
  }

  private plusNoise(product: Matrix, v: Matrix): Matrix {
    addScaled(product.data, 1, weighted(v, this.noise).data);
    return product;
  }

  private async residual(b: Matrix, s: Matrix): Promise<Omit<Candidate, 'solution'>> {
    const { check } = this;
    const [n, columns] = b.shape;
    let product = check?.rows.length === n ? undefined : await this.fast.times(s);
    let unseen: Float64Array = new Float64Array(columns);
    if (check && product) {
      // The rounding error seen in the rows that are checked stands for that in the rest.
      const error = await check.product.times(s);
      addScaled(error.data, -1, takeRows(product, check.rows).data);
      check.rows.forEach((i, k) => addScaled(row(product as Matrix, i), 1, row(error, k)));
      unseen = columnDots(error, error).map((squares) => squares * (n / check.rows.length - 1));
    }
    product ??= await (check?.product ?? this.fast).times(s);
    const residual = this.plusNoise(product, s);
    for (let k = 0; k < residual.data.length; k++) residual.data[k] = b.data[k] - residual.data[k];
    return {
      residual,
      norms: columnDots(residual, residual).map((squares, c) => Math.sqrt(squares + unseen[c])),
      unseen: Math.sqrt(Math.max(...unseen)),
    };
  }

  dispose(): void {
    this.factor.dispose();
    this.fast.dispose();
    this.check?.product.dispose();
  }
}

type Candidate = Pick<Solution, 'solution' | 'residual' | 'norms' | 'unseen'>;

/** For any s with residual r, bᵀA⁻¹b = (b + r)ᵀs + rᵀA⁻¹r. This drops the last term, so it errs downwards. */
export function quadraticForms(b: Matrix, { solution, residual }: Candidate): Float64Array {
  const forms = columnDots(b, solution);
  addScaled(forms, 1, columnDots(residual, solution));
  return forms;
}

/** Column by column, whichever has the smaller residual. */
function better(a: Candidate, b: Candidate): Candidate {
  const takeB = b.norms.map((norm, c) => Number(norm < a.norms[c]));
  const choose = (x: Matrix, y: Matrix): Matrix => ({
    shape: x.shape,
    data: x.data.map((value, k) => (takeB[k % takeB.length] ? y.data[k] : value)),
  });
  return {
    solution: choose(a.solution, b.solution),
    residual: choose(a.residual, b.residual),
    norms: a.norms.map((norm, c) => (takeB[c] ? b.norms[c] : norm)),
    unseen: Math.max(a.unseen, b.unseen),
  };
}

/** (L Lᵀ + D)⁻¹, up to a constant, where D is the noise, plus a little of the residuals in case the noise is 0. */
async function preconditioner(f: Factorization, noise: PerRow, arena: Arena): Promise<LinearMap> {
  if (f.rank === 0) return async ({ data, shape }) => ({ data: data.slice(), shape });
  const { trace, rounding } = f.matrix;
  // Woodbury's formula loses trace / D of its digits, so D is kept large enough to leave a few.
  const least = 4 * rounding.unit * trace;
  const diagonal = Float64Array.from(await f.residuals(), (d, i) =>
    Math.max(least, valueAt(noise, i) + d / 8),
  );
  const woodbury = await Woodbury.of(f, diagonal, arena);
  return (v) => woodbury.solve(v);
}

/** What to do about a solve that did not converge. */
export function remedy({ outcome, iterations }: Solution, precision: Precision): string {
  if (outcome === 'out of iterations')
    return `${iterations} iterations were not enough; raise the preconditioner's rank or the noise`;
  return `rounding in ${precision} has stalled it; ${precision === 'f32' ? "use precision: 'f64', or " : ''}raise the noise or the tolerance`;
}
