import { PivcholError } from '../core/errors.js';
import { transpose, type Matrix } from '../core/matrix.js';
import { cholesky, forRows, logDeterminant, shifted, solveLower, solveUpper } from '../linalg/triangular.js';
import { addScaled } from '../linalg/vector.js';
import type { Factorization } from './factorization.js';
import { gram, mapValues, multiply, project, valueAt, weighted, type PerRow } from './products.js';

/** (L Lᵀ + N)⁻¹ = W − W L (I + Lᵀ W L)⁻¹ Lᵀ W, for a positive diagonal N = W⁻¹, in the units of the space. */
export class Woodbury {
  static async of(f: Factorization, noise: PerRow): Promise<Woodbury> {
    const weights = mapValues(noise, (value) => 1 / value);
    const sums = await gram(f.workspace, [0, f.rank], [0, f.rank], weights);
    return new Woodbury(f, weights, await factorCore(sums));
  }

  private constructor(
    private readonly f: Factorization,
    private readonly weights: PerRow,
    /** The Cholesky factor of I + Lᵀ W L. */
    readonly core: Matrix,
  ) {}

  async solve(b: Matrix): Promise<Matrix> {
    const { f, weights, core } = this;
    const projected = transpose(await project(f.workspace, [0, f.rank], weighted(b, weights)));
    await forRows(projected, (column) => solveUpper(core, solveLower(core, column)));
    const excess = await multiply(f.workspace, f.rowCount, transpose(projected));
    addScaled(excess.data, -1, b.data);
    return weighted(
      excess,
      mapValues(weights, (weight) => -weight),
    );
  }

  logDeterminant(): number {
    let sum = logDeterminant(this.core);
    for (let i = 0; i < this.f.rowCount; i++) sum -= Math.log(valueAt(this.weights, i));
    return sum;
  }
}

/** The Cholesky factor of I + factor × G, where G is a Gram matrix. */
export async function factorCore(sums: Matrix, factor = 1): Promise<Matrix> {
  const core = shifted(sums, 1, factor);
  if (core.data.every(Number.isFinite) && (await cholesky(core))) return core;
  throw tooLittleNoise();
}

export function tooLittleNoise(): PivcholError {
  return new PivcholError(
    'not-converged',
    "the noise is so small beside the kernel that rounding swamps it; raise the noise, or use precision: 'f64'.",
  );
}
