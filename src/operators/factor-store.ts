/**
 * A backend's Workspace in the caller's units, with products for any number of vectors of any magnitude. A backend sees
 * the kernel divided by `scale`, and so L divided by its root.
 */
import {
  BLOCK,
  type BackendInfo,
  type Block,
  type Columns,
  type DrawPlan,
  type Draws,
  type Pool,
  type Report,
  type Rows,
  type StepPlan,
  type Survey,
  type Workspace,
} from '../backends/backend.js';
import { FeatureRows } from '../backends/feature-rows.js';
import { isModerate, uploadRows, type GpuRows } from '../backends/lent-device.js';
import { zeros, type Floats, type Matrix } from '../core/matrix.js';
import type { PerRow } from '../core/per-row.js';
import { firstNonFinite } from '../core/points.js';
import type { Resource } from '../core/task.js';
import { nonFiniteKernel } from '../kernels/program.js';
import { mirror } from '../linalg/triangular.js';
import { maxAbs, scale } from '../linalg/vector.js';

export type HostRows = Rows<Matrix | FeatureRows>;

/** The methods are Workspace's, which documents them. */
export class FactorStore implements Resource {
  readonly info: BackendInfo;
  readonly counts: Workspace['counts'];
  private readonly root: number;
  /** Columns from here on were staged, so they are in the kernel's units and not in L's. */
  private stagedFrom = Infinity;

  static async open(
    rows: HostRows,
    unit: number,
    open: (rows: Rows) => Promise<Workspace>,
  ): Promise<FactorStore> {
    const { residuals, factor, features } = rows;
    const scaled = {
      ...rows,
      features: features instanceof FeatureRows ? features : new FeatureRows(features),
      residuals: typeof residuals === 'object' ? times(residuals, 1 / unit) : (residuals ?? 0) * (1 / unit),
      factor: factor && matrixTimes(factor, unit ** -0.5),
    };
    return new FactorStore(await open(scaled), features.shape[0], unit);
  }

  private constructor(
    private readonly workspace: Workspace,
    readonly rowCount: number,
    private readonly scale: number,
  ) {
    ({ info: this.info, counts: this.counts } = workspace);
    this.root = Math.sqrt(scale);
  }

  step(plan: StepPlan): Promise<void> {
    return this.workspace.step(this.scaledPlan(plan));
  }

  async nominate(size: number, plan: StepPlan): Promise<Pool> {
    const pool = await this.workspace.nominate(size, this.scaledPlan(plan));
    return { step: (steps) => pool.step(this.scaledPlan(steps)), commit: () => pool.commit() };
  }

  private scaledPlan(plan: StepPlan): StepPlan {
    this.stagedFrom = Infinity;
    return { ...plan, floor: plan.floor / this.scale, shift: plan.shift / this.scale };
  }

  append(block: Block): Promise<void> {
    this.stagedFrom = Infinity;
    return this.workspace.append({ ...block, factor: matrixTimes(block.factor, 1 / this.root) });
  }

  /** For a distance: lowers each residual to the squared distance from row `index`, which has these features. */
  startFrom(index: number, features: Matrix): Promise<void> {
    const factor: Matrix = { data: Float64Array.of(1), shape: [1, 1] };
    return this.workspace.append({ rank: 0, features, factor, indices: [index] });
  }

  stage(block: Block, at: number): Promise<void> {
    this.stagedFrom = Math.min(this.stagedFrom, at);
    return this.workspace.stage({ ...block, factor: matrixTimes(block.factor, 1 / this.root) }, at);
  }

  async report(): Promise<Report> {
    const report = await this.workspace.report();
    return {
      ...this.unscaled(report),
      pivots: report.pivots,
      diagonal: Array.from(report.diagonal, (entry) => entry * this.root),
      squares: Array.from(report.squares, (sum) => sum * this.scale),
    };
  }

  async survey(without: Columns): Promise<Survey> {
    return this.unscaled(await this.workspace.survey(without));
  }

  private unscaled({ trace, largest, smallest }: Survey): Survey {
    return { trace: trace * this.scale, largest: largest * this.scale, smallest: smallest * this.scale };
  }

  truncate(columns: Columns): Promise<void> {
    return this.workspace.truncate(columns);
  }

  async residuals(): Promise<Floats> {
    return times(await this.workspace.residuals(), this.scale);
  }

  /** Undefined if the backend leaves that to the host. */
  async draw(plan: DrawPlan): Promise<Draws | undefined> {
    const own = await this.workspace.draw?.({ ...plan, floor: plan.floor / this.scale });
    return own && { ...own, residuals: scale(own.residuals, this.scale), total: own.total * this.scale };
  }

  async gather(indices: ArrayLike<number>, rank: number): Promise<Matrix> {
    const rows = await this.workspace.gather(indices, rank);
    if (rank <= this.stagedFrom) return matrixTimes(rows, this.root);
    const data = new Float64Array(rows.data);
    for (let first = 0; first < data.length; first += rank)
      for (let j = 0; j < rank; j++) data[first + j] *= this.unitOf(j);
    return { data, shape: rows.shape };
  }

  /** L, or some of its rows, for a user: in the working precision, unless that cannot hold them. */
  async matrix(rank: number, indices?: ArrayLike<number>): Promise<Matrix> {
    const { workspace } = this;
    const { data, shape } = await (indices ? workspace.gather(indices, rank) : workspace.matrix(rank));
    return { data: compactTimes(data, this.root), shape };
  }

  /** The same in runs of rows. */
  async chunks(rank: number): Promise<Matrix[]> {
    return (await this.workspace.chunks(rank)).map(({ data, shape }) => ({
      data: compactTimes(data, this.root),
      shape,
    }));
  }

  /** The same in new buffers of `device`, which is the one that holds L if any does. */
  async toBuffers(rank: number, device: GPUDevice): Promise<GpuRows[]> {
    const { workspace, root } = this;
    if (workspace.toBuffers && isModerate(root)) return workspace.toBuffers(rank, root);
    const parts: GpuRows[] = [];
    try {
      for (const chunk of await this.chunks(rank)) parts.push(await uploadRows(device, chunk));
      return parts;
    } catch (error) {
      for (const { buffer } of parts) buffer.destroy();
      throw error;
    }
  }

  /** The residuals for a user, likewise, with rounding below zero clamped. */
  async squaredDistances(): Promise<Floats> {
    return compactTimes(clamped(await this.workspace.residuals()), this.scale);
  }

  /** L V */
  multiply(v: Matrix): Promise<Matrix> {
    return byBlocks(
      v,
      this.rowCount,
      () => this.root,
      (block) => this.workspace.multiply(block),
    );
  }

  /** L[:, columns]ᵀ V */
  project(columns: Columns, v: Matrix): Promise<Matrix> {
    const [start, end] = columns;
    return byBlocks(
      v,
      end - start,
      (i) => this.unitOf(start + i),
      (block) => this.workspace.project(columns, block),
    );
  }

  /** k(x, points) V. The kernel's entries are computed as they are needed, and never stored. */
  async kernelProduct(points: Matrix, v: Matrix, isSymmetric?: boolean): Promise<Matrix> {
    const product = await byBlocks(
      v,
      this.rowCount,
      () => this.scale,
      (block) => this.workspace.kernelProduct(points, block, isSymmetric),
    );
    const bad = firstNonFinite(product.data);
    if (bad >= 0) throw nonFiniteKernel(product.data[bad], Math.floor(bad / v.shape[1]));
    return product;
  }

  /** L[:, left]ᵀ diag(weights) L[:, right]. `right` ends where `left` does, and their common part is symmetric. */
  async gram(left: Columns, right: Columns, weights: PerRow): Promise<Matrix> {
    const [rows, columns] = [left[1] - left[0], right[1] - right[0]];
    if (rows === 0) return zeros(0, columns);
    const size = typeof weights === 'number' ? weights : maxAbs(weights);
    const relative = typeof weights === 'number' ? undefined : weights.map((weight) => weight / size);
    const result = await this.workspace.gram(left, right, relative);
    for (let i = 0, k = 0; i < rows; i++) {
      const factor = size * this.unitOf(left[0] + i);
      for (let j = 0; j < columns; j++) result.data[k++] *= factor * this.unitOf(right[0] + j);
    }
    return mirror(result, columns - rows);
  }

  private unitOf(column: number): number {
    return column < this.stagedFrom ? this.root : this.scale;
  }

  dispose(): void {
    this.workspace.dispose();
  }
}

/** Sets what rounding has left below zero to zero, in place. */
export function clamped(residuals: Floats): Floats {
  for (let i = 0; i < residuals.length; i++) if (residuals[i] < 0) residuals[i] = 0;
  return residuals;
}

/** In f64, so that a backend's own numbers come back to it unchanged. */
function times(values: Floats, factor: number): Floats {
  return factor === 1 ? values : scale(new Float64Array(values), factor);
}

function matrixTimes({ data, shape }: Matrix, factor: number): Matrix {
  return { data: times(data, factor), shape };
}

/** In place, unless f32 could not hold the result. */
function compactTimes(values: Floats, factor: number): Floats {
  return scale(isModerate(factor) ? values : new Float64Array(values), factor);
}

/** A product with V, BLOCK columns at a time and each scaled to 1. Row i of the result is in units of `unitOf(i)`. */
async function byBlocks(
  v: Matrix,
  rows: number,
  unitOf: (i: number) => number,
  product: (block: Matrix) => Promise<Matrix>,
): Promise<Matrix> {
  const [length, columns] = v.shape;
  const result = zeros(rows, columns);
  for (let first = 0; first < columns && length > 0 && rows > 0; first += BLOCK) {
    const count = Math.min(BLOCK, columns - first);
    const sizes = new Float64Array(count).fill(Number.MIN_VALUE);
    const block = zeros(length, count);
    for (let i = 0; i < length; i++) {
      for (let c = 0; c < count; c++)
        sizes[c] = Math.max(sizes[c], Math.abs(v.data[i * columns + first + c]));
    }
    for (let i = 0; i < length; i++) {
      for (let c = 0; c < count; c++) {
        const value = v.data[i * columns + first + c] / sizes[c];
        // What is dropped here is far below rounding, and would be subnormal once multiplied.
        if (Math.abs(value) > 1e-20) block.data[i * count + c] = value;
      }
    }
    const { data } = await product(block);
    for (let i = 0; i < rows; i++) {
      const unit = unitOf(i);
      for (let c = 0; c < count; c++)
        result.data[i * columns + first + c] = data[i * count + c] * sizes[c] * unit;
    }
  }
  return result;
}
