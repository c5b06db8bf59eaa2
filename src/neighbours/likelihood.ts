/**
 * Vecchia's likelihood: the sum of log p(a site's y | its nearest earlier sites). Each term is a true conditional density
 * of the GP, so any sample of them can be maximised.
 */
import { NO_ROW, type Batches, type Score } from '../backends/batches.js';
import { take, transpose, zeros, type Matrix } from '../core/matrix.js';
import { valueAt } from '../core/per-row.js';
import type { Task } from '../core/task.js';
import { compileForTraining, type Numbering } from '../kernels/compile.js';
import type { Kernel } from '../kernels/kernel.js';
import { mirror } from '../linalg/triangular.js';
import { addScaled } from '../linalg/vector.js';
import type { Geometry } from './metric.js';
import { Queue } from '../core/queue.js';
import { Tabulator, type Index } from './search.js';
import { pointsAt, type Sites } from './sites.js';

/** Which hyperparameters to differentiate by. */
export interface Unknowns {
  count: number;
  numbering: Numbering;
  /** The one that the noise is proportional to, or −1. */
  noiseAt: number;
}

export interface Evaluation {
  value: number;
  /** By the hyperparameters' logarithms. */
  gradient: Float64Array;
  /** Fisher's. */
  information: Matrix;
  /** For each of the kernel's terms, how fast the logs of the conditional variances fall as its lengthscales grow. */
  shares: Float64Array;
}

/** Fixed, so that the sums do not depend on the number of threads. */
const TERMS_PER_BATCH = 256;

interface Part {
  points: Matrix;
  y: Float64Array;
  noise: Float64Array;
  sets: Uint32Array;
}

export class Vecchia {
  /** The terms of the given sites, each with `size` − 1 neighbours. `size` is a multiple of 4. `alike` are the same sites with other targets, whose terms are added. */
  static async of(
    {
      sites,
      alike = [],
      index,
      geometry,
      batches,
    }: { sites: Sites; alike?: Sites[]; index: Index; geometry: Geometry; batches: Batches },
    terms: Uint32Array,
    size: number,
    task: Task,
  ): Promise<Vecchia> {
    const [parts, count, tabulator] = [[] as Part[], size - 1, new Tabulator(sites.rows.length)];
    const queries = { x: sites.x, rows: terms.map((site) => sites.rows[site]), before: terms };
    await index.search(
      batches,
      queries,
      { count, size: TERMS_PER_BATCH },
      task,
      ({ places, sites: nearest }): Part[] => {
        const sets = new Uint32Array(places.length * size).fill(NO_ROW);
        places.forEach((place, k) => {
          sets.set(nearest.subarray(k * count, (k + 1) * count), k * size);
          sets[k * size + Math.min(terms[place], count)] = terms[place];
        });
        const table = tabulator.tabulate(sets);
        const points = pointsAt(sites, table);
        return [sites, ...alike].map((own) => {
          const noise = new Float64Array(table.length).map((_, i) => valueAt(own.noise, table[i]));
          return { points, y: take(own.y, table), noise, sets };
        });
      },
      (some) => parts.push(...some),
    );
    return new Vecchia(geometry, batches as Required<Batches>, parts, size);
  }

  private constructor(
    private readonly geometry: Geometry,
    private readonly batches: Required<Batches>,
    private readonly parts: Part[],
    private readonly size: number,
  ) {}

  /** The sites' noise is multiplied by `noiseFactor`. The value is not finite if the kernel cannot be factored. */
  async evaluate(
    kernel: Kernel,
    noiseFactor: number,
    { count, numbering, noiseAt }: Unknowns,
    task: Task,
  ): Promise<Evaluation> {
    const { geometry, batches, size } = this;
    const program = compileForTraining(kernel, geometry.extent, geometry.columns.length, numbering);
    const { expression, dependencies } = program;
    const shared = { expression, dependencies, parameters: count, noiseAt, size };
    const sums = {
      value: 0,
      gradient: new Float64Array(count),
      information: zeros(count, count),
      shares: new Float64Array(dependencies.length),
    };
    const add = ({ value, gradient, information, shares }: Score): void => {
      sums.value += value;
      addScaled(sums.gradient, 1, gradient);
      addScaled(sums.information.data, 1, information);
      dependencies.forEach(({ features }, t) => {
        const lengthscales = features.filter(
          ({ feature, tangent, factor }) => feature === tangent && factor === -1,
        );
        for (const p of new Set(lengthscales.map(({ parameter }) => parameter))) sums.shares[t] -= shares[p];
      });
    };
    const queue = new Queue(batches.depth, add);
    for (const { points, y, noise, sets } of this.parts) {
      const own = {
        features: program.embed(points),
        y: y.slice(),
        noise: noise.map((value) => value * noiseFactor),
      };
      await queue.add(batches.score({ ...shared, ...own, sets: sets.slice() }));
      await task.checkpoint();
    }
    await queue.drain();
    return { ...sums, information: mirror(transpose(sums.information)) };
  }
}
