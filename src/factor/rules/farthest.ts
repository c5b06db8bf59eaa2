/**
 * Gonzalez's farthest point sampling. Distances to the nearest pick only fall, as residuals do, so it is the greedy
 * search, blocked schedule and all, on a distance in place of a kernel.
 */
import { BLOCK } from '../../backends/backend.js';
import type { Floats, Matrix } from '../../core/matrix.js';
import type { Task } from '../../core/task.js';
import type { FactorStore } from '../../operators/factor-store.js';
import type { DistanceOperator } from '../../operators/operator.js';
import { GreedySearch } from './greedy.js';
import type { Order } from './ordered.js';

export class FarthestOrder implements Order {
  readonly spread = true;
  readonly picks: number[] = [];
  readonly distances: number[] = [];
  private readonly search: GreedySearch;
  private ended = false;

  /** Rows of weight 0 are never picked. */
  static async open(
    operator: DistanceOperator,
    x: Matrix,
    start: number,
    count: number,
    weights?: Floats,
  ): Promise<FarthestOrder> {
    const features = operator.featureRows(x);
    const store = await operator.open({ features, weights: weights?.map(Math.sign) }, count);
    return new FarthestOrder(store, start, features.take([start]));
  }

  private constructor(
    private readonly store: FactorStore,
    private readonly start: number,
    private readonly first: Matrix,
  ) {
    this.search = new GreedySearch(store.rowCount);
  }

  async slice(start: number, end: number, task: Task): Promise<Uint32Array> {
    const { picks, store } = this;
    if (picks.length === 0) {
      await store.startFrom(this.start, this.first);
      picks.push(this.start);
      this.distances.push(Infinity);
    }
    while (picks.length < end && !this.ended) {
      const plan = { rank: picks.length, count: Math.min(BLOCK, end - picks.length), floor: 0, shift: 0 };
      const report = await this.search.round(store, plan);
      picks.push(...Array.from(report.pivots));
      this.distances.push(...Array.from(report.diagonal));
      this.ended = report.pivots.length === 0;
      await task.progress('farthest', picks.length, end);
    }
    return Uint32Array.from(picks.slice(start, end));
  }

  dispose(): void {
    this.store.dispose();
  }
}
