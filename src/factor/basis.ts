import { BLOCK, type CompiledKernel, type Workspace } from '../backends/backend.js';
import { columnRange, rowRange, type Floats, type Matrix } from '../core/matrix.js';
import type { Task } from '../core/task.js';
import { timesLower } from '../linalg/triangular.js';

/** The most bytes of L in one chunk of streamed rows. */
const CHUNK_BYTES = 2 ** 26;

/** The orthonormal basis that Gram–Schmidt makes of some pivots. A point's row of L is its coordinates there. */
export class Basis {
  constructor(
    readonly space: CompiledKernel,
    /** The pivots' features. */
    readonly features: Matrix,
    /** The pivots' own rows of L. */
    readonly triangle: Matrix,
  ) {}

  get rank(): number {
    return this.features.shape[0];
  }

  /** The basis in which a point's coordinates are C⁻¹ times its coordinates here, for a lower triangular C. */
  async whitened(c: Matrix): Promise<Basis> {
    return new Basis(this.space, this.features, await timesLower(this.triangle, c));
  }

  /** Runs `work` on a workspace that holds these points' rows of L. Their residuals start from `diagonal`. */
  expand<T>(
    features: Matrix,
    diagonal: Floats | undefined,
    task: Task,
    work: (workspace: Workspace) => Promise<T>,
    plannedRank = this.rank,
  ): Promise<T> {
    return task.using(
      this.space.open({ features, residuals: diagonal }, { rank: plannedRank }),
      async (workspace) => {
        for (let rank = 0; rank < this.rank; rank += BLOCK) {
          const end = rank + BLOCK;
          const factor = columnRange(rowRange(this.triangle, rank, end), 0, end);
          await workspace.append({ rank, features: rowRange(this.features, rank, end), factor });
          await task.checkpoint();
        }
        return work(workspace);
      },
    );
  }

  /** The squared norm of each point's coordinates. It is what they take from a residual that starts at 0. */
  async squaredNorms(features: Matrix, task: Task): Promise<Floats> {
    const residuals = await this.expand(features, undefined, task, (workspace) => workspace.residuals());
    return residuals.map(Math.abs);
  }

  /** Calls `work` on the features of one chunk of points after another, so that memory stays bounded. */
  async stream(
    x: Matrix,
    phase: string,
    task: Task,
    work: (features: Matrix, start: number) => Promise<void>,
  ): Promise<void> {
    const { space } = this;
    const rowBytes = (this.rank + this.features.shape[1] + 2 * BLOCK) * (space.precision === 'f32' ? 4 : 8);
    const chunk = Math.ceil(Math.min(CHUNK_BYTES, space.backend.budget.limit / 4) / rowBytes);
    for (let start = 0; start < x.shape[0]; start += chunk) {
      const points = rowRange(x, start, start + chunk);
      await work(space.embed(points), start);
      await task.progress(phase, start + points.shape[0], x.shape[0]);
    }
  }
}
