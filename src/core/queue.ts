/** Keeps several batches under way, and hands on their results in the order that they began, so that sums repeat. */
export class Queue<T> {
  private readonly pending: Promise<T>[] = [];

  constructor(
    private readonly depth: number,
    private readonly take: (result: T) => unknown,
  ) {}

  /** Resolves once there is room for another. */
  async add(result: Promise<T>): Promise<void> {
    // Only the first failure is thrown, and the others must not go unhandled.
    result.catch(() => {});
    if (this.pending.push(result) >= this.depth) await this.take(await (this.pending.shift() as Promise<T>));
  }

  async drain(): Promise<void> {
    for (const result of this.pending.splice(0)) await this.take(await result);
  }
}
