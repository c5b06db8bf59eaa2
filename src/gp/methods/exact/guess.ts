/** A first guess at an exact variance's solve: the query's regression on a few hundred rows, chosen as neighbours are. */
import { NO_ROW } from '../../../backends/batches.js';
import { asColumn, takeRows, zeros, type Matrix } from '../../../core/matrix.js';
import { valueAt } from '../../../core/per-row.js';
import type { Task } from '../../../core/task.js';
import type { Kernel } from '../../../kernels/kernel.js';
import { indexFor, neighbourhoodOf } from '../../../neighbours/layout.js';
import { regress, type Neighbourhood } from '../../../neighbours/local.js';
import type { Geometry } from '../../../neighbours/metric.js';
import { shuffled } from '../../../neighbours/sites.js';
import type { Engine } from '../../../operators/engine.js';
import type { Iterate } from '../../../solve/cg.js';
import type { Observations } from '../method.js';

const SIZE = { neighbours: 256, candidates: 2048, tolerance: 1e-6 };

export class Guesser {
  static async of(
    cpu: Engine,
    kernel: Kernel,
    { x, noise }: Observations,
    geometry: Geometry,
    task: Task,
  ): Promise<Guesser> {
    const sites = await shuffled(x, noise, { seed: 0 }, task);
    return new Guesser(
      await neighbourhoodOf(cpu, kernel, sites, await indexFor(cpu, kernel, sites, geometry, task)),
    );
  }

  private constructor(private readonly neighbourhood: Neighbourhood) {}

  /** For (K + noise) s = k, where k has a column of the kernel for each query. s is sparse, so its residual is cheap. */
  async guess(x: Matrix, k: Matrix, task: Task): Promise<Iterate> {
    const { operator, sites: all } = this.neighbourhood;
    const [features, [n, count]] = [operator.embed(all.x), k.shape];
    const found: { c: number; sites: Uint32Array; weights: Float64Array }[] = [];
    await regress(this.neighbourhood, { x }, SIZE, 'variance', task, ({ places, width, ...local }) =>
      places.forEach((c, j) => {
        const sites = local.sites.slice(j * width, (j + 1) * width).filter((site) => site !== NO_ROW);
        const weights = Float64Array.from(local.weights.subarray(j * width, j * width + sites.length));
        if (sites.length > 0) found.push({ c, sites, weights });
      }),
    );
    const [solution, residual] = [zeros(n, count), { data: k.data.slice(), shape: k.shape }];
    await task.using(operator.openForProducts(features, count * SIZE.neighbours), async (store) => {
      for (const { c, sites, weights } of found) {
        const rows = sites.map((site) => all.rows[site]);
        const { data: product } = await store.kernelProduct(takeRows(features, rows), asColumn(weights));
        for (let i = 0; i < n; i++) residual.data[i * count + c] -= product[i];
        rows.forEach((i, j) => {
          solution.data[i * count + c] = weights[j];
          residual.data[i * count + c] -= weights[j] * valueAt(all.noise, sites[j]);
        });
        await task.checkpoint();
      }
    });
    return { solution, residual };
  }
}
