/** What the rules that choose on the host share: drawing rows, and factoring a few of them in f64. */
import { BLOCK, type Draws, type Report } from '../../backends/backend.js';
import {
  columnRange,
  paste,
  row,
  rowRange,
  take,
  takeRows,
  zeros,
  type Floats,
  type Matrix,
} from '../../core/matrix.js';
import { Sampler } from '../../linalg/random.js';
import { dot } from '../../linalg/vector.js';
import type { Factorization } from '../factorization.js';

/**
 * Constraints that favour large residuals need the shift only on pivots below this, relative to the largest diagonal entry.
 * Sparing the others lets them find the exact rank of a matrix of low rank.
 */
const SMALL_PIVOT = 1e-2;

/** Some rows, copied to the host, from which one block of pivots is chosen. */
export class Candidates {
  /** The candidates made pivots so far, by their place in `indices`. */
  readonly accepted: number[] = [];
  private readonly rank: number;
  private readonly features: Matrix;
  private readonly points: Floats[];
  /** Each candidate's row of L, with room for the block's columns. */
  private readonly factor: Matrix;
  /** How many of those columns each candidate has, and its residual after them. */
  private readonly known: Uint8Array;
  private readonly residuals: Float64Array;

  /** Rows that prove to be in the span already are added to `spent`. */
  static async gather(f: Factorization, indices: Uint32Array, spent?: Set<number>): Promise<Candidates> {
    const candidates = new Candidates(f, indices, await f.store.gather(indices, f.rank));
    f.count(indices.length, f.rank, 1);
    indices.forEach((index, i) => candidates.isAdmissible(i) || spent?.add(index));
    return candidates;
  }

  private constructor(
    private readonly f: Factorization,
    readonly indices: Uint32Array,
    /** Their rows of L, before the block. */
    readonly gathered: Matrix,
  ) {
    this.rank = f.rank;
    this.features = f.matrix.features.take(indices);
    this.points = Array.from(indices, (_, i) => row(this.features, i));
    this.factor = zeros(indices.length, this.rank + BLOCK);
    paste(gathered, this.factor, 0, 0);
    this.known = new Uint8Array(indices.length);
    this.residuals = Float64Array.from(indices, (_, i) => this.unexplained(i, i, this.rank));
  }

  /** The entry of K − L Lᵀ for two candidates, over the first `columns` of L: by default, those before the block. */
  unexplained(i: number, j: number, columns = this.rank): number {
    const {
      data,
      shape: [, width],
    } = this.factor;
    return (
      this.f.matrix.operator.value(this.points[i], this.points[j]) -
      dot(data, data, columns, i * width, j * width)
    );
  }

  /** Candidate i's residual after the pivots accepted so far. Work stops early once it is down to `bound`. */
  residual(i: number, bound = -Infinity): number {
    const {
      data,
      shape: [, width],
    } = this.factor;
    while (this.known[i] < this.accepted.length && this.residuals[i] > bound) {
      const p = this.accepted[this.known[i]];
      const m = this.rank + this.known[i]++;
      const entry = (data[i * width + m] = this.unexplained(i, p, m) / data[p * width + m]);
      this.residuals[i] -= entry * entry;
      this.f.stats.kernelEvaluations++;
    }
    return this.residuals[i];
  }

  /** Whether candidate i's residual is above `bound`, and more than rounding noise. */
  isAdmissible(i: number, bound = 0): boolean {
    const least = Math.max(bound, this.f.matrix.rounding.floor);
    return this.residual(i, least) > least;
  }

  /** Candidate i's entry in the block's column c, once `residual` has reached it. */
  entry(i: number, c: number): number {
    return this.factor.data[i * this.factor.shape[1] + this.rank + c];
  }

  /** Makes an admissible candidate the next pivot. */
  accept(i: number, shiftBelow = SMALL_PIVOT): void {
    const residual = this.residual(i);
    const { rounding, largest } = this.f.matrix;
    row(this.factor, i)[this.rank + this.accepted.length] = Math.sqrt(
      residual + (residual < shiftBelow * largest ? rounding.shift : 0),
    );
    this.accepted.push(i);
    // The same row may have been drawn more than once.
    this.indices.forEach((index, j) => {
      if (index === this.indices[i]) [this.residuals[j], this.known[j]] = [0, BLOCK];
    });
  }

  /** The candidates as blocks to stage. */
  *blocks(): Generator<{ first: number; features: Matrix; factor: Matrix; rank: number }> {
    for (let first = 0; first < this.indices.length; first += BLOCK) {
      const [features, factor] = [this.features, this.gathered].map((matrix) =>
        rowRange(matrix, first, first + BLOCK),
      );
      yield { first, features, factor, rank: this.rank };
    }
  }

  /** Appends the accepted pivots' columns to every row, in one pass. */
  async commit(): Promise<Report> {
    const { f, accepted, rank } = this;
    if (accepted.length === 0) return { ...f.survey, pivots: [], diagonal: [], squares: [] };
    await f.store.append({
      rank,
      features: takeRows(this.features, accepted),
      factor: columnRange(takeRows(this.factor, accepted), 0, rank + accepted.length),
      indices: accepted.map((i) => this.indices[i]),
    });
    f.count(f.rowCount, rank + accepted.length, accepted.length);
    return f.store.report();
  }
}

/** The residuals, and a sampler of rows by weight × residual that leaves out rounding noise and spent rows. */
export async function residualSampler(
  f: Factorization,
  spent: Set<number>,
): Promise<{ residuals: Floats; sampler: Sampler }> {
  const {
    weights,
    rounding: { floor },
  } = f.matrix;
  const residuals = await f.store.residuals();
  const masses = new Float64Array(residuals.length);
  for (let i = 0; i < masses.length; i++)
    if (residuals[i] > floor) masses[i] = residuals[i] * (weights ? weights[i] : 1);
  for (const i of spent) masses[i] = 0;
  return { residuals, sampler: new Sampler(masses) };
}

/** The rows at these fractions of that sampler's total. */
export async function drawRows(
  f: Factorization,
  fractions: Float64Array,
  spent: Set<number>,
): Promise<Draws> {
  const onDevice = await f.store.draw({ fractions, floor: f.matrix.rounding.floor, spent });
  if (onDevice) return onDevice;
  const { residuals, sampler } = await residualSampler(f, spent);
  const rows = Uint32Array.from(fractions, (fraction) => sampler.at(fraction));
  return { rows, residuals: take(residuals, rows), total: sampler.total };
}

/** The index of the largest score, or −1 if none is above 0. Near-ties go to the first, so that the order of a sum never decides. */
export function argmax(count: number, score: (i: number) => number): number {
  let [best, top] = [-1, 0];
  for (let i = 0; i < count; i++) {
    const value = score(i);
    if (value > top * (1 + 1e-9)) [best, top] = [i, value];
  }
  return best;
}

export function distinct(indices: Uint32Array): Uint32Array {
  return Uint32Array.from(new Set(indices));
}
