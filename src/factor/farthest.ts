/**
 * Gonzalez's farthest point sampling. Distances to the nearest pick only fall, as residuals do, so it is the greedy
 * search, blocked schedule and all, for a distance.
 */
import { BLOCK, workOf, type CompiledKernel, type Workspace } from '../backends/backend.js';
import { RUN_OPTIONS, selectSpace, type RunOptions } from '../backends/select.js';
import { invalid } from '../core/errors.js';
import { floats, takeRows, type Floats, type Matrix, type Points } from '../core/matrix.js';
import * as is from '../core/constraints.js';
import { checkOptions, checkValue } from '../core/options.js';
import { readPoints } from '../core/points.js';
import { Task } from '../core/task.js';
import type { Kernel } from '../kernels/kernel.js';
import { readKernelOver } from '../kernels/structure.js';
import { GreedySearch } from './rules/greedy.js';
import type { Order } from './rules/ordered.js';

export interface FarthestOptions extends RunOptions {
  /** Measure distance in this kernel's feature space. Default: Euclidean. */
  kernel?: Kernel;
  /** The first row. Default 0. */
  start?: number;
}

export interface FarthestPoints {
  indices: Uint32Array;
  /** Each pick's distance from the nearest earlier one. The first is Infinity. */
  distances: Float64Array;
}

/** Above every squared distance. A GPU may not be given infinity, but its values are of order 1. */
const UNREACHED = { f32: 1e30, f64: Number.MAX_VALUE };

export class FarthestOrder implements Order {
  readonly spread = true;
  readonly picks: number[] = [];
  /** In the units of the space. */
  readonly distances: number[] = [];
  private readonly search: GreedySearch;
  private ended = false;

  /** Rows of weight 0 are never picked. */
  static async open(
    space: CompiledKernel,
    x: Matrix,
    start: number,
    count: number,
    weights?: Floats,
  ): Promise<FarthestOrder> {
    const features = space.embed(x);
    const rows = {
      features,
      residuals: floats(space.precision, x.shape[0]).fill(UNREACHED[space.precision]),
      weights: weights?.map(Math.sign),
    };
    const workspace = await space.open(rows, { rank: 0, evaluations: count });
    return new FarthestOrder(workspace, x.shape[0], start, takeRows(features, [start]));
  }

  private constructor(
    private readonly workspace: Workspace,
    rows: number,
    private readonly start: number,
    private readonly first: Matrix,
  ) {
    this.search = new GreedySearch(rows);
  }

  async slice(start: number, end: number, task: Task): Promise<Uint32Array> {
    const { picks, workspace } = this;
    if (picks.length === 0) {
      const factor: Matrix = { data: Float64Array.of(1), shape: [1, 1] };
      await workspace.append({ rank: 0, features: this.first, factor, indices: [this.start] });
      picks.push(this.start);
      this.distances.push(Infinity);
    }
    while (picks.length < end && !this.ended) {
      const plan = { rank: picks.length, count: Math.min(BLOCK, end - picks.length), floor: 0, shift: 0 };
      const report = await this.search.round(workspace, plan);
      picks.push(...Array.from(report.pivots));
      this.distances.push(...Array.from(report.diagonal));
      this.ended = report.pivots.length === 0;
      await task.progress('farthest', picks.length, end);
    }
    return Uint32Array.from(picks.slice(start, end));
  }

  dispose(): void {
    this.workspace.dispose();
  }
}

/** Picks `count` distinct rows, or all of them if there are fewer, each the farthest from those before it. */
export async function farthestPoints(
  x: Points,
  count: number,
  options?: FarthestOptions,
): Promise<FarthestPoints> {
  const constraints = { ...RUN_OPTIONS, kernel: is.objectWith('type', 'a kernel'), start: is.wholeNumber(0) };
  const { start = 0, ...checked } = checkOptions(options, constraints, 'farthestPoints');
  checkValue(count, is.count, 'farthestPoints: count');
  const points = readPoints(x, 'x');
  const [rows] = points.shape;
  if (start >= rows) throw invalid(`farthestPoints: start is ${start}, but the last row is ${rows - 1}.`);
  const kernel = checked.kernel && readKernelOver(checked.kernel, points);
  const size = Math.min(count, rows);

  return Task.run(checked, async (task) => {
    const work = workOf(points.shape, { rank: 0, evaluations: size });
    const { space } = await selectSpace(checked, { kind: 'distance', kernel }, points, work);
    const order = task.own(await FarthestOrder.open(space, points, start, size));
    const indices = new Uint32Array(size);
    const distances = new Float64Array(size);
    const picks = await order.slice(0, size, task);
    indices.set(picks);
    picks.forEach((_, i) => (distances[i] = order.distances[i] * Math.sqrt(space.scale)));
    // What is left coincides with a pick: it is all tied at distance 0, and ties go to the lowest row.
    const taken = new Set(picks);
    for (let i = 0, filled = picks.length; filled < size; i++) if (!taken.has(i)) indices[filled++] = i;
    return { indices, distances };
  });
}
