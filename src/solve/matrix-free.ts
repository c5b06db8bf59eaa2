import type { CompiledKernel, Workspace } from '../backends/backend.js';
import type { Matrix } from '../core/matrix.js';
import { firstNonFinite } from '../core/points.js';
import type { Resource } from '../core/task.js';
import { kernelProduct } from '../factor/products.js';
import { nonFiniteKernel } from '../kernels/formulas.js';
import { scale } from '../linalg/vector.js';

/** The matrix k(rows, columns), in the caller's units. Its entries are computed for each product and never stored. */
export class KernelOperator implements Resource {
  /** Both sets of points are features of the space. `uses` is about how many products there will be. */
  static async open(space: CompiledKernel, rows: Matrix, columns: Matrix, uses = 1): Promise<KernelOperator> {
    const workspace = await space.open(
      { features: rows },
      { rank: 0, evaluations: columns.shape[0] * Math.min(uses, 4) },
    );
    return new KernelOperator(space, workspace, rows.shape[0], columns);
  }

  private constructor(
    private readonly space: CompiledKernel,
    private readonly workspace: Workspace,
    private readonly rowCount: number,
    private readonly columns: Matrix,
  ) {}

  async times(v: Matrix): Promise<Matrix> {
    const product = await kernelProduct(this.workspace, this.rowCount, this.columns, v);
    scale(product.data, this.space.scale);
    const bad = firstNonFinite(product.data);
    if (bad >= 0) throw nonFiniteKernel(product.data[bad], Math.floor(bad / v.shape[1]));
    return product;
  }

  dispose(): void {
    this.workspace.dispose();
  }
}
