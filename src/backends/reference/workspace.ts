/**
 * Lazy pivoted Cholesky in plain f64 loops. `step` and `addColumn` are Algorithm 1 of Shabat's "The Geometry of
 * the Pivot", except that rows stay where they are rather than being swapped.
 */
import { disposed } from '../../core/errors.js';
import { range, row, take, takeRows, zeros, type Floats, type Matrix } from '../../core/matrix.js';
import { breathe } from '../../core/task.js';
import type { PairFunction } from '../../kernels/compile.js';
import type {
  BackendInfo,
  Block,
  Columns,
  Pool,
  Report,
  Rows,
  StepPlan,
  Survey,
  Workspace,
} from '../backend.js';
import { CHUNK_ENTRIES } from '../backend.js';
import type { Account, Budget } from '../budget.js';
import { FeatureRows } from '../feature-rows.js';

export class ReferenceWorkspace implements Workspace {
  readonly info: BackendInfo = { kind: 'reference' };
  readonly counts = { dispatches: 0, readbacks: 0 };
  private readonly account: Account;
  private readonly n: number;
  private readonly points: Matrix;
  private readonly x: Floats[];
  /** d[i] is the squared distance of point i from the span of the pivots. */
  private readonly d: Float64Array;
  private readonly weights: Float64Array;
  /** L[m] is column m. */
  private readonly L: Float64Array[] = [];
  /** The column for which each row was the pivot. */
  private readonly pivotAt: Float64Array;
  private latest = { rank: 0, pivots: [] as number[], diagonal: [] as number[] };
  private disposed = false;

  constructor(
    { features, residuals, weights, factor }: Rows,
    private readonly k: (a: Floats, b: Floats) => number,
    private readonly kind: PairFunction['kind'],
    budget: Budget,
    /** Aborted when the backend is disposed. */
    private readonly life: AbortSignal,
  ) {
    const n = (this.n = features.shape[0]);
    this.account = budget.open();
    this.account.take(8 * n * (features.shape[1] + 3 + (factor?.shape[1] ?? 0)));
    this.points = features.take(range(n));
    this.x = Array.from({ length: n }, (_, i) => row(this.points, i));
    this.d =
      typeof residuals === 'object' ? Float64Array.from(residuals) : new Float64Array(n).fill(residuals ?? 0);
    this.weights = weights ? Float64Array.from(weights) : new Float64Array(n).fill(1);
    this.pivotAt = new Float64Array(n).fill(Infinity);
    for (let m = 0; factor && m < factor.shape[1]; m++) this.L.push(this.d.map((_, i) => row(factor, i)[m]));
  }

  async step({ rank, count, floor, shift }: StepPlan, accept?: (p: number) => boolean): Promise<void> {
    this.latest = { rank, pivots: [], diagonal: [] };
    for (let m = rank; m < rank + count; m++) {
      // Select the point farthest from the span.
      let p = 0;
      for (let i = 1; i < this.n; i++) if (this.score(i, floor) > this.score(p, floor)) p = i;
      if (this.score(p, floor) === 0 || accept?.(p) === false) return;
      // Its distance normalises the new basis vector.
      await this.addColumn(m, this.x[p], [...this.rowOf(p, m), Math.sqrt(this.d[p] + shift)], p);
    }
  }

  /** Adds column m for the pivot `point`, whose own row of L is `pivotRow`. */
  private async addColumn(m: number, point: Floats, pivotRow: ArrayLike<number>, p = -1): Promise<void> {
    const { d, n } = this;
    const diagonal = pivotRow[this.kind === 'kernel' ? m : pivotRow.length - 1];
    if (this.kind === 'kernel') {
      // Project every point on the new basis vector; by Pythagoras its distance falls by the square.
      const column = await this.residualColumn(point, pivotRow, m, m);
      for (let i = 0; i < n; i++) {
        column[i] = i === p ? diagonal : this.pivotAt[i] < m ? 0 : column[i] / diagonal;
        d[i] -= column[i] ** 2;
      }
    } else {
      await this.pause();
      for (let i = 0; i < n; i++) d[i] = Math.min(d[i], this.k(this.x[i], point));
    }
    if (p >= 0) [d[p], this.pivotAt[p]] = [0, m];
    this.latest.pivots.push(p);
    this.latest.diagonal.push(diagonal);
  }

  /** Sets column `at` to k(x, point) less what the first `rank` columns explain. */
  private async residualColumn(
    point: Floats,
    pointRow: ArrayLike<number>,
    rank: number,
    at: number,
  ): Promise<Float64Array> {
    await this.pause();
    if (at >= this.L.length) this.account.take(8 * this.n);
    const column = this.d.map((_, i) => this.k(this.x[i], point));
    for (let j = 0; j < rank; j++) {
      const earlier = this.L[j];
      for (let i = 0; i < this.n; i++) column[i] -= earlier[i] * pointRow[j];
    }
    return (this.L[at] = column);
  }

  private score(i: number, floor: number): number {
    return this.d[i] > floor ? this.weights[i] * this.d[i] : 0;
  }

  private rowOf(i: number, rank: number): number[] {
    return this.L.slice(0, rank).map((column) => column[i]);
  }

  async nominate(size: number, { rank, floor }: StepPlan): Promise<Pool> {
    const order = range(this.n).sort((i, j) => this.score(j, floor) - this.score(i, floor) || i - j);
    const members = order.slice(0, size).sort();
    const rival = order.at(size);
    const points = new FeatureRows(takeRows(this.points, members));
    const rows = { features: points, residuals: take(this.d, members), weights: take(this.weights, members) };
    const factor = await this.gather(members, Math.min(rank, this.L.length));
    const pool = new ReferenceWorkspace(
      { ...rows, factor },
      this.k,
      this.kind,
      this.account.budget,
      this.life,
    );
    const beatsRival = (p: number): boolean =>
      rival === undefined || (pool.score(p, floor) - this.score(rival, floor) || rival - members[p]) > 0;
    return {
      step: (plan) => pool.step(plan, beatsRival).finally(() => pool.account.give()),
      commit: async () => {
        this.latest = { rank, pivots: [], diagonal: [] };
        for (const [c, p] of pool.latest.pivots.entries()) {
          const pivotRow = [...pool.rowOf(p, rank + c), pool.latest.diagonal[c]];
          await this.addColumn(rank + c, pool.x[p], pivotRow, members[p]);
        }
      },
    };
  }

  async append({ rank, features, factor, indices }: Block): Promise<void> {
    this.latest = { rank, pivots: [], diagonal: [] };
    for (let c = 0; c < features.shape[0]; c++) {
      await this.addColumn(rank + c, row(features, c), row(factor, c), indices?.[c]);
      // Every other row was solved against the block's version of the pivot's row, so that is the one to keep.
      if (indices)
        this.L.slice(rank, rank + c).forEach((column, j) => (column[indices[c]] = row(factor, c)[rank + j]));
    }
  }

  async stage({ rank, features, factor }: Block, at: number): Promise<void> {
    for (let c = 0; c < features.shape[0]; c++)
      await this.residualColumn(row(features, c), row(factor, c), rank, at + c);
  }

  async report(): Promise<Report> {
    const { rank, pivots, diagonal } = this.latest;
    const squares = this.L.slice(rank, rank + pivots.length).map((column) => inner(column, column));
    return { ...(await this.survey([rank, rank])), pivots, diagonal, squares };
  }

  private residualsWithout([start, end]: Columns): Float64Array {
    const dropped = this.L.slice(start, end);
    return this.d.map((residual, i) => dropped.reduce((sum, column) => sum + column[i] ** 2, residual));
  }

  async survey(without: Columns): Promise<Survey> {
    const d = this.residualsWithout(without);
    return {
      trace: d.reduce((sum, value) => sum + Math.max(value, 0), 0),
      largest: d.reduce((most, value) => Math.max(most, value), 0),
      smallest: d.reduce((least, value) => (Number.isFinite(value) ? Math.min(least, value) : -Infinity), 0),
    };
  }

  async truncate(columns: Columns): Promise<void> {
    this.d.set(this.residualsWithout(columns));
    this.pivotAt.set(this.pivotAt.map((m) => (m < columns[0] ? m : Infinity)));
  }

  async residuals(): Promise<Floats> {
    await this.pause();
    return this.d.slice();
  }

  async gather(indices: ArrayLike<number>, rank: number): Promise<Matrix> {
    await this.pause();
    return tabulate(indices.length, rank, (i, m) => this.L[m][indices[i]]);
  }

  matrix(rank: number): Promise<Matrix> {
    return this.gather(range(this.n), rank);
  }

  async chunks(rank: number): Promise<Matrix[]> {
    const [rows, count, chunks] = [range(this.n), Math.floor(CHUNK_ENTRIES / (rank + 1)), [] as Matrix[]];
    for (let i = 0; i < this.n; i += count) chunks.push(await this.gather(rows.subarray(i, i + count), rank));
    return chunks;
  }

  async multiply(v: Matrix): Promise<Matrix> {
    await this.pause();
    const [rank, count] = v.shape;
    const columns = this.L.slice(0, rank);
    return tabulate(this.n, count, (i, c) =>
      columns.reduce((sum, column, m) => sum + column[i] * v.data[m * count + c], 0),
    );
  }

  async project([start, end]: Columns, v: Matrix): Promise<Matrix> {
    await this.pause();
    const count = v.shape[1];
    return tabulate(end - start, count, (m, c) =>
      this.L[start + m].reduce((sum, entry, i) => sum + entry * v.data[i * count + c], 0),
    );
  }

  async gram(left: Columns, right: Columns, weights?: Floats): Promise<Matrix> {
    const result = zeros(left[1] - left[0], right[1] - right[0]);
    for (let a = left[0]; a < left[1]; a++) {
      await this.pause();
      const weighted = this.L[a].map((entry, i) => entry * (weights?.[i] ?? 1));
      for (let b = right[0]; b < right[1] && b <= a; b++)
        row(result, a - left[0])[b - right[0]] = inner(weighted, this.L[b]);
    }
    return result;
  }

  async kernelProduct(points: Matrix, v: Matrix): Promise<Matrix> {
    const count = v.shape[1];
    const result = zeros(this.n, count);
    for (let j = 0; j < points.shape[0]; j++) {
      await this.pause();
      const point = row(points, j);
      for (let i = 0; i < this.n; i++) {
        const value = this.k(this.x[i], point);
        for (let c = 0; c < count; c++) result.data[i * count + c] += value * v.data[j * count + c];
      }
    }
    return result;
  }

  private async pause(): Promise<void> {
    await breathe();
    if (this.disposed || this.life.aborted) throw disposed('factor, or its backend,');
  }

  dispose(): void {
    this.disposed = true;
    this.L.length = 0;
    this.account.give();
  }
}

function inner(a: Float64Array, b: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

function tabulate(rows: number, columns: number, entry: (i: number, j: number) => number): Matrix {
  const matrix = zeros(rows, columns);
  for (let i = 0; i < rows; i++) for (let j = 0; j < columns; j++) matrix.data[i * columns + j] = entry(i, j);
  return matrix;
}
