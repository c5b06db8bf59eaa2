import type { Job } from '../page/runner.js';
import type { Dataset } from './dataset.js';
import { split, type Split } from './split.js';

export interface Loaded extends Split {
  key: string;
  dataset: Dataset;
}

/** Keeps the data set that a view last asked for, with its held-out rows. */
export class DataCache {
  current?: Loaded;

  constructor(private readonly onLoad: (dataset: Dataset) => void) {}

  async load(key: string, make: () => Dataset | Promise<Dataset>, job: Job): Promise<Loaded> {
    if (this.current?.key === key) return this.current;
    const dataset = await make();
    job.signal.throwIfAborted();
    this.current = { key, dataset, ...split(dataset) };
    this.onLoad(dataset);
    return this.current;
  }
}
