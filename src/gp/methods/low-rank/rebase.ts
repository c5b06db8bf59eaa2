import { asColumn, row, transpose, zeros, type Matrix } from '../../../core/matrix.js';
import { ROUNDING } from '../../../operators/rounding.js';
import { cholesky, diagonalOf, forRows, shifted, solveLower } from '../../../linalg/triangular.js';
import { dot, maxAbs } from '../../../linalg/vector.js';
import type { LowRankState } from './state.js';

/**
 * A model made in f64 can have pivots far below f32's rounding, which would turn it into noise. This gives the model
 * the shift that it would have had in f32: a triangle S with S Sᵀ = T Tᵀ + shift, and sums for the rows l M, M = TᵀS⁻ᵀ.
 */
export async function fitForSingle(state: LowRankState): Promise<LowRankState> {
  const { triangle, sums } = state;
  const [rank] = triangle.shape;
  const kernel = await forRows(zeros(rank, rank), (entries, i) => {
    for (let j = 0; j <= i; j++) entries[j] = dot(row(triangle, i), row(triangle, j), j + 1);
  });
  const safe = shifted(kernel, ROUNDING.f32.shift * maxAbs(diagonalOf(kernel)));
  await cholesky(safe);
  const mixT = transpose(await forRows(transpose(triangle), (column) => solveLower(safe, column)));
  const mixed = (matrix: Matrix): Promise<Matrix> =>
    forRows(zeros(...matrix.shape), (entries, i) =>
      entries.forEach((_, j) => (entries[j] = dot(row(matrix, i), row(mixT, j), j + 1))),
    );
  const gram = await mixed(transpose(await mixed(sums.gram)));
  const projection = (await mixed(transpose(asColumn(sums.projection)))).data as Float64Array;
  const lost = diagonalOf(sums.gram).reduce((sum, entry, i) => sum + entry - row(gram, i)[i], 0);
  const totals = { ...sums.totals, unexplained: sums.totals.unexplained + Math.max(lost, 0) };
  return {
    ...state,
    triangle: safe,
    sums: { gram, projection, totals },
    precision: 'f32',
    anchors: undefined,
  };
}
